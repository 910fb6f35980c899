import { spawn } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, inject, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { readAlm, writeAlm } from "../../src/formats/alm.js";
import { randomAlm } from "../support/random-inputs.js";
import { run } from "./processes.js";

const { scratch, clone } = inject("built");
const [main, folder] = [join(clone, "dist/src/cli/main.js"), mkdtempSync(join(scratch, "kill-"))];
const BEAM = "--beam gaussian:fwhm=600,ellipticity=1.4 --lmax 12 --kmax 4";
const SAMPLES = 2_000_000;
const SOLVE = `solve a.fits b.fits ${BEAM} --method moments --preconditioner diagonal --tolerance 1e-12 --no-report`;

/** Each stage begins with its first checkpoint, and is over when its last line is printed. */
const STAGES = {
  pass: { file: "checkpoint-pass-0.fits", line: /^Preconditioner/m },
  iterations: { file: "checkpoint-solver.fits", line: /^Writing/m },
  anywhere: { line: /^Writing/m },
};

/** Resolves to how a solve ended, and how long each stage took. `kill` signals it `delay` ms into a `stage`. */
function solve(out, kill) {
  const args = `${SOLVE} --checkpoint-interval 0 --resume --out ${out}`.split(" ");
  const child = spawn(process.execPath, [main, ...args], { cwd: folder, stdio: ["ignore", "ignore", "pipe"] });
  const [begun, lasted] = [{}, {}];
  let [stderr, signalled] = ["", false];
  function look() {
    const now = performance.now();
    for (const [stage, { file, line }] of Object.entries(STAGES)) {
      if (!file || existsSync(join(folder, out, file))) begun[stage] ??= now;
      if (line.test(stderr)) lasted[stage] ??= now - begun[stage];
    }
    if (kill && !signalled && now >= begun[kill.stage] + kill.delay) signalled = child.kill(kill.signal);
  }
  const watch = setInterval(look, 5);
  child.stderr.setEncoding("utf8").on("data", (text) => {
    stderr += text;
    look();
  });
  return new Promise((resolve) =>
    child.on("close", (status, signal) => {
      clearInterval(watch);
      resolve({ status, signal, stderr, lasted });
    }),
  );
}

const skyIn = async (out) => packAlm(await readAlm(join(folder, out, "alm.fits")));

let whole = {};
beforeAll(async () => {
  await writeAlm(join(folder, "sky.fits"), randomAlm(12, 12, 3, 1));
  for (const [name, turn] of Object.entries({ a: 0, b: 45 })) {
    const line = `simulate --sky sky.fits ${BEAM} --scan planck --samples ${SAMPLES / 2} --turn ${turn} --sigma 1`;
    run(process.execPath, [main, ...line.split(" "), "--out", `${name}.fits`], folder);
  }
  whole = await solve("whole");
  expect(whole.status, whole.stderr).toBe(0);
});

test("a solve that gets any signal at random moments resumes to the same sky", async () => {
  const { uniform } = createRandom(1);
  const landed = { pass: 0, iterations: 0 };
  let worst = 0;
  for (const signal of ["SIGKILL", "SIGINT", "SIGTERM"]) {
    const out = signal;
    let notes = "";
    // One job is stopped three times. A run that resumes tells where the one before it had got to.
    for (const stage of Object.keys(STAGES)) {
      const delay = (stage === "anywhere" ? 1 : 0.5) * uniform() * whole.lasted[stage];
      const ended = await solve(out, { signal, stage, delay });
      expect([0, 3, 130, 143, signal], ended.stderr).toContain(ended.signal ?? ended.status);
      notes += ended.stderr;
      if (existsSync(join(folder, out, "alm.fits"))) await skyIn(out);
    }
    const last = await solve(out);
    expect(last.status, last.stderr).toBe(0);
    notes += last.stderr;
    landed.pass += Number(Number(/Resuming the pass after (\d+)/.exec(notes)?.[1]) < SAMPLES);
    landed.iterations += Number(/Resuming at iteration/.test(notes));
    worst = Math.max(worst, relativeError(await skyIn(out), await skyIn("whole")));
    expect(readdirSync(join(folder, out)).sort()).toEqual(readdirSync(join(folder, "whole")).sort());
  }
  // A resumed pass adds in another order, so the skies may differ by the tolerance times the condition number.
  expect(worst).toBeLessThan(1e-9);
  expect(Math.min(landed.pass, landed.iterations)).toBeGreaterThan(0);
});

import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, vi } from "vitest";
import { runCommandLine } from "../../src/cli/program.js";
import { readAlm, writeAlm } from "../../src/formats/alm.js";
import { openTimestreams, writeTimestream } from "../../src/formats/timestream.js";
import { almError } from "../support/observing.js";
import { randomAlm } from "../support/random-inputs.js";

export const MODEL = "gaussian:fwhm=900,ellipticity=1.4,orientation=20";
export const BEAM = `--beam ${MODEL} --lmax 6 --kmax 4`;

/** Runs a command line in this process. `onStderr` sees each text as it is written. */
export async function unbeam(line, onStderr = () => {}) {
  const written = { stdout: "", stderr: "" };
  const spies = ["stdout", "stderr"].map((name) =>
    vi.spyOn(process[name], "write").mockImplementation((text) => {
      written[name] += text;
      if (name === "stderr") onStderr(text);
      return true;
    }),
  );
  try {
    await runCommandLine(line.split(" "));
    return { status: process.exitCode, ...written };
  } finally {
    process.exitCode = undefined;
    for (const spy of spies) spy.mockRestore();
  }
}

/** What a command that must succeed prints with --json. */
export async function succeed(line) {
  const { status, stdout, stderr } = await unbeam(`${line} --json`);
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

export const solve = (line) => succeed(`solve --no-report --out out ${line}`);

/** Status 2 and one line, with no stack trace and no result. */
export async function expectRefusal(line, message) {
  const { status, stdout, stderr } = await unbeam(line);
  const last = stderr.trimEnd().split("\n").at(-1);
  expect(last).toMatch(/^error: /);
  expect(last).toMatch(message);
  expect({ status, stdout, errors: stderr.match(/^error: /gm).length }).toEqual({ status: 2, stdout: "", errors: 1 });
}

/** Works in a folder of its own, with sky.fits and two detectors' views of it: a.fits and b.fits. */
export function inObservedFolder(labels = { unit: "uK", frame: "ecliptic" }) {
  const [home, folder] = [process.cwd(), mkdtempSync(join(tmpdir(), "unbeam-cli-"))];
  beforeAll(async () => {
    process.chdir(folder);
    await writeAlm("sky.fits", { ...randomAlm(6, 6, 3, 1), ...labels });
    await simulate("--out a.fits");
    await simulate("--out b.fits --turn 45");
  });
  afterAll(() => {
    process.chdir(home);
    rmSync(folder, { recursive: true });
  });
}

export const simulate = (line) => succeed(`simulate --sky sky.fits ${BEAM} --scan litebird --samples 2000 ${line}`);

/** The relative error of a file's coefficients. */
export async function errorOf(path, reference = "sky.fits") {
  return almError(await readAlm(path), await readAlm(reference));
}

export const resultIn = (folder) => JSON.parse(readFileSync(join(folder, "result.json"), "utf8"));

/** A timestream that is short enough to come in one chunk. */
export async function readSamples(path) {
  const [timestream] = await openTimestreams(path);
  for await (const samples of timestream.chunks()) return { ...timestream, samples };
}

/** Writes a copy with the columns that `change` gives, and with other labels. */
export async function rewrite(from, to, change, labels = {}) {
  const { samples: given, ...timestream } = await readSamples(from);
  const samples = { ...given, ...change(given) };
  const columns = Object.keys(samples).filter((name) => !["theta", "phi", "psi"].includes(name));
  await writeTimestream(to, { ...timestream, ...labels, columns, chunks: () => [samples] });
}

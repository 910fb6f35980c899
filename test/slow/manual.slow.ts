import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, inject, test } from "vitest";
import { run } from "./processes.js";

const { scratch, clone } = inject("built");
const readme = readFileSync(join(clone, "README.md"), "utf8");
const blocks = (language) =>
  [...readme.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "gs"))].map(([, code]) => code);
const [inClone, installed] = blocks("sh");

const folder = mkdtempSync(join(scratch, "reader-"));
const tsx = (file) => run(join(clone, "node_modules/.bin/tsx"), [file], folder);
const numbersIn = (text) => [...text.matchAll(/\d\.\de[+-]\d+/g)].map(Number);

beforeAll(() => {
  writeFileSync(join(folder, "package.json"), "{}");
  run("npm", ["install", clone], folder);
  cpSync(join(clone, "examples"), join(folder, "examples"), { recursive: true });
  writeFileSync(join(folder, "examples/package.json"), '{ "type": "module" }');
});

test("the README's first command works in a clone that has nothing installed, and CI runs its second", () => {
  const [start, tests] = inClone.trim().split("\n");
  const fresh = join(scratch, "fresh");
  run("git", ["clone", "--quiet", clone, fresh], scratch);
  expect(run("sh", ["-c", start], fresh)).toMatch(/Error against the true sky/);
  expect(existsSync(join(fresh, "unbeam-demo/report.html"))).toBe(true);
  expect(readFileSync(join(clone, ".ci/run"), "utf8").split("\n")).toContain(tests);
});

test("the README's other commands and its code run", () => {
  run("sh", ["-ec", installed], folder);
  const { figures } = JSON.parse(readFileSync(join(folder, "beam/result.json"), "utf8"));
  expect(figures.ellipticity.value).toBeCloseTo(1.4, 2);
  writeFileSync(join(folder, "example.mts"), blocks("ts")[0]);
  expect(tsx("example.mts").match(/true|false/g)).toEqual(["true", "true"]);
});

test("the page on calibration goes from a spoilt solve to the mended sky", () => {
  const page = readFileSync(join(clone, "docs/calibration.md"), "utf8");
  const [spoiling, mending] = [...page.matchAll(/```sh\n(.*?)```/gs)].map(([, code]) => code);
  // The README's commands have made the demo.
  const lines = `${spoiling}${mending}`.replace("unbeam demo --out demo", "");
  run("sh", ["-ec", `PATH="$PWD/node_modules/.bin:$PATH"\n${lines}`], folder);
  const [spoilt, mended, again] = ["spoilt", "mended", "again"].map((name) =>
    JSON.parse(readFileSync(join(folder, name, "result.json"), "utf8")),
  );
  expect(spoilt.findings.map(({ code }) => code)).toEqual(["gain", "pointing"]);
  expect(page).toContain(spoilt.warnings[0]);
  expect(mended.mapErrors.deconvolved.B).toBeLessThan(spoilt.mapErrors.deconvolved.B / 10);
  for (const { reducedChiSquare } of [mended, again]) expect(reducedChiSquare).toBeCloseTo(1, 2);
});

/** Each takes the numbers that its example prints in exponent form. */
const EXAMPLES = {
  "basic-scan.ts": ([error]) => error < 1e-8,
  "deconvolve-sky.ts": ([right, round]) => right < round / 100,
  "own-operator.ts": ([adjoint, error]) => adjoint < 1e-12 && error < 1e-6,
  "own-unknowns.ts": ([without, withBlock, excess]) => withBlock < without / 20 && excess === 0.03,
  "planet-to-sky.ts": ([right, measured, round]) => measured < 1.3 * right && round > 5 * right,
  "tensor-bias.ts": ([errorBar, round, right]) => round > 20 * errorBar && right < 3 * errorBar,
  "beam-experiment.ts": ([round, noisy, quiet, , , exact]) => round > noisy && noisy > quiet && quiet > 1e6 * exact,
};

test.each(readdirSync(join(clone, "examples")).filter((name) => name.endsWith(".ts")))(
  "the example %s shows what it says",
  (name) => {
    expect(numbersIn(tsx(`examples/${name}`))).toSatisfy(EXAMPLES[name]);
  },
);

test("the examples type-check", () => {
  const compilerOptions = { strict: true, noEmit: true, module: "NodeNext", target: "ES2022", types: [] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, include: ["examples"] }));
  expect(run(join(clone, "node_modules/.bin/tsc"), [], folder)).toBe("");
});

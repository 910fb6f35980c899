import { cpSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test, vi } from "vitest";
import { roundBeam } from "../../operators/sphere/beam.js";
import { writeAlm } from "../../src/formats/alm.js";
import { fits, table } from "../formats/files.js";
import { expectRefusal, inObservedFolder, readSamples, rewrite, solve, succeed, unbeam } from "./harness.js";

inObservedFolder();
beforeAll(() => cpSync(new URL("../fixtures/more-faults", import.meta.url), "faults", { recursive: true }));

const USUAL = "--beam gaussian:fwhm=10deg --lmax 8 --truth faults/sky.fits";
const worst = ({ errors }) => Math.max(...Object.values(errors.deconvolved));

test("a beam in dBi gives what the same beam gives as a model", async () => {
  const line = `faults/three.fits ${USUAL} --temperature-only --guard 0`;
  const [ofFile, ofModel] = [await solve(`${line} --beam faults/beam-in-db.fits --normalize-beam`), await solve(line)];
  expect(worst(ofFile)).toBeCloseTo(worst(ofModel), 3);
});

test("a negative integral is named, and never normalised away", async () => {
  await writeAlm("negative.fits", roundBeam([-2, -2, -1]));
  await expectRefusal("solve a.fits --out no --beam negative.fits --normalize-beam", /negative integral -2.*decibels/);
  const { warnings } = await solve("a.fits --beam negative.fits --guard 0");
  expect(warnings[0]).toMatch(/negative integral -2.*used as given/);
});

test("a mistyped first row is refused by its line", () =>
  expectRefusal(
    `solve faults/three.fits ${USUAL} --out no --noise-spectrum faults/noise-first-row.txt`,
    /line 1, column 1: "O.001" is not a number/,
  ));

test("select is read as --detectors is", async () => {
  const result = await solve(`--run faults/select.toml ${USUAL}`);
  expect(result.samples).toBe(6000);
  expect(worst(result)).toBeLessThan(1e-3);
});

test("other keys of a run file are read as their flags are", async () => {
  vi.stubEnv("HOME", process.cwd());
  const lines = [
    'out = "~/m.fits"',
    "map-columns = [1, 2, 3]",
    "[[detector]]",
    'files = "three.fits"',
    'sigma = "0.5"',
  ];
  writeFileSync("faults/run.toml", [...lines, 'select = ["D0, D2"]'].join("\r"));
  const result = await succeed("accumulate --run faults/run.toml --lmax 2 --kmax 0").finally(vi.unstubAllEnvs);
  expect(result).toMatchObject({ out: `${process.cwd()}/m.fits`, samples: 6000 });
});

test.each([
  ["out = “sky”", /typographic/],
  ["lmax =\u00a06", /no-break space/],
  ['out = "C:\\data"', /path with \//],
  ["sigma = 0,5", /decimal point/],
])("the run file %j is refused with its cause", (text, message) => {
  writeFileSync("typed.toml", text);
  return expectRefusal("solve --run typed.toml", message);
});

test("the only pointing in a file is used", async () => {
  const result = await solve(`faults/pointing-apart.fits --columns signal=CH0 --detectors CALIBRATED ${USUAL}`);
  expect(worst(result)).toBeLessThan(2e-3);
});

test.each([
  ["POINTING", []],
  ["C", [expect.stringMatching(/detector A.*named C/), expect.stringMatching(/detector B.*named C/)]],
])("the only pointing of a separate file, named %s, serves all detectors", async (EXTNAME, warnings) => {
  const { theta, phi, psi, signal } = (await readSamples("a.fits")).samples;
  writeFileSync("pointing.fits", fits(table({ THETA: theta, PHI: phi, PSI: psi }, { EXTNAME })));
  const signals = ["A", "B"].map((name, d) => table({ SIGNAL: signal.map((value) => value + d) }, { EXTNAME: name }));
  writeFileSync("signals.fits", fits(...signals));
  const result = await succeed("accumulate signals.fits --pointing-file pointing.fits --lmax 2 --kmax 0 --out m.fits");
  expect(result).toMatchObject({ samples: 4000, warnings });
});

test("binned spectra are not called a timestream", async () => {
  expect((await unbeam("inspect faults/nine-spectra.txt")).stdout).toMatch(/: a table that may be binned spectra/);
  writeFileSync("wide.txt", "0.5 2 3 4 5 6\n0.4 2 3 4 5 6\n");
  expect((await succeed("inspect wide.txt"))[0].kind).toBe("table");
});

test("text comes back from a header as it was given", async () => {
  await succeed("accumulate faults/three.fits --lmax 2 --kmax 0 --unit µW --out m.fits");
  const { stdout } = await unbeam("inspect m.fits");
  expect(stdout).toMatch(/: µW$/m);
  expect(stdout).not.toContain("\\u");
  await rewrite("a.fits", "named.fits", () => ({}), { detector: "Hörnchen 北" });
  expect((await readSamples("named.fits")).detector).toBe("Hörnchen 北");
});

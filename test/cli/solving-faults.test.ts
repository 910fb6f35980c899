import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { MAX_LMAX } from "../../operators/sphere/alm.js";
import { marginEnd } from "../../src/mapmaking/band/widening.js";
import { expectRefusal, inObservedFolder, rewrite, solve, succeed, unbeam } from "./harness.js";

inObservedFolder();
beforeAll(() => cpSync(new URL("../fixtures/more-faults", import.meta.url), "faults", { recursive: true }));

const USUAL = "--beam gaussian:fwhm=10deg --lmax 8 --truth faults/sky.fits";
const worst = ({ errors }) => Math.max(...Object.values(errors.deconvolved));
const codes = ({ findings }) => findings.map(({ code }) => code);
const noiseSpectrum = () =>
  readFileSync("out/spectrum-noise.txt", "utf8")
    .split("\n")
    .filter((line) => !line.startsWith("#"));

test.each([
  ["all-zero", "", /warning: faults\/all-zero.fits.*dead/],
  ["all-flagged", "--f-knee 0.01 --sigma 0.01", /all-flagged.fits.*left out/],
  ["all-flagged", "--estimate-noise --sample-rate 2", /all-flagged.fits.*left out/],
])("%s.fits alters no figure, with the options '%s'", async (silent, options, said) => {
  const line = `${USUAL} ${options}`.trim();
  const figures = ({ errors, samples, reducedChiSquare }) => [errors, samples, reducedChiSquare, noiseSpectrum()];
  const alone = figures(await solve(`faults/three.fits ${line}`));
  const { stdout, stderr } = await unbeam(
    `solve faults/three.fits faults/${silent}.fits ${line} --no-report --out out --json`,
  );
  expect(figures(JSON.parse(stdout))).toEqual(alone);
  expect(stderr).toMatch(said);
});

test.each(["moments", "direct"])("the dipole leaks through a plate, by the method %s", async (method) => {
  const line = `faults/plate-dipole.fits ${USUAL} --mueller faults/plate.txt --truth faults/sky-with-dipole.fits`;
  const result = await solve(`${line} --method ${method}`);
  expect(worst(result)).toBeLessThan(1e-3);
  expect(codes(result)).toEqual([]);
});

test("χ² from moments is that of the samples under a huge monopole, and stored moments give none", async () => {
  const line = `faults/monopole-noisy.fits ${USUAL} --sigma 0.01`;
  const { reducedChiSquare } = await solve(`${line} --method direct`);
  expect(reducedChiSquare).toBeCloseTo(0.99, 1);
  expect((await solve(`${line} --method moments`)).reducedChiSquare).toBeCloseTo(reducedChiSquare, 2);

  await succeed("accumulate faults/monopole-noisy.fits --lmax 8 --kmax 2 --sigma 0.01 --out bright.fits");
  const stored = await solve(`bright.fits ${USUAL}`);
  expect([stored.reducedChiSquare ?? undefined, codes(stored)]).toEqual([undefined, ["chi-square-unresolved"]]);
});

test.each([
  ["--sigma 1e200", /--sigma is 1e\+200/],
  ["--sigma 1e-200", /--sigma is 1e-200/],
])("%s is refused by its name and value", (options, message) =>
  expectRefusal(`solve faults/three.fits ${USUAL} --out no ${options}`, message),
);

test("a noise level beside a noise spectrum is said to be unused", async () => {
  writeFileSync("white.txt", "0.001 1e-4\n1 1e-4\n");
  const { stderr } = await unbeam(
    `solve faults/three.fits ${USUAL} --no-report --out out --sigma 5 --noise-spectrum white.txt`,
  );
  expect(stderr).toMatch(/the given noise level is not used/);
});

test("noise that could not be estimated is said to be so", async () => {
  const { stdout } = await unbeam(
    `solve faults/three.fits ${USUAL} --no-report --out out --estimate-noise --max-iterations 1 --json`,
  );
  expect(codes(JSON.parse(stdout))).toContain("noise-not-estimated");
});

test("noise that is stated has a spectrum, however far it is below the signal", async () => {
  await rewrite("a.fits", "bright.fits", ({ signal }) => ({ weight: signal.map(() => 1e14) }));
  await solve("bright.fits --beam gaussian:fwhm=900,ellipticity=1.4,orientation=20 --lmax 6 --kmax 4");
  expect(existsSync("out/spectrum-noise.txt")).toBe(true);
});

test("the margin above a band does not pass the highest degree that there is", () => {
  expect([16000, 100].map((band) => marginEnd(band, { detectors: [] }))).toEqual([MAX_LMAX, 103]);
});

import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readMueller } from "../../src/formats/mueller.js";
import {
  BEAM,
  errorOf,
  expectRefusal,
  inObservedFolder,
  MODEL,
  readSamples,
  rewrite,
  simulate,
  solve,
  succeed,
} from "./harness.js";

inObservedFolder();

const MUELLER = "0.98 0.02 -0.01 0\n0.03 0.97 0.04 0\n0.01 -0.02 -0.95 0.1\n0 0 -0.1 -0.96\n";

test("a plate's matrix goes from simulate through the file and its moments to the solve", async () => {
  writeFileSync("plate.txt", MUELLER);
  await simulate("--half-wave-plate --mueller plate.txt --turn 20 --out plate.fits");
  await succeed("accumulate plate.fits --lmax 6 --kmax 4 --out moments.fits");
  expect((await solve(`moments.fits --beam ${MODEL}`)).methods).toEqual(["moments"]);
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-5);
  await rewrite("plate.fits", "unmarked.fits", () => ({}), { mueller: undefined });
  await solve(`unmarked.fits ${BEAM}`);
  expect(await errorOf("out/alm.fits")).toBeGreaterThan(1e-2);
  const rows = MUELLER.trim()
    .split("\n")
    .map((row) => `[${row.replaceAll(" ", ", ")}]`);
  writeFileSync("rows.toml", `mueller = [${rows}]\n[[detector]]\nfiles = "unmarked.fits"`);
  await solve(`--run rows.toml ${BEAM}`);
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-5);
});

test("a matrix's columns go by their names", async () => {
  writeFileSync("named.csv", "row,V,I,Q,U\n0,0,1,2,3\n1,0,4,5,6\n2,0,7,8,9\n3,-1,0,0,0\n");
  expect((await readMueller("named.csv")).flat()).toEqual([1, 2, 3, 0, 4, 5, 6, 0, 7, 8, 9, 0, 0, 0, 0, -1]);
});

test("detectors that simulate turns share one plate, as those of a run file do", async () => {
  await simulate("--half-wave-plate --out straight.fits");
  await simulate("--half-wave-plate --turn 30 --out turned.fits");
  const { samples } = await readSamples("turned.fits");
  await rewrite("straight.fits", "boresight.fits", () => ({ signal: samples.signal }));
  writeFileSync("turn.toml", '[[detector]]\nfiles = "boresight.fits"\norientation = 30');
  await solve(`--run turn.toml ${BEAM}`);
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-5);
});

test("the polarised beam is fitted through a plate", async () => {
  await simulate("--half-wave-plate --out seen.fits");
  const { figures } = await succeed("fit-beam seen.fits --sky sky.fits --kmax 4 --no-report --out fit");
  expect(figures.ellipticity.value).toBeCloseTo(1.4, 2);
  await solve("a.fits b.fits --beam fit/beam.fits --guard 0");
  expect(await errorOf("out/alm.fits")).toBeLessThan(0.02);
  await simulate("--half-wave-plate --phase 50 --out other.fits");
  await solve("other.fits --beam fit/beam.fits");
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-4);
});

test("a temperature-only solve ignores an ideal plate", async () => {
  await simulate("--half-wave-plate --temperature-only --out t.fits");
  const [first, second] = [
    await solve(`t.fits ${BEAM} --temperature-only`),
    await solve(`a.fits ${BEAM} --temperature-only --guard 0`),
  ];
  expect(first.estimatedBytes).toBe(second.estimatedBytes);
});

test.each([
  "--time-constant 0.2 --sample-rate 10",
  "--sample-integration",
  "--far-beam gaussian:fwhm=40deg,offset=60deg",
])("data that are simulated with %s need it to be solved", async (flags) => {
  await simulate(`${flags} --out with.fits`);
  await solve(`with.fits ${BEAM} ${flags}`);
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-4);
  await solve(`with.fits ${BEAM} --guard 0`);
  expect(await errorOf("out/alm.fits")).toBeGreaterThan(1e-3);
});

test("stored moments that end too soon say so, and what would cure it", async () => {
  await succeed("accumulate a.fits b.fits --lmax 3 --kmax 3 --out short.fits");
  const { warnings } = await solve(`short.fits --beam ${MODEL}`);
  expect(warnings.join()).toMatch(
    /signal above l = 3.*moments in short.fits end there.*Accumulate again with --lmax \d+/,
  );
});

test.each([
  ["1 0 0\n0 1 0\n0 0 -1\n", /3 rows of 3 numbers. Give a Mueller matrix/],
  [MUELLER.replace("0.97", "nan"), /row 2 is/],
])("a bad Mueller matrix is refused", async (text, message) => {
  writeFileSync("bad.txt", text);
  await expectRefusal(`solve a.fits ${BEAM} --mueller bad.txt --out no`, message);
});

import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { carOperator } from "../../operators/transforms/car.js";
import { writeFits } from "../../src/formats/fits/writer.js";
import { adjointTest, carGridAround, readCarMap } from "../../src/index.js";
import { pool } from "../support/pools.js";
import { BEAM, errorOf, expectRefusal, inObservedFolder, rewrite, simulate, solve, succeed } from "./harness.js";

inObservedFolder();

const FILES = "0.fits 1.fits 2.fits 3.fits";
const COUPLINGS = [1, 1.2, 0.8, 1.1];
const SHARED = `${BEAM} --guard 0 --estimate-noise --shared-noise`;

beforeAll(async () => {
  for (const [d, coupling] of COUPLINGS.entries()) {
    const noise = `--sigma 0.1 --sample-rate 1 --shared-noise 0.1,2,${coupling}`;
    await simulate(`--out ${d}.fits --turn ${45 * d} ${noise}`);
  }
});

test("the noise that simulate shares among files is found, with its couplings", async () => {
  const { sharedNoise, reducedChiSquare, findings } = await solve(`${FILES} ${SHARED} auto`);
  expect(sharedNoise).toMatchObject([{ firstRow: 0, modes: 1 }]);
  expect(reducedChiSquare).toBeCloseTo(1, 1);
  expect(findings.map(({ code }) => code)).not.toContain("shared-noise");
  const rows = readFileSync("out/shared-noise-couplings.csv", "utf8").trim().split("\n").slice(1);
  const couplings = rows.map((row) => Number(row.split(",")[4]));
  for (const [d, coupling] of couplings.entries())
    expect(Math.abs(coupling / couplings[0] - COUPLINGS[d])).toBeLessThan(0.02);
});

test("more modes than detectors, and a file on another clock, are named", async () => {
  await expectRefusal(`solve ${FILES} ${SHARED} 4 --out out`, /4 modes.*4 detectors|4 detectors.*4 modes/);
  await rewrite("3.fits", "late.fits", ({ theta }) => ({ time: theta.map((_, row) => 1e5 + row) }));
  const { findings } = await solve(`0.fits 1.fits 2.fits late.fits ${SHARED} 1`);
  expect(findings).toContainEqual({ code: "shares-with-none", detector: "late.fits", others: 0 });
});

test("a split may go by a property, and names those that there are", async () => {
  const line = `a.fits b.fits ${BEAM} --split`;
  const { split } = await solve(`${line} property:detector=b.fits`);
  expect(split.parts.map(({ samples }) => samples)).toEqual([2000, 2000]);
  await expectRefusal(`solve --out out ${line} property:wafer`, /a.fits has no property wafer, but .*detector/);
  await expectRefusal(`solve --out out ${line} sweep-direction`, /a.fits has no azimuth/);
});

test("a CAR map of the whole sky gives the sky back", async () => {
  await solve(`a.fits b.fits ${BEAM} --projection car --resolution 5deg --fwhm 0`);
  expect((await readCarMap("out/map.fits")).grid.latitude.count).toBe(36);
  await succeed(`simulate --sky out/map.fits ${BEAM} --scan litebird --samples 100 --out c.fits --sky-out again.fits`);
  expect(await errorOf("again.fits")).toBeLessThan(1e-6);
});

test("another projection is refused by its name", async () => {
  const cards = { CTYPE1: "RA---TAN", CTYPE2: "DEC--TAN" };
  await writeFits("tan.fits", [{ shape: [4, 4], data: [new Float64Array(16)], cards }]);
  await expectRefusal(`solve a.fits ${BEAM} --mask tan.fits --out out`, /tan.fits.* has the projection TAN/);
});

test.each([1, 3])("the synthesis of %i CAR maps has its transpose", async (components) => {
  expect((await adjointTest(await carOperator(carGridAround(9), 5, components, pool))).passed).toBe(true);
});

test("a null test fails if the parts agree better than their weights allow", async () => {
  for (const seed of [1, 2])
    await simulate(
      `--out twin-${seed}.fits --sigma 0.1 --sample-rate 1 --shared-noise 10,0.5 --noise-seed 1 --phase ${seed / 100}`,
    );
  const { split, findings } = await solve(`twin-1.fits twin-2.fits ${BEAM} --guard 0 --split detectors`);
  expect(split.nullTest.passed).toBe(false);
  expect(findings.map(({ code }) => code)).toContain("parts-too-alike");
});

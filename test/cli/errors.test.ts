import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { openFits } from "../../src/formats/fits/file.js";
import { readImage } from "../../src/formats/fits/image.js";
import { readSpectrum } from "../../src/formats/spectrum.js";
import { BEAM, errorOf, expectRefusal, inObservedFolder, MODEL, simulate, solve, succeed } from "./harness.js";

inObservedFolder();
beforeAll(async () => {
  await simulate("--sigma 0.1 --out c.fits");
  await simulate("--sigma 0.1 --turn 45 --out d.fits");
});

const DATA = `c.fits d.fits ${BEAM}`;
const headingOf = (path) =>
  readFileSync(path, "utf8")
    .split("\n")
    .findLast((line) => line.startsWith("#"));

test("with no option, the noise spectrum is there, and marked as approximate", async () => {
  expect((await solve(DATA)).noiseSpectrum).toBe("approximate");
  expect(readFileSync("out/spectrum-noise.txt", "utf8")).toMatch(/^# APPROXIMATE/);
  expect(headingOf("out/spectrum-noise.txt")).toBe(headingOf("out/spectrum.txt"));
});

test("a split, realisations and a covariance are written, recorded and drawn", async () => {
  await solve(`${DATA} --out plain`);
  const errors =
    "--split odd-even --realisations 5 --keep-realisations --covariance 2 --model-spectrum plain/spectrum.txt";
  const result = await succeed(`solve ${DATA} ${errors} --out all`);
  expect(result).toMatchObject({
    noiseSpectrum: "realisations",
    realisations: { count: 5, seed: 1 },
    covariance: { lmax: 2, isPosterior: false },
    split: { name: "odd-even", parts: [{ samples: 2000 }, { samples: 2000 }], nullTest: { passed: true } },
  });
  const pictures = ["errors-q.png", "difference-u.png", "null-test.png", "spectrum-eb.png"];
  expect(result.files).toEqual(
    expect.arrayContaining([...pictures, "map-errors.fits", "band-powers.txt", "map-difference.fits"]),
  );
  for (const part of [1, 2]) expect(await errorOf(`all/alm-${part}.fits`)).toBeLessThan(0.3);
  expect(headingOf("all/spectrum-cross.txt")).toBe(`${headingOf("all/spectrum.txt")} Cl_TB[uK^2] Cl_EB[uK^2]`);
  expect(readdirSync("all/realisations")).toEqual([1, 2, 3, 4, 5].map((number) => `noise-000${number}.fits`));
  const [matrix] = (await openFits("all/covariance.fits")).hdus;
  expect(matrix.shape).toEqual([19, 19]);
  const approximate = await readSpectrum("plain/spectrum-noise.txt");
  expect((await readImage(matrix))[0] / approximate.tt[0]).toBeCloseTo(1, 0);
  expect(readFileSync("all/report.html", "utf8")).toMatch(/Band powers: .* Noise: .* Model: /);
});

test("a run file defines a split, of moments too", async () => {
  for (const name of ["c", "d"]) await succeed(`accumulate ${name}.fits --lmax 6 --kmax 4 --out ${name}-moments.fits`);
  const detectors = ["c", "d"].map((name, i) => `[[detector]]\nfiles = "${name}-moments.fits"\npart = ${2 - i}`);
  writeFileSync("parts.toml", `beam = "${MODEL}"\nrealisations = 2\n${detectors.join("\n")}`);
  expect((await solve("--run parts.toml --out parts")).split.name).toBe("parts");
  await solve(`d.fits ${BEAM} --guard 0`);
  expect(await errorOf("parts/alm-1.fits", "out/alm.fits")).toBeLessThan(1e-2);
  await expectRefusal(
    "solve --run parts.toml --split halves --out no",
    /holds moments, whose samples cannot be divided/,
  );
  await expectRefusal(`solve ${DATA} --realisations 1 --out no`, /number of realisations/);
  await expectRefusal(`solve ${DATA} --keep-realisations --out no`, /Give --realisations too/);
});

import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { BEAM, inObservedFolder, MODEL, rewrite, solve } from "./harness.js";

inObservedFolder();

const fault = (name) => fileURLToPath(new URL(`../fixtures/faults/${name}`, import.meta.url));

test("a file of litebird_sim 0.13, whose plate angles are doubled, gives its sky", async () => {
  const truth = `--truth ${fault("old-plate-sky.fits")} --sky-frame ecliptic`;
  const { errors } = await solve(`${fault("old-plate.h5")} --beam gaussian:fwhm=10deg --lmax 8 ${truth}`);
  expect(Math.max(...Object.values(errors.deconvolved))).toBeLessThan(1e-4);
});

test("a beam that already has the detector's polarisation angle is warned of", async () => {
  await rewrite("a.fits", "turned.fits", () => ({}), { polarisationAngle: -Math.PI / 4 });
  const repeated = async (line) => (await solve(line)).warnings.filter((text) => text.includes("already turned"));
  const turned = `${MODEL},polarisation-angle=135`;
  const line = `turned.fits --beam ${turned} --lmax 6 --kmax 4`;
  expect(await repeated(line)).toEqual([expect.stringContaining("--polarization-in-beam")]);
  expect(await repeated(`${line} --polarization-in-beam`)).toEqual([]);
  expect(await repeated(`turned.fits ${BEAM}`)).toEqual([]);
  expect(await repeated(`b.fits ${line}`)).toEqual([]);
  writeFileSync("run.toml", `[[detector]]\nfiles = ["a.fits"]\nbeam = "${turned}"\npolarisation-angle = 135\n`);
  expect(await repeated("--run run.toml --lmax 6 --kmax 4")).toEqual([expect.stringContaining("run file")]);
});

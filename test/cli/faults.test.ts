import { cpSync, readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { inObservedFolder, solve } from "./harness.js";

inObservedFolder();
beforeAll(() => cpSync(new URL("../fixtures/faults", import.meta.url), "faults", { recursive: true }));

const solveFault = (line) => solve(`faults/${line} --beam gaussian:fwhm=10deg --lmax 8 --truth faults/sky.fits`);

test.each(["sweeps.fits --template sweep:0", "plate-line.fits --template plate:2"])(
  "%s gives its sky",
  async (line) => {
    const { errors, files } = await solveFault(line);
    expect(Math.max(...Object.values(errors.deconvolved))).toBeLessThan(1e-6);
    expect(files).toContain("templates.csv");
  },
);

test("the plate's line is named without the template, and measured with it", async () => {
  expect((await solveFault("plate-line.fits")).warnings).toEqual([
    expect.stringMatching(/harmonic 2 .*--template plate:2/),
  ]);
  await solveFault("plate-line.fits --template plate:2");
  const amplitudes = readFileSync("out/templates.csv", "utf8")
    .match(/(?<=(cos|sin)2,).*/g)
    .map(Number);
  expect(Math.hypot(...amplitudes)).toBeCloseTo(1000, 4);
});

test("a monopole costs E and B nothing", async () => {
  const { E, B } = (await solveFault("monopole.fits")).errors.deconvolved;
  expect(Math.max(E, B)).toBeLessThan(1e-7);
});

import { existsSync, linkSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { pixelCentre } from "../../operators/sphere/healpix.js";
import { readAlm, writeAlm } from "../../src/formats/alm.js";
import { writeMap } from "../../src/formats/map.js";
import { writeSpectrum } from "../../src/formats/spectrum.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import {
  BEAM,
  errorOf,
  expectRefusal,
  inObservedFolder,
  readSamples,
  resultIn,
  rewrite,
  simulate,
  solve,
  succeed,
  unbeam,
} from "./harness.js";

inObservedFolder();

const south = Float64Array.from({ length: 48 }, (_, pixel) => Number(pixelCentre(2, pixel).theta > 0.5));

beforeAll(async () => {
  await rewrite("b.fits", "bare.fits", () => ({}), { unit: undefined, frame: undefined });
  await rewrite("a.fits", "nan.fits", ({ signal }) => ({ signal: signal.with(77, Number.NaN) }));
  await writeMap("mask.fits", { nside: 2, ordering: "RING", components: [south] });
  linkSync("a.fits", "link.fits");
});

test("the sky comes back, and the folder holds what result.json lists", async () => {
  const record = await solve(`a.fits b.fits ${BEAM} --fwhm 20deg --epsilon 1e-10`);
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-7);
  expect(record).toEqual(resultIn("out"));
  expect(record).toMatchObject({ stopReason: "converged", samples: 4000, unit: "uK", frame: "ecliptic", warnings: [] });
  expect(record.settings).toMatchObject({ fwhm: 1200, epsilon: 1e-10, tolerance: 1e-8 });
  expect(readdirSync("out").sort()).toEqual(record.files.toSorted());
  // A table for spreadsheets has no room for them.
  for (const name of record.files.filter((each) => !each.endsWith(".csv"))) {
    const text = readFileSync(`out/${name}`, "latin1").replaceAll("HISTORY ", "");
    for (const part of [record.version, '"fwhm":', "b.fits ("]) expect(text, name).toContain(part);
  }
});

test("progress is plain lines on standard error, and --quiet leaves nothing", async () => {
  const line = `solve a.fits ${BEAM} --no-report --out out`;
  const { stdout, stderr } = await unbeam(line);
  expect(stdout).toMatch(/^Solver: Converged/);
  expect(stderr).toMatch(/^Solving: iteration \d+/m);
  expect(stderr).not.toMatch(/[^\P{Cc}\n]|THETA/u);
  expect(await unbeam(`${line} --quiet`)).toEqual({ status: 0, stdout: "", stderr: "" });
});

test("a later run takes away the earlier one's pictures, and nothing else", async () => {
  await succeed(`solve a.fits ${BEAM} --temperature-only --out again`);
  expect(readdirSync("again")).toEqual(expect.arrayContaining(["report.html", "map-i.png"]));
  writeFileSync("again/mine.png", "");
  const { files } = await solve(`a.fits ${BEAM} --out again`);
  expect(readdirSync("again").sort()).toEqual([...files, "mine.png"].sort());
});

test("limits come from the beam's file, and from a ring set", async () => {
  await writeAlm("beam.fits", gaussianBeam({ fwhm: 0.3, ellipticity: 1.3, polarised: true, lmax: 9, kmax: 4 }));
  expect((await solve("a.fits --beam beam.fits")).lmax).toBe(9);
  await succeed("convolve --sky sky.fits --beam beam.fits --total --out rings.fits");
  expect((await solve("rings.fits --beam beam.fits")).lmax).toBe(6);
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-7);
});

test("other units and frames are converted", async () => {
  await rewrite("b.fits", "milli.fits", ({ signal }) => ({ signal: signal.map((d) => d / 1000) }), { unit: "mK" });
  const { errors, frame } = await solve(`a.fits milli.fits ${BEAM} --output-frame galactic --truth sky.fits`);
  expect(frame).toBe("galactic");
  expect(Math.max(...Object.values(errors.deconvolved))).toBeLessThan(1e-5);
  expect(errors.roundBeam.T).toBeGreaterThan(1e-3);
  expect(await errorOf("out/alm.fits")).toBeGreaterThan(0.5);
});

test("what flagged and masked samples hold never reaches the sky", async () => {
  await rewrite("a.fits", "holes.fits", ({ theta, signal }) => ({
    flag: Uint8Array.from(theta, (_, i) => Number(i % 9 === 0)),
    theta: theta.map((value, i) => (i % 9 === 0 ? Number.NaN : value)),
    signal: signal.map((value, i) => (i % 9 === 0 ? Number.NaN : theta[i] < 0.3 ? 1e6 : value)),
  }));
  await solve(`holes.fits ${BEAM} --mask mask.fits --mask-frame ecliptic`);
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-5);
});

test("a mask and data that both lack a frame are not combined silently", async () => {
  const { warnings } = await solve(`bare.fits ${BEAM} --mask mask.fits`);
  expect(warnings.join()).toMatch(/Neither mask.fits nor bare.fits gives a frame/);
});

test("a prior is converted to the data's unit", async () => {
  const flat = (power) => Object.fromEntries(["tt", "ee", "bb"].map((name) => [name, new Float64Array(7).fill(power)]));
  await writeSpectrum("micro.txt", { ...flat(1), unit: "uK" });
  await writeSpectrum("kelvin.txt", { ...flat(1e-12), unit: "K" });
  for (const name of ["micro", "kelvin"]) await solve(`a.fits ${BEAM} --sigma 10 --prior ${name}.txt --out ${name}`);
  expect(await errorOf("kelvin/alm.fits", "micro/alm.fits")).toBeLessThan(1e-7);
  expect(await errorOf("micro/alm.fits")).toBeGreaterThan(0.1);
});

test.each(["--f-knee 0.05 --alpha 2", "--baseline 20", "--noise-spectrum psd.csv"])(
  "%s removes an offset",
  async (flag) => {
    writeFileSync("psd.csv", "frequency,psd\n0.0001,1e6\n0.1,1\n5,1\n");
    await rewrite("a.fits", "offset.fits", ({ signal }) => ({ signal: signal.map((d) => d + 100) }));
    const { warnings } = await solve(`offset.fits ${BEAM} --sample-rate 10 ${flag}`);
    expect(warnings.join()).toMatch(/monopole is not measured/);
    const sky = await readAlm("sky.fits");
    sky.components[0][0] = 0;
    await writeAlm("no-monopole.fits", sky);
    expect(await errorOf("out/alm.fits", "no-monopole.fits")).toBeLessThan(1e-5);
  },
);

test("--estimate-noise finds the simulated level", async () => {
  await simulate("--sigma 3 --sample-rate 10 --out noisy.fits");
  const { noise } = await solve(`noisy.fits ${BEAM} --columns weight=none --estimate-noise`);
  expect(Math.abs(noise[0].sigma / 3 - 1)).toBeLessThan(0.1);
});

test("a half-wave plate goes through simulate and solve", async () => {
  await simulate("--half-wave-plate --turn 30 --out plate.fits");
  expect((await readSamples("plate.fits")).columns).toContain("hwp");
  await solve(`plate.fits ${BEAM}`);
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-5);
});

test("an output never replaces an input", async () => {
  await solve(`a.fits ${BEAM} --lmax 2`);
  const before = readFileSync("out/alm.fits");
  await expectRefusal(`solve a.fits ${BEAM} --truth out/alm.fits --out ./out`, /would replace the input out\/alm.fits/);
  expect(readFileSync("out/alm.fits")).toEqual(before);
});

test.each([
  ["a.fits --lmax 6", /a.fits has no beam. Give --beam/],
  [`a.fits ${BEAM} --guard some`, /Give auto, or a whole number/],
  [BEAM, /There are no data/],
  [`missing.fits ${BEAM}`, /missing.fits: there is no such file/],
  [`sky.fits ${BEAM}`, /sky.fits holds harmonic coefficients \(a_lm\), not samples/],
  [`nan.fits ${BEAM}`, /nan.fits, extension 1, row 78, column SIGNAL/],
  [`a.fits link.fits ${BEAM}`, /link.fits is given twice/],
  [`a.fits bare.fits ${BEAM} --unit uK`, /frame of a.fits is ecliptic, but that of bare.fits .* --frame/],
  [`a.fits bare.fits ${BEAM} --frame ecliptic`, /unit of a.fits is uK, but that of bare.fits .* --unit/],
  [`a.fits bare.fits ${BEAM} --frame ecliptic --unit K_RJ`, /Rayleigh–Jeans/],
  [`a.fits ${BEAM} --mask mask.fits`, /--mask-frame equatorial\|ecliptic\|galactic/],
  [`a.fits ${BEAM} --f-knee 1 --baseline 9`, /both --f-knee and --baseline/],
  [`a.fits ${BEAM} --f-knee 1`, /Give --sample-rate/],
  [`a.fits ${BEAM} --alpha 2`, /Give --f-knee too/],
  [`a.fits ${BEAM} --max-memory 0.01`, /needs about \d+ MiB .* Lower --lmax/],
  [`a.fits ${BEAM} --epsilon 1`, /'1' is invalid. Give a number from/],
  [`a.fits ${BEAM} --out a.fits`, /a part of the path is a file/],
  [`a.fits ${BEAM} --out `, /Give --out/],
])("solve %s is refused, and leaves no folder", async (line, message) => {
  await expectRefusal(`solve --out new/deep ${line}`, message);
  expect(existsSync("new")).toBe(false);
});

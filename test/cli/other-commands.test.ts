import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { dot, norm, relativeError } from "../../operators/algebra/vector.js";
import { directSum } from "../../operators/convolution/direct-sum.js";
import { resizeAlm } from "../../operators/sphere/alm.js";
import { readAlm, writeAlm } from "../../src/formats/alm.js";
import { writeSpectrum } from "../../src/formats/spectrum.js";
import { gaussianBeam, parseBeamModel } from "../../src/simulation/beams.js";
import { toySpectrum } from "../../src/simulation/sky.js";
import {
  BEAM,
  errorOf,
  expectRefusal,
  inObservedFolder,
  MODEL,
  readSamples,
  rewrite,
  simulate,
  succeed,
} from "./harness.js";

inObservedFolder();

const beam = gaussianBeam({ ...parseBeamModel(MODEL), polarised: true, lmax: 6, kmax: 4 });
const fitBeam = (line) => succeed(`fit-beam --no-report --out fit ${line}`);

test("simulate writes the direct sum", async () => {
  const { samples, unit, frame } = await readSamples("a.fits");
  expect([unit, frame]).toEqual(["uK", "ecliptic"]);
  expect(relativeError(samples.signal, directSum(await readAlm("sky.fits"), beam, samples))).toBeLessThan(1e-6);
});

test("detectors simulated with one seed get independent noise, and the same again", async () => {
  const noise = async (turn, clean) => {
    await simulate(`--turn ${turn} --sigma 2 --out noisy.fits`);
    const [noisy, { samples }] = [await readSamples("noisy.fits"), await readSamples(clean)];
    expect(noisy.samples.weight[0]).toBe(0.25);
    return noisy.samples.signal.map((value, i) => value - samples.signal[i]);
  };
  const [first, second] = [await noise(0, "a.fits"), await noise(45, "b.fits")];
  expect(norm(first) / Math.sqrt(first.length)).toBeCloseTo(2, 0);
  expect(Math.abs(dot(first, second)) / dot(first, first)).toBeLessThan(0.1);
  expect(await noise(0, "a.fits")).toEqual(first);
});

test("a sky drawn from a spectrum takes the pointing's frame", async () => {
  await writeSpectrum("cl.txt", toySpectrum(6));
  await rewrite("a.fits", "galactic.fits", () => ({}), { frame: "galactic" });
  await succeed(`simulate --sky cl.txt ${BEAM} --pointing galactic.fits --out drawn.fits --sky-out drawn-sky.fits`);
  const [sky, { samples }] = [await readAlm("drawn-sky.fits"), await readSamples("drawn.fits")];
  expect(sky.frame).toBe("galactic");
  expect(relativeError(samples.signal, directSum(sky, beam, samples))).toBeLessThan(1e-6);
});

test("fit-beam recovers the beam and its figures from a known sky", async () => {
  await writeAlm("beam.fits", beam);
  const { figures } = await fitBeam("a.fits b.fits --sky sky.fits --kmax 4");
  expect(await errorOf("fit/beam.fits", "beam.fits")).toBeLessThan(1e-5);
  expect(figures.fwhmArcmin.value).toBeCloseTo(900, 1);
  expect(figures.orientationDegrees.value).toBeCloseTo(20, 2);
});

test("fit-beam takes a point source in a ring set, and records it in degrees", async () => {
  await writeAlm("dark.fits", { lmax: 6, mmax: 6, components: [new Float64Array(56)] });
  await succeed(`convolve --sky dark.fits ${BEAM} --source 70,30,2 --total --out planet.fits`);
  const { figures, settings } = await fitBeam("planet.fits --source 70,30,2");
  expect(figures.ellipticity.value).toBeCloseTo(1.4, 4);
  expect(settings.source).toEqual([{ theta: 70, phi: 30, flux: 2 }]);
});

test("fit-beam --joint finds the asymmetry and writes the sky", async () => {
  await simulate("--temperature-only --out t.fits");
  await writeAlm("t-beam.fits", resizeAlm(beam, { components: 1 }));
  await writeAlm("t-sky.fits", resizeAlm(await readAlm("sky.fits"), { components: 1 }));
  await writeAlm("round.fits", { lmax: 6, mmax: 0, components: [beam.components[0].slice(0, 14)] });
  await fitBeam("t.fits --joint --beam round.fits --kmax 4");
  expect(await errorOf("fit/beam.fits", "t-beam.fits")).toBeLessThan(1e-5);
  expect(await errorOf("fit/alm.fits", "t-sky.fits")).toBeLessThan(1e-5);
});

test("check passes on a timestream, and gives the row of a bad sample", async () => {
  const { passed, checks } = await succeed("check a.fits --lmax 4");
  expect([passed, checks.length]).toEqual([true, 5]);
  await rewrite("a.fits", "bad.fits", ({ theta }) => ({ theta: theta.with(4, 90) }));
  await expectRefusal("check bad.fits --lmax 4", /bad.fits, extension 1, row 5.*--angle-unit deg/);
});

const SIMULATE = `simulate --sky sky.fits ${BEAM} --out new/x.fits`;

test.each([
  [SIMULATE, /Give --pointing, or --scan with --samples/],
  [`${SIMULATE} --pointing a.fits --turn 3`, /cannot be used with/],
  [`${SIMULATE} --pointing a.fits --sky-out new/x.fits`, /--out and --sky-out are both/],
  [`${SIMULATE} --pointing a.fits --sky-out sky.fits`, /would replace the input sky.fits/],
  [`${SIMULATE} --pointing a.fits --sigma 1 --f-knee 1`, /needs --sample-rate/],
  [`${SIMULATE} --scan wmap --samples 9 --frame galactic`, /Use --sky-frame/],
  ["fit-beam a.fits --out new", /Give either the known sky/],
  ["fit-beam a.fits --out new --joint --lmax 6", /Give --beam/],
  ["fit-beam a.fits --out new --joint --lmax 6 --beam gaussian:fwhm=900", /Give --kmax/],
  ["fit-beam a.fits --out new --source 200,0,1", /from 0 to 180 deg/],
])("%s is refused", async (line, message) => {
  await expectRefusal(line, message);
  expect(existsSync("new")).toBe(false);
});

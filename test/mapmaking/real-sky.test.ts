/** Default options on a sky that has no band limit. */
import { describe, expect, test } from "vitest";
import { norm, relativeError } from "../../operators/algebra/vector.js";
import { directSum } from "../../operators/convolution/direct-sum.js";
import { createAlm, resizeAlm } from "../../operators/sphere/alm.js";
import { beamWindow } from "../../operators/sphere/beam-figures.js";
import { isUnseen, pixelCentre, pixelCount } from "../../operators/sphere/healpix.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { fitBeam } from "../../src/mapmaking/beam/fit-beam.js";
import { smoothedMap } from "../../src/mapmaking/sky/products.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { whiteNoise } from "../../src/simulation/noise.js";
import { gaussianSky, toySpectrum } from "../../src/simulation/sky.js";
import { almError, DEGREE, listening, scanned } from "../support/observing.js";
import { pool } from "../support/pools.js";

const [END, LMAX, FWHM, SIGMA] = [64, 12, 13 * DEGREE, 0.5];
const sky = gaussianSky(toySpectrum(END), { lmax: END, seed: 1 });
const beam = gaussianBeam({ fwhm: FWHM, ellipticity: 1.3, polarised: true, lmax: END, kmax: 4 });
const low = resizeAlm(sky, { lmax: LMAX });

const scansOf = (seen) =>
  Promise.all([0, 45, 90, 135].map((turn) => scanned(seen, beam, "planck", 15_000, { turn: turn * DEGREE })));
const clean = await scansOf(sky);
const withNoise = (sigma) =>
  clean.map((own, detector) => ({ ...own, signal: whiteNoise(sigma, { seed: 1, detector })(own.signal.slice()) }));
const noisy = withNoise(SIGMA);

const detectorsOf = (scans, sigma) => scans.map((own) => ({ data: timestreamOf(own), beam, noise: { sigma } }));
const solve = (scans, { sigma, ...options } = {}) =>
  solveSky({ detectors: detectorsOf(scans, sigma), pool, ...options });
const component = (alm, c) => packAlm({ ...alm, components: [alm.components[c]] });
const errorIn = (c, found) => relativeError(component(found, c), component(resizeAlm(sky, { lmax: found.lmax }), c));

describe("the guard band", () => {
  test("keeps the sky above lmax out of E and B, and says first what it costs", async () => {
    const monitor = listening();
    const result = await solve(clean, { lmax: LMAX, monitor });
    expect(result).toMatchObject({ stopReason: "converged", overflow: undefined, diagnosis: [] });
    expect(errorIn(2, result.sky) ** 2).toBeLessThan(0.01);
    expect(monitor.said.join("\n")).toMatch(/signal above l = 12.*Solving again up to l = \d+, which needs about/);
  });

  test("when it is refused, a warning names an lmax that cures the trouble", async () => {
    const result = await solve(clean, { lmax: LMAX, guard: 0 });
    expect(errorIn(2, result.sky) ** 2).toBeGreaterThan(100);
    const [, cure] = /Solving to lmax (\d+) would cure it/.exec(result.diagnosis.join());
    const cured = await solve(clean, { lmax: LMAX, guard: cure - LMAX });
    expect(errorIn(2, cured.sky) ** 2).toBeLessThan(0.01);
  });

  test("ends where the samples do", async () => {
    const few = clean.map((own) =>
      Object.fromEntries(Object.entries(own).map(([name, values]) => [name, values.filter((_, i) => i % 7 === 0)])),
    );
    const { guard, diagnosis } = await solve(few, { lmax: LMAX });
    expect(guard).toBeGreaterThan(0);
    expect(diagnosis.join()).toMatch(/signal above.*samples determine no more/);
  });

  test.each([undefined, SIGMA])("costs band-limited data nothing, with noise of %s", async (sigma) => {
    const scans = (await scansOf(low)).map((own, detector) =>
      sigma ? { ...own, signal: whiteNoise(sigma, { seed: 1, detector })(own.signal) } : own,
    );
    const monitor = listening();
    expect(await solve(scans, { lmax: LMAX, sigma, monitor })).toMatchObject({ guard: 0, diagnosis: [] });
    expect(monitor.said.filter((text) => text.startsWith("Method"))).toHaveLength(1);
  });

  test("serves a beam fit too", async () => {
    const fit = (guard) =>
      fitBeam({ detectors: detectorsOf(clean), sky, lmax: LMAX, kmax: 4, start: beam, guard, pool });
    const [guarded, bare] = [await fit("auto"), await fit(0)];
    const truth = resizeAlm(beam, { lmax: LMAX });
    expect(almError(guarded.beam, truth)).toBeLessThan(almError(bare.beam, truth) / 100);
    expect(bare.diagnosis.join()).toMatch(/signal above l = 12/);
  });
});

const whole = await solve(noisy, { sigma: SIGMA });
const qOf = async (alm, { window, seen }) => (await smoothedMap(alm, { nside: 16, window, seen, pool })).components[1];
const difference = (a, b) => a.map((value, i) => value - b[i]);

describe("with noise and no lmax", () => {
  test("the solve says why it chose its lmax, and stops within Δχ² = 0.01 of the best fit", async () => {
    expect(whole).toMatchObject({ stoppingRule: "delta-chi-square", assumedPrior: undefined, diagnosis: [] });
    expect(whole.lmaxReason).toMatch(/noise|beam/);
    expect(whole.reducedChiSquare).toBeCloseTo(1, 1);
    const best = await solve(noisy, { sigma: SIGMA, lmax: whole.sky.lmax, guard: whole.guard, tolerance: 1e-12 });
    expect(best.stoppingRule).toBe("residual");
    expect(Math.abs(whole.chiSquare - best.chiSquare)).toBeLessThan(0.02);
  });

  test("the window stays under the beam, but not far, and the map is the sky through it, to the noise", async () => {
    const { temperature } = whole.window;
    const [ofBeam] = beamWindow(beam);
    const half = (window) => window.findIndex((value) => value < 0.5);
    expect(temperature.every((value, l) => value <= ofBeam[l] / ofBeam[0] + 1e-9)).toBe(true);
    expect(half(temperature)).toBeGreaterThanOrEqual(0.75 * half(ofBeam));
    const { ee, bb } = whole.approximateNoise;
    const variance = ee.reduce(
      (sum, power, l) => sum + ((2 * l + 1) * (power + bb[l]) * whole.window.polarisation[l] ** 2) / (8 * Math.PI),
      0,
    );
    const error = norm(difference(await qOf(whole.sky, whole), await qOf(sky, whole))) / Math.sqrt(pixelCount(16));
    expect(error / Math.sqrt(variance)).toBeGreaterThan(0.7);
    expect(error / Math.sqrt(variance)).toBeLessThan(1.4);
  });

  test.each([
    [SIGMA / 2, /χ² is (3\.9|4).*(1\.99|2) times the noise that is stated/],
    [SIGMA * 2, /χ² is 0\.2.*less noise than is stated/],
  ])("a stated noise of %s draws a warning", async (sigma, warning) => {
    expect((await solve(noisy, { sigma })).diagnosis.join()).toMatch(warning);
  });
});

test.each(["moments", "direct"])("2.7255 K and a 3.4 mK dipole change nothing by the %s method", async (method) => {
  const bright = createAlm(1, 1, 1);
  bright.components[0].set([2.7255e6 * Math.sqrt(4 * Math.PI), 0, 4000, 0, 3000, 2700]);
  const lowBeam = resizeAlm(beam, { lmax: 1, mmax: 1, components: 1 });
  const scans = withNoise(5);
  const added = scans.map((own) => ({
    ...own,
    signal: directSum(bright, lowBeam, own).map((value, i) => value + own.signal[i]),
  }));
  const options = { sigma: 5, lmax: LMAX, guard: 24, method };
  const [plain, lit] = [await solve(scans, options), await solve(added, options)];
  for (const c of [1, 2]) expect(errorIn(c, lit.sky) / errorIn(c, plain.sky)).toBeCloseTo(1, 2);
  expect(lit.reducedChiSquare).toBeCloseTo(plain.reducedChiSquare, 2);
  expect(lit.sky.components[0][0] / bright.components[0][0]).toBeCloseTo(1, 6);
});

/** How far each pixel lies inside a cap of this radius on the equator. */
const depths = (nside, radius) =>
  new Float64Array(pixelCount(nside)).map((_, pixel) => {
    const { theta, phi } = pixelCentre(nside, pixel);
    return radius - Math.acos(Math.sin(theta) * Math.cos(phi));
  });
const maskOf = (radius, sign) => ({
  nside: 64,
  ordering: "RING",
  components: [depths(64, radius).map((depth) => Number(sign * depth > 0))],
});

test("a 15 % patch gets a prior, converges, and from two beam widths inside has the whole sky's Q", async () => {
  const radius = Math.acos(0.7);
  const patch = await solve(noisy, { sigma: SIGMA, mask: maskOf(radius, 1) });
  expect(patch.stopReason).toBe("converged");
  expect(patch.iterations).toBeLessThanOrEqual(250);
  expect(patch.diagnosis.join()).toMatch(/a prior is assumed/);
  const depth = depths(16, radius);
  const inside = (map) => map.filter((_, pixel) => depth[pixel] > 2 * FWHM);
  const all = { window: patch.window };
  const [own, wide, truth] = [await qOf(patch.sky, patch), await qOf(whole.sky, all), await qOf(sky, all)];
  expect(norm(inside(difference(own, wide))) / norm(inside(difference(wide, truth)))).toBeLessThan(0.2);
  expect(own.filter((value, pixel) => isUnseen(value) && depth[pixel] > 0)).toHaveLength(0);
  expect(own.filter((value, pixel) => !isUnseen(value) && depth[pixel] < -0.2)).toHaveLength(0);
});

test("a hole that hides nothing leaves plain least squares, and no pixel UNSEEN", async () => {
  const result = await solve(noisy, { sigma: SIGMA, mask: maskOf(3 * DEGREE, -1) });
  expect(result).toMatchObject({ stopReason: "converged", assumedPrior: undefined, seen: undefined });
});

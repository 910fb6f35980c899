import { describe, expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { total } from "../../operators/algebra/vector.js";
import { besselJ, besselZero } from "../../operators/compact/bessel.js";
import { roundWindow } from "../../operators/sphere/beam-figures.js";
import * as unbeam from "../../src/index.js";
import { almError, collect, DEGREE } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { ellipse, observed, raster, SOURCE, unitFlux } from "../support/raster.js";

const { fitBeamToSources, gaussianBeam, packAlm, pointSourceSignal, timestreamOf } = unbeam;

const SHAPE = { fwhm: 4 * DEGREE, ellipticity: 1.3, orientation: 0.4 };
const { fwhm } = SHAPE;
const flux = unitFlux(fwhm);
const sources = [{ ...SOURCE, flux }];
const SIGMA = 1 / 300;
const SMALL = { half: 3 * fwhm, rows: 48, columns: 64 };
const LMAX = 160;
const truth = gaussianBeam({ ...SHAPE, polarised: true, lmax: 220, kmax: 12 });

const rms = (values) => Math.sqrt(total(values.map((value) => value * value)) / values.length);
const codesOf = ({ findings }) => findings.map(({ code }) => code);
const imageOf = ({ x, y }, shape = SHAPE) => {
  const beam = ellipse(shape);
  return x.map((_, i) => unitFlux(shape.fwhm) * beam(x[i], y[i]));
};
const fit = (detectors, options = {}) => fitBeamToSources({ detectors, sources, lmax: LMAX, pool, ...options });
const scan = raster(SMALL);
const quiet = imageOf(scan);
const plain = (options = {}, signal = quiet) => observed(scan.pointing, signal, { sigma: SIGMA, ...options });
const pullOf = ({ value, error }, expected) => Math.abs(value - expected) / error;

/** The rms of the coefficients' errors over their stated ones. */
function pullsOf({ beam, errors }, expected = truth) {
  const shape = { lmax: beam.lmax, mmax: beam.mmax, components: beam.components.length };
  const [found, sigmas, right] = [beam, errors, expected].map((alm) => packAlm(alm, shape));
  return Math.sqrt(total(found.map((value, i) => (value - right[i]) ** 2)) / total(sigmas.map((sigma) => sigma ** 2)));
}

function expectRight(result, expected = truth) {
  expect(codesOf(result)).toEqual([]);
  expect(pullsOf(result, expected)).toBeLessThan(1.6);
}

test("Bessel functions and their zeros are those of the tables", () => {
  expect(besselJ(0, 1)).toBeCloseTo(0.7651976865579666, 14);
  expect(besselJ(5, 100)).toBeCloseTo(-0.07419573696451393, 13);
  expect(besselZero(0, 0)).toBeCloseTo(2.404825557695773, 13);
  expect(besselZero(5, 2)).toBeCloseTo(15.700174079711671, 12);
});

test.each([4 * DEGREE, (1.4 / 60) * DEGREE])("B_l of a beam of %f radians is off by under 0.001", async (width) => {
  const shape = { ...SHAPE, fwhm: width };
  const own = raster({ half: 2.6 * width });
  const detector = observed(own.pointing, imageOf(own, shape), { sigma: SIGMA });
  const result = await fit([detector], { sources: [{ ...SOURCE, flux: unitFlux(width) }], lmax: undefined });
  const { window } = result.windowModes;
  const expected = roundWindow(gaussianBeam({ ...shape, lmax: window.length - 1, kmax: 0 }));
  expect(rms(window.map((value, l) => value - expected[l]))).toBeLessThan(0.001);
  const { figures, reducedChiSquare } = result.detectors[0].beam;
  for (const name of ["fwhm", "ellipticity", "orientation"]) expect(pullOf(figures[name], shape[name])).toBeLessThan(4);
  expect(reducedChiSquare).toBeCloseTo(1, 1);
  expect(codesOf(result)).toEqual([]);
});

test("over fifty draws, B_l and the figures scatter as their errors say", async () => {
  const expected = roundWindow(unbeam.resizeAlm(truth, { lmax: LMAX }));
  const pulls = { window: [], fwhm: [], ellipticity: [], orientation: [] };
  for (let seed = 1; seed <= 50; seed++) {
    const { windowModes, detectors } = await fit([plain({ seed })]);
    const stated = Math.sqrt(total(windowModes.modes.map((mode) => rms(mode) ** 2)));
    pulls.window.push(rms(windowModes.window.map((value, l) => value - expected[l])) / stated);
    for (const name of Object.keys(SHAPE)) pulls[name].push(pullOf(detectors[0].beam.figures[name], SHAPE[name]));
  }
  const { window, ...ofFigures } = pulls;
  expect(Math.abs(rms(window) - 1)).toBeLessThan(0.15);
  expect(Math.abs(rms(Object.values(ofFigures).flat()) - 1)).toBeLessThan(0.15);
});

describe("noise that is not white", () => {
  const drifts = { fKnee: 0.2, alpha: 1.5 };

  test("is weighted by its spectrum, is estimated, or else is named", async () => {
    const detector = plain({ drifts });
    expectRight(await fit([{ ...detector, noise: { sigma: SIGMA, ...drifts } }]));
    expectRight(await fit([{ data: detector.data }], { estimateNoise: true }));
    for (const [seed, alpha] of [1, 1.5, 2, 2.7].entries())
      expect(codesOf(await fit([plain({ seed, drifts: { fKnee: 0.05, alpha } })]))).toEqual(["drifts"]);
    expectRight(await fit([{ data: plain({ drifts: { fKnee: 0.1, alpha: 2.7 } }).data }], { estimateNoise: true }));
  });

  test("an offset is named, and a baseline or a template takes it", async () => {
    const raised = quiet.map((value) => value + 0.01);
    const sweep = quiet.map((_, i) => Math.floor(i / SMALL.columns));
    const detector = observed({ ...scan.pointing, sweep }, raised, { sigma: SIGMA });
    expect(codesOf(await fit([detector]))).toEqual(["offset-not-fitted"]);
    expectRight(await fit([{ ...detector, noise: { sigma: SIGMA, baseline: 640 } }]));
    expectRight(await fit([detector], { templates: ["sweep:1"] }));
  });

  test("a jitter on a very bright source raises the errors as it should", async () => {
    const pulls = [];
    for (let seed = 1; seed <= 6; seed++) {
      const random = createRandom(seed, 5);
      const shaken = (values) => values.map((value) => value + 0.01 * fwhm * random.normal());
      const result = await fit([plain({ sigma: 1e-4, seed }, imageOf({ x: shaken(scan.x), y: shaken(scan.y) }))]);
      expect(codesOf(result)).toEqual([]);
      pulls.push(pullsOf(result));
    }
    expect(Math.abs(rms(pulls) - 1)).toBeLessThan(0.3);
  });
});

describe("the source", () => {
  test("may be a disc, and have no known flux", async () => {
    const beam = ellipse(SHAPE);
    const points = Array.from({ length: 150 }, (_, j) => [0.4 * fwhm * Math.sqrt((j + 0.5) / 150), 2.39996 * j]);
    const image = scan.x.map(
      (x, i) => (flux * total(points.map(([r, a]) => beam(x + r * Math.cos(a), scan.y[i] + r * Math.sin(a))))) / 150,
    );
    const result = await fit([plain({}, image)], { sources: [{ ...SOURCE, diameter: 0.8 * fwhm }] });
    expectRight(result);
    expect(unbeam.beamIntegral(result.beam)).toBeCloseTo(1, 8);
    expect(pullOf(result.detectors[0].beam.fluxes[0], flux)).toBeLessThan(4);
  });

  test("may move, and have a neighbour of unknown flux", async () => {
    const { length } = quiet;
    const track = { times: Float64Array.of(0, length), theta: Float64Array.of(Math.PI / 2, Math.PI / 2) };
    const moving = raster({ ...SMALL, source: { theta: Math.PI / 2, phi: 0 } });
    const pointing = { ...moving.pointing, phi: moving.pointing.phi.map((phi, i) => phi + (0.2 * i) / length) };
    const other = { theta: Math.PI / 2 + 1.5 * fwhm, phi: 0.1 };
    const signal = await pointSourceSignal([{ ...other, flux: 0.3 * flux }], { beam: truth, pointing, pool });
    const detector = observed(
      pointing,
      signal.map((value, i) => value + quiet[i]),
      { sigma: SIGMA, labels: { startTime: 0 } },
    );
    const along = (end) => [
      { track: { ...track, times: Float64Array.of(0, end), phi: Float64Array.of(0, 0.2) }, flux },
      other,
    ];
    const result = await fit([detector], { sources: along(length) });
    expectRight(result);
    expect(pullOf(result.detectors[0].beam.fluxes[1], 0.3 * flux)).toBeLessThan(4);
    await expect(fit([detector], { sources: along(length / 2) })).rejects.toThrow(/ends before the data/);
  });

  test("may be polarised, and gives the beam's angle from three rasters, or from one behind a plate", async () => {
    const turned = unbeam.turnPolarisation(unbeam.scalePolarisation(truth, 0.9), 0.1);
    const source = { ...SOURCE, flux, q: 0.3 * flux, u: -0.2 * flux };
    const detectors = [];
    for (const along of [0, 1, 2]) {
      const { pointing } = raster({ ...SMALL, along });
      const signal = await pointSourceSignal([source], { beam: turned, pointing, pool });
      detectors.push(observed(pointing, signal, { sigma: SIGMA, seed: along + 1 }));
    }
    const hwp = quiet.map((_, i) => 0.7 * i);
    const parts = [];
    for (const beam of Object.values(unbeam.halfWavePlateBeams(turned)))
      parts.push(await pointSourceSignal([source], { beam, pointing: scan.pointing, pool }));
    const modulated = hwp.map(
      (angle, i) => parts[0][i] + Math.cos(4 * angle) * parts[1][i] + Math.sin(4 * angle) * parts[2][i],
    );
    for (const some of [detectors, [observed({ ...scan.pointing, hwp }, modulated, { sigma: SIGMA })]]) {
      const result = await fit(some, { sources: [source] });
      expectRight(result, turned);
      const { angle, efficiency } = result.detectors[0].beam.polarisation;
      expect(Math.max(pullOf(angle, 0.1), pullOf(efficiency, 0.9))).toBeLessThan(4);
    }
    expect(codesOf(await fit(detectors.slice(0, 1), { sources: [source] }))).toEqual(["source-angles-alike"]);
  });

  test("may lie on a known sky", async () => {
    const lmax = 40;
    const drawn = unbeam.gaussianSky(unbeam.toySpectrum(lmax), { lmax, seed: 1 });
    const sky = { ...drawn, components: drawn.components.map((values) => values.map((value) => value / 1000)) };
    const { signal } = await collect(
      await unbeam.observe({ sky, beam: truth, pointing: timestreamOf(scan.pointing), pool }),
    );
    const detector = plain(
      {},
      quiet.map((value, i) => value + signal[i]),
    );
    expectRight(await fit([detector], { sky }));
    expect(codesOf(await fit([detector]))).not.toEqual([]);
  });
});

test("an exact image gives the co-polar beam", async () => {
  const result = await fit([{ data: timestreamOf({ ...scan.pointing, signal: quiet }) }], { coPolar: true, kmax: 12 });
  expect(almError(result.beam, unbeam.resizeAlm(truth, { lmax: LMAX }))).toBeLessThan(2e-5);
  expect(codesOf(result)).toEqual([]);
});

test("each detector gets its offset, its gain and its time constant, and a dead one is named", async () => {
  const offsets = [
    [0.1, -0.05],
    [0.7, 0.4],
    [0, 0],
  ].map((pair) => pair.map((part) => part * fwhm));
  const wide = raster({ ...SMALL, half: 3.6 * fwhm, columns: 90 });
  const lags = [0, 0.8, 2];
  const detectors = [];
  for (const [d, offset] of offsets.entries()) {
    const image = imageOf(wide, { ...SHAPE, offset }).map((value) => (0.9 + d / 10) * value);
    const lagged = lags[d]
      ? await unbeam.timeResponse(image.length, { timeConstant: lags[d] }, { pool }).forward(image)
      : image;
    detectors.push({ ...observed(wide.pointing, lagged, { sigma: SIGMA, seed: d + 1 }), name: `d${d}` });
  }
  detectors.push({
    ...observed(
      wide.pointing,
      wide.x.map(() => 0),
      { sigma: SIGMA },
    ),
    name: "dead",
  });
  const result = await fit(detectors, { eachDetector: true });
  expect(result.findings).toMatchObject([{ code: "beam-not-fitted", detector: "dead" }]);
  for (const [d, { beam, gain }] of result.detectors.slice(0, 3).entries()) {
    const { offsetX, offsetY } = beam.figures;
    const pulls = [
      pullOf(offsetX, offsets[d][0]),
      pullOf(offsetY, offsets[d][1]),
      pullOf(gain, 0.9 + d / 10),
      pullOf(beam.timeConstant, lags[d]),
    ];
    expect(Math.max(...pulls, pullOf(beam.figures.fwhm, fwhm))).toBeLessThan(4);
    expect(Boolean(beam.centre)).toBe(d === 1);
  }
  const oneWay = raster({ ...SMALL, oneWay: true });
  const [{ beam }] = (await fit([observed(oneWay.pointing, imageOf(oneWay), { sigma: SIGMA })], { eachDetector: true }))
    .detectors;
  expect(beam.timeConstant).toBeUndefined();
});

test("beam beyond the radius or above kmax is named, and by default is fitted", async () => {
  const wide = raster({ ...SMALL, half: 5 * fwhm, rows: 70, columns: 70 });
  const halo = imageOf(wide, { fwhm: 2.3 * fwhm });
  const detector = observed(
    wide.pointing,
    imageOf(wide).map((value, i) => value + 0.03 * halo[i]),
    { sigma: SIGMA / 3 },
  );
  expect(codesOf(await fit([detector], { radius: 2 * fwhm }))).toEqual(["beam-beyond-radius"]);
  const free = await fit([detector]);
  expect(codesOf(free)).toEqual([]);
  expect(pullOf(free.detectors[0].beam.integral, 1 + 0.03 * 2.3 ** 2)).toBeLessThan(4);
  expect((await fit([plain()], { kmax: 1 })).findings).toMatchObject([{ code: "beam-above-kmax", kmax: 1 }]);
});

test("a source that is not passed, and a radius that is not covered, are refused", async () => {
  await expect(fit([plain()], { sources: [{ theta: 2, phi: 0.5, flux }] })).rejects.toThrow(/never passes|covers only/);
  await expect(
    fit(
      [
        plain(
          {},
          quiet.map(() => 0),
        ),
      ],
      { sources: [{ theta: 2, phi: 0.5, flux }] },
    ),
  ).rejects.toThrow(/never passes/);
  await expect(
    fit([
      plain(
        {},
        quiet.map(() => 0),
      ),
    ]),
  ).rejects.toThrow(/Nothing is seen/);
  await expect(fit([plain()], { radius: 5 * fwhm })).rejects.toThrow(/covers only 11.8°.*radius/);
});

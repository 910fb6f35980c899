/** The fit of an instrument: its errors over many draws, and its work beside every other option. */
import { describe, expect, test } from "vitest";
import { addScaled, relativeError } from "../../operators/algebra/vector.js";
import { filterAlm } from "../../operators/sphere/alm.js";
import { pixelCentre, pixelCount } from "../../operators/sphere/healpix.js";
import {
  accumulate,
  correlatedNoise,
  createPool,
  gaussianSky,
  observe,
  packAlm,
  solveSky,
  timestreamOf,
  toySpectrum,
} from "../../src/index.js";
import {
  DEGREE,
  pullsOf,
  rms,
  scattered,
  skyErrors,
  skyWithDipole,
  survey,
  valuesOf,
  YEAR,
} from "../support/miscalibrated.js";
import { pool } from "../support/pools.js";
import { withManyDraws } from "./many-draws.js";

const lmax = 16;
const fwhm = (130 / lmax) * DEGREE;
const around = (centre, size, count, seed) => scattered(size, count, seed).map((value) => centre + value);
/** Its polarisation is strong enough for angles at so low a degree. */
const polarisedSky = (top = lmax) => filterAlm(skyWithDipole(top), (_, c) => (c === 0 ? 1 : 30));

function truthOf(count) {
  return {
    gain: around(1, 0.01, count, 1),
    "polarisation-angle": scattered(DEGREE, count, 2),
    "pointing-x": scattered(0.01 * fwhm, count, 3),
    "pointing-y": scattered(0.01 * fwhm, count, 4),
    width: around(1, 0.01, count, 5),
  };
}
const errorsFrom = (truth) => (d) => ({
  gain: truth.gain[d],
  angle: truth["polarisation-angle"][d],
  x: truth["pointing-x"][d],
  y: truth["pointing-y"][d],
  width: truth.width[d],
});
const FIT = ["gain", "polarisation-angle", "pointing", "width"];
const allPulls = (solution, truth) =>
  Object.entries(truth).flatMap(([name, values]) => pullsOf(solution, name, values));
const spoiling = ({ findings }) =>
  findings
    .map(({ code }) => code)
    .filter((code) => !["no-monopole", "assumed-prior", "unseen-sky", "lost-modes"].includes(code));

function expectRight(solution, truth) {
  expect(solution.stopReason).toBe("converged");
  expect(Math.max(...allPulls(solution, truth).map(Math.abs))).toBeLessThan(4);
  expect(rms(allPulls(solution, truth))).toBeGreaterThan(0.3);
  expect(Math.abs(solution.reducedChiSquare - 1)).toBeLessThan(0.04);
}

withManyDraws("where the sky sinks under the noise well below lmax, every kind has pulls of about 1", async () => {
  const truth = truthOf(4);
  const sky = filterAlm(polarisedSky(), (l) => (l <= 6 ? 1 : 1e-4));
  const made = await survey({ lmax, sky, samples: 4000, errorsOf: errorsFrom(truth), pool });
  const pulls = Object.fromEntries(Object.keys(truth).map((name) => [name, []]));
  for (let seed = 1; seed <= 30; seed++) {
    const solution = await solveSky({ detectors: made.withNoise(4, seed), lmax, fit: FIT, diagnose: "none", pool });
    for (const name of Object.keys(truth)) pulls[name].push(...pullsOf(solution, name, truth[name]));
  }
  for (const [name, values] of Object.entries(pulls)) {
    expect(rms(values), name).toBeGreaterThan(0.8);
    expect(rms(values), name).toBeLessThan(1.25);
  }
});

describe("the fit composes with", async () => {
  const truth = truthOf(4);
  const base = { lmax, sky: polarisedSky(), samples: 8000, errorsOf: errorsFrom(truth), pool };
  const made = await survey(base);
  const options = { lmax, fit: FIT, pool };
  const band = (holds) => {
    const values = Float64Array.from({ length: pixelCount(16) }, (_, pixel) =>
      Number(holds(Math.cos(pixelCentre(16, pixel).theta))),
    );
    return { nside: 16, ordering: "RING", components: [values], frame: "ecliptic" };
  };
  const model = { sigma: 1, fKnee: 0.01, alpha: 1, sampleRate: 1 };
  const drifting = () =>
    made
      .withNoise(0, 1, (signal, detector) => correlatedNoise(model, { seed: 1, detector })(signal))
      .map((each) => ({ ...each, noise: model }));

  test("a plate", async () => {
    expectRight(
      await solveSky({ ...options, detectors: (await survey({ ...base, plate: true })).withNoise(1) }),
      truth,
    );
  });

  test("correlated noise, given or estimated", async () => {
    expectRight(await solveSky({ ...options, detectors: drifting() }), truth);
    const detectors = drifting().map((each) => ({ ...each, noise: {} }));
    expectRight(await solveSky({ ...options, detectors, estimateNoise: true }), truth);
  });

  test("baselines, and a bright mask", async () => {
    const detectors = made.withNoise(1, 1, (signal, d) =>
      addScaled(
        signal,
        1,
        signal.map((_, i) => 50 * Math.sin(d + Math.floor(i / 500))),
      ),
    );
    const solution = await solveSky({
      ...options,
      detectors: detectors.map((each) => ({ ...each, noise: { sigma: 1, baseline: 500 } })),
      brightMask: band((z) => Math.abs(z) > 0.05),
    });
    expectRight(solution, truth);
    expect(skyErrors(solution.sky, base.sky, fwhm)[2]).toBeLessThan(1);
  });

  test("a template", async () => {
    const detectors = made.withNoise(1, 1, (signal) => addScaled(signal, 3, made.detectors[0].columns["column:VX"]));
    expectRight(await solveSky({ ...options, detectors, templates: ["column:VX"] }), truth);
  });

  test("a cut sky, and detectors of unequal weight", async () => {
    const detectors = [1, 2, 1, 4].map((sigma, d) => made.withNoise(sigma)[d]);
    const solution = await solveSky({ ...options, detectors, mask: band((z) => z > -0.3) });
    expect(solution.assumedPrior).toBeDefined();
    expectRight(solution, truth);
  });

  test("a split, whose null test then passes", async () => {
    const split = async (fit) =>
      (await solveSky({ ...options, fit, detectors: made.withNoise(1), split: "detectors" })).split.nullTest.passed;
    expect([await split([]), await split(FIT)]).toEqual([false, true]);
  });

  test("signal above lmax, for which the band is widened", async () => {
    const wide = await survey({ ...base, top: 40, sky: polarisedSky(40), samples: 16000 });
    const solution = await solveSky({ ...options, lmax: 20, detectors: wide.withNoise(10) });
    expect(solution.guard).toBeGreaterThan(5);
    expect(spoiling(solution)).toEqual([]);
    expectRight(solution, truth);
  });

  test("stored moments, if they have the orders", async () => {
    const stored = (kmax) =>
      Promise.all(
        made.withNoise(1).map(async ({ data, noise, beam }) => {
          const all = await accumulate({ detectors: [{ data, noise }], lmax, kmax, pool });
          const { moments, signatures, bins } = all;
          return {
            data: {
              ...all,
              ...moments,
              name: data.name,
              length: moments.samples,
              nside: bins.nside,
              signatures,
              load: async () => all,
            },
            beam,
          };
        }),
      );
    expectRight(await solveSky({ ...options, detectors: await stored(5) }), truth);
    const short = await stored(2);
    await expect(solveSky({ ...options, detectors: short })).rejects.toThrow(
      /d0 holds moments for orders up to 2 only.*pointing/,
    );
    await expect(solveSky({ ...options, fit: ["gain:1e6"], detectors: short })).rejects.toThrow(
      /gain for each period needs the samples/,
    );
  });

  test("threads, whose number changes no bit", async () => {
    const two = createPool({ threads: 2 });
    const [alone, shared] = [pool, two].map((each) => ({ ...options, detectors: made.withNoise(1), pool: each }));
    expect((await solveSky(shared)).instrument).toEqual((await solveSky(alone)).instrument);
    await two.close();
  });

  test("resuming", async () => {
    const saved = new Map();
    const stop = new AbortController();
    const checkpoints = {
      intervalSeconds: 0,
      load: async (name) => saved.get(name),
      save: async (name, snapshot) => saved.set(name, structuredClone(snapshot)),
    };
    const notes = [];
    const monitor = (hear) => ({ note: hear, warn() {}, start: () => ({ update() {}, end() {} }) });
    const run = { ...options, detectors: made.withNoise(1), checkpoints };
    await expect(
      solveSky({ ...run, signal: stop.signal, monitor: monitor((text) => text.includes("step 2") && stop.abort()) }),
    ).rejects.toThrow(/Stopped while the instrument/);
    expectRight(await solveSky({ ...run, monitor: monitor((text) => notes.push(text)) }), truth);
    expect(notes.join()).toMatch(/Resuming from the instrument.*step 1: from a χ² of (0\.9|1\.0)/);
  });

  test("realisations and N_l, which have what a common gain's error adds to the dipole", async () => {
    const moving = await survey({ ...base, moves: true });
    const run = { ...options, detectors: moving.withNoise(1), orbitalDipole: "from-file", realisations: 60 };
    const solution = await solveSky(run);
    const { error } = valuesOf(solution, "gain")[0];
    const ofGain =
      (error ** 2 * packAlm(filterAlm(base.sky, (l) => Number(l === 1))).reduce((sum, value) => sum + value ** 2, 0)) /
      3;
    expect(ofGain).toBeGreaterThan(10 * solution.approximateNoise.tt[3]);
    for (const { tt } of [solution.approximateNoise, solution.realisations.noiseSpectrum])
      expect(Math.abs(Math.log(tt[1] / ofGain))).toBeLessThan(0.6);
  });
});

test("with thinning, the orbital dipole and the fit are as without", async () => {
  const top = 8;
  const made = await survey({ lmax: top, samples: 100, sky: polarisedSky(top), pool });
  const length = 200_000;
  const time = Float64Array.from({ length }, (_, i) => (YEAR * i) / length);
  const detectors = [];
  for (const [d, gain] of [1.03, 1.01, 0.98].entries()) {
    const spin = (i) => (2 * Math.PI * i) / 5003 + d;
    const path = {
      theta: time.map((_, i) => Math.PI / 2 + 1.45 * Math.sin(spin(i))),
      phi: time.map((_, i) => 0.6 * Math.cos(spin(i)) + (4 * Math.PI * i) / length),
      psi: time.map((_, i) => d + 0.37 * spin(i)),
    };
    const pointing = timestreamOf({ ...path, time }, { name: `d${d}`, frame: "ecliptic", epoch: 9e8 });
    const instrument = { values: [{ detector: "any", parameter: "gain", value: gain }] };
    detectors.push({
      data: await observe({
        sky: { ...made.sky, unit: "uK" },
        beam: made.beam,
        pointing,
        instrument,
        orbitalDipole: "l2",
        pool,
      }),
      beam: made.beam,
    });
  }
  const options = { detectors, lmax: top, fit: ["gain"], orbitalDipole: "l2", pool };
  const [thinned, plain] = [await solveSky(options), await solveSky({ ...options, thinning: false })];
  expect(thinned.visits).toBeLessThan(plain.visits / 5);
  expect(valuesOf(thinned, "gain").map(({ value }) => Number(value.toFixed(5)))).toEqual([1.03, 1.01, 0.98]);
  expect(relativeError(packAlm(thinned.sky), packAlm(plain.sky))).toBeLessThan(1e-5);
});

describe("the other kinds come back within their errors", () => {
  const base = { lmax, sky: polarisedSky(), samples: 8000, pool };

  test("efficiencies and ellipticities", async () => {
    const truth = {
      "polarisation-efficiency": around(1, 0.02, 4, 1),
      "ellipticity-plus": scattered(0.02, 4, 2),
      "ellipticity-cross": [0, 0, 0, 0],
    };
    const made = await survey({
      ...base,
      errorsOf: (d) => ({ efficiency: truth["polarisation-efficiency"][d], ellipticity: truth["ellipticity-plus"][d] }),
    });
    expectRight(
      await solveSky({ detectors: made.withNoise(1), lmax, fit: ["polarisation-efficiency", "ellipticity"], pool }),
      truth,
    );
  });

  test("time constants, of which one is 0", async () => {
    const truth = { "time-constant": [0.1, 0.3, 0, 0.2] };
    const made = await survey({ ...base, errorsOf: (d) => ({ timeConstant: truth["time-constant"][d] }) });
    expectRight(await solveSky({ detectors: made.withNoise(1), lmax, fit: ["time-constant"], pool }), truth);
  });

  test("bandpasses, beside gains", async () => {
    const foreground = { ...gaussianSky(toySpectrum(lmax), { lmax, seed: 9 }), frame: "ecliptic", unit: "uK" };
    const truth = { bandpass: scattered(0.02, 4, 1), gain: around(1, 0.01, 4, 2) };
    const made = await survey({
      ...base,
      foreground,
      errorsOf: (d) => ({ foreground: truth.bandpass[d], gain: truth.gain[d] }),
    });
    for (const solver of ["cg", "lsmr"])
      expectRight(
        await solveSky({ detectors: made.withNoise(1), lmax, fit: ["gain", "bandpass"], foreground, solver, pool }),
        truth,
      );
  });

  test("gains for each period, absolutely and from volts; and a later solve takes them", async () => {
    const periods = 12;
    const volts = [3e-4, -2e-4, 5e-4, 3e-4];
    const drifts = around(1, 0.01, 4 * periods, 1);
    const gainAt = (d, period) => volts[d] * drifts[d * periods + period];
    const errorsOf = (d) => ({ drift: (time) => gainAt(d, Math.floor((periods * time) / YEAR + 1e-9)) });
    const made = await survey({ ...base, moves: true, errorsOf });
    const detectors = made.withNoise(3e-4).map((each) => ({ ...each, data: { ...each.data, unit: "V" } }));
    const options = { detectors, lmax, orbitalDipole: "from-file", pool };
    const solution = await solveSky({ ...options, fit: [`gain:${YEAR / periods}`] });
    expectRight(solution, { gain: drifts.map((_, i) => 1e6 * gainAt(Math.floor(i / periods), i % periods)) });
    expect([solution.sky.unit, solution.instrument.units]).toEqual(["K", { sky: "K", data: "V" }]);
    const inMicrokelvin = ({ sky }) => filterAlm(sky, () => 1e6);
    expect(skyErrors(inMicrokelvin(solution), base.sky, fwhm)[2]).toBeLessThan(0.6);
    const later = await solveSky({ ...options, instrument: solution.instrument });
    expect(Math.max(...skyErrors(inMicrokelvin(later), inMicrokelvin(solution), fwhm))).toBeLessThan(0.01);
  });

  test("but an offset that a detector which never turns cannot tell from the sky is held", async () => {
    const { beam } = await survey({ ...base, samples: 10 });
    const length = 8000;
    const rows = Float64Array.from({ length }, (_, i) => i);
    // A step east, for a beam that always faces east, is no rotation of the sphere; a turn of all longitudes is.
    const path = {
      theta: rows.map((i) => Math.acos(1 - (2 * i + 1) / length)),
      phi: rows.map((i) => (2.39996 * i) % (2 * Math.PI)),
      psi: rows.map(() => 0),
    };
    const round = { ...beam, components: [beam.components[0]] };
    const data = await observe({
      sky: base.sky,
      beam: round,
      pointing: timestreamOf(path),
      noise: () => correlatedNoise({ ...{ sigma: 1, fKnee: 0, alpha: 1 }, sampleRate: 1 }, { seed: 1 }),
      pool,
    });
    const solution = await solveSky({
      detectors: [{ data, beam: round, noise: { sigma: 1 } }],
      lmax,
      fit: ["gain", "pointing", "width"],
      pool,
    });
    for (const { parameter, value, given, error, held } of solution.instrument.values) {
      if (["gain", "width"].includes(parameter)) expect([value, held]).toEqual([given, "wholly"]);
      else expect(Math.abs(value), parameter).toBeLessThan(4 * error);
    }
  });
});

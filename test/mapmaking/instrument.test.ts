import { expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { filterAlm, powerByDegree, resizeAlm } from "../../operators/sphere/alm.js";
import { deltaBeam, roundPart, scalePolarisation, turnBeam, turnPolarisation } from "../../operators/sphere/beam.js";
import { pixelCentre, pixelCount } from "../../operators/sphere/healpix.js";
import { rotateAlm } from "../../operators/sphere/rotation.js";
import { almToMap } from "../../operators/transforms/healpix.js";
import { frameRotation, rotatePointing } from "../../src/data/frames.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { planSky } from "../../src/mapmaking/sky/plan.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { correlatedNoise, whiteNoise } from "../../src/simulation/noise.js";
import { observe } from "../../src/simulation/observe.js";
import { gaussianSky, toySpectrum } from "../../src/simulation/sky.js";
import { almError, collect, DEGREE, listening, scanned } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { randomPointing } from "../support/random-inputs.js";

const lmax = 16;
const sky = gaussianSky(toySpectrum(lmax), { lmax, seed: 1 });
const beamOf = (changes) =>
  gaussianBeam({ fwhm: 8 * DEGREE, ellipticity: 1.4, polarised: true, lmax, kmax: 4, ...changes });
const beam = beamOf({ offset: { distance: DEGREE, azimuth: 1 } });
const common = { lmax, epsilon: 1e-10, tolerance: 1e-11, pool };
const total = (values) => values.reduce((a, b) => a + b);

test("four different beams return the sky, with far less false B than round beams leave", async () => {
  const noB = filterAlm(sky, (_, c) => Number(c < 2));
  const detectors = [];
  for (const i of [0, 1, 2, 3]) {
    const own = beamOf({ fwhm: (7 + i) * DEGREE, ellipticity: 1.1 + 0.1 * i, orientation: i });
    detectors.push({
      beam: own,
      data: timestreamOf(await scanned(noB, own, "planck", 8000, { turn: 45 * i * DEGREE })),
    });
  }
  const plan = await planSky({ detectors, lmax, pool });
  const found = plan.solution.sky;
  const round = await plan.solveWithBeams(roundPart);
  expect(almError(found, noB)).toBeLessThan(1e-6);
  expect(total(powerByDegree(round, 2)) / total(powerByDegree(found, 2))).toBeGreaterThan(1e4);
});

test("turns, polarisation angles and efficiencies are the beam's; detectors that differ only in turn share moments", async () => {
  const mounted = [
    [{ turn: 0.3 }, turnBeam(beam, 0.3)],
    [{ turn: 1.1 }, turnBeam(beam, 1.1)],
    [
      { turn: 0.2, polarisationAngle: 0.7, polarisationEfficiency: 0.8 },
      scalePolarisation(turnPolarisation(turnBeam(beam, 0.2), 0.7), 0.8),
    ],
  ];
  const detectors = [];
  for (const [mounting, seen] of mounted)
    detectors.push({ ...mounting, beam, data: timestreamOf(await scanned(sky, seen, "litebird", 5000)) });
  const result = await solveSky({ ...common, detectors, method: "moments" });
  expect(result.methods).toEqual(["moments", "moments"]);
  expect(almError(result.sky, sky)).toBeLessThan(1e-8);
});

test("one Planck-like detector behind a half-wave plate gives polarisation, also when turned", async () => {
  const samples = await scanned(sky, beam, "planck", 20_000, { halfWavePlate: true, turn: 0.4 });
  const unturned = {
    ...samples,
    psi: samples.psi.map((psi) => psi - 0.4),
    hwp: samples.hwp.map((alpha) => alpha + 0.4),
  };
  const result = await solveSky({ ...common, detectors: [{ beam, turn: 0.4, data: timestreamOf(unturned) }] });
  expect(almError(result.sky, sky)).toBeLessThan(1e-8);
  expect(result.iterations).toBeLessThan(40);
  expect(result.polarisedFraction).toBe(1);
});

test.each([false, true])("the binned map is exact for a delta beam at pixel centres (plate: %s)", async (plate) => {
  const nside = 4;
  const random = createRandom(1);
  const column = (value) =>
    Float64Array.from({ length: 16 * pixelCount(nside) }, (_, i) => value(pixelCentre(nside, Math.floor(i / 16))));
  const angle = () => 6 * random.uniform();
  const pointing = timestreamOf({
    theta: column(({ theta }) => theta),
    phi: column(({ phi }) => phi),
    psi: column(angle),
    hwp: plate ? column(angle) : undefined,
  });
  const low = resizeAlm(sky, { lmax: 6 });
  const own = filterAlm(scalePolarisation(turnPolarisation(deltaBeam(6, 3), 0.5), 0.7), () => 0.5);
  const data = await observe({ sky: low, beam: own, pointing, epsilon: 1e-12, pool });
  const { binned } = await solveSky({ detectors: [{ data, beam: own }], lmax: 6, nside, pool });
  const expected = await almToMap(low, nside, { pool });
  for (const c of [0, 1, 2])
    expect(relativeError(binned.components[c], expected.components[c].slice())).toBeLessThan(1e-8);
});

test("frames and units are brought to agree, and refused where they cannot be told", async () => {
  const [first, second] = [await scanned(sky, beam, "wmap", 4000), await scanned(sky, beam, "litebird", 4000)];
  const galactic = {
    ...rotatePointing(second, frameRotation("ecliptic", "galactic")),
    signal: second.signal.map((value) => value / 1000),
  };
  const detectors = (labels) => [
    { beam, data: timestreamOf(first, { name: "one", frame: "ecliptic", unit: "uK" }) },
    { beam, data: timestreamOf(galactic, { name: "two", frame: "galactic", unit: "mK", ...labels }) },
  ];
  const result = await solveSky({ ...common, detectors: detectors(), frame: "equatorial" });
  expect(result.sky).toMatchObject({ frame: "equatorial", unit: "uK" });
  expect(almError(result.sky, await rotateAlm(sky, frameRotation("ecliptic", "equatorial"), { pool }))).toBeLessThan(
    1e-8,
  );
  await expect(solveSky({ ...common, detectors: detectors({ frame: undefined }) })).rejects.toThrow(
    /frame .* two cannot be told/,
  );
  await expect(solveSky({ ...common, detectors: detectors({ unit: undefined }) })).rejects.toThrow(
    /unit .* two cannot be told/,
  );
});

const sampleRate = 10;
const knee = { sigma: 3, fKnee: 0.5, alpha: 2, sampleRate };
const temperature = resizeAlm(sky, { components: 1 });
const withoutMonopole = filterAlm(temperature, (l) => Number(l > 0));
const lowError = (found) =>
  almError(
    resizeAlm(
      filterAlm(found, (l) => Number(l > 0)),
      { lmax: 6 },
    ),
    resizeAlm(withoutMonopole, { lmax: 6 }),
  );

async function drifting(noise) {
  const samples = await scanned(temperature, beam, "litebird", 40_000);
  const random = createRandom(9);
  const flag = new Uint8Array(40_000);
  for (let gap = 0; gap < 200; gap++)
    flag.fill(1, 200 * gap + Math.floor(150 * random.uniform())).fill(0, flag.indexOf(1, 200 * gap) + 10);
  noise?.(samples.signal);
  const data = timestreamOf(
    { ...samples, flag, signal: samples.signal.map((value, i) => (flag[i] ? Number.NaN : value)) },
    { sampleRate },
  );
  return (noise, options) =>
    solveSky({ ...common, tolerance: 1e-9, temperatureOnly: true, detectors: [{ data, beam, noise }], ...options });
}

test("with 5 % flagged, filter and destriper are unbiased, and beat white weights at low degrees", async () => {
  const [clean, noisy] = [await drifting(), await drifting(correlatedNoise(knee, { seed: 1 }))];
  const white = await noisy({ sigma: 3 });
  expect(white.samples).toBe(38_000);
  for (const noise of [knee, { sigma: 3, baseline: 2 }]) {
    expect(almError((await clean(noise)).sky, withoutMonopole)).toBeLessThan(1e-6);
    expect(lowError((await noisy(noise)).sky)).toBeLessThan(lowError(white.sky) / 2);
  }
});

test.each(["direct", "moments"])("with white noise, reduced χ² is 1 within its scatter (%s)", async (method) => {
  const { reducedChiSquare } = await (await drifting(whiteNoise(3, { seed: 2 })))({ sigma: 3 }, { method });
  expect(Math.abs(reducedChiSquare - 1)).toBeLessThan(3 * Math.sqrt(2 / 38_000));
});

test("the noise figures come back from the residual, and are then used", async () => {
  const model = { ...knee, alpha: 1.2 };
  const result = await (await drifting(correlatedNoise(model, { seed: 3 })))(undefined, {
    estimateNoise: true,
    tolerance: 1e-6,
  });
  for (const name of ["sigma", "fKnee", "alpha"])
    expect(Math.abs(result.noise[0][name] / model[name] - 1)).toBeLessThan(0.15);
  expect(result.reducedChiSquare).toBeCloseTo(1, 1);
});

test("a jump in time starts a new stretch, whose offset does no harm", async () => {
  const samples = await scanned(temperature, beam, "litebird", 10_000);
  const time = samples.theta.map((_, i) => i / sampleRate + (i < 6000 ? 0 : 500));
  const data = timestreamOf({
    ...samples,
    time,
    signal: samples.signal.map((value, i) => value + (i < 6000 ? 0 : 1e4)),
  });
  const result = await solveSky({
    ...common,
    temperatureOnly: true,
    detectors: [{ data, beam, noise: { fKnee: 0.1 } }],
  });
  expect(almError(result.sky, withoutMonopole)).toBeLessThan(1e-6);
});

test("the method follows the number of samples and the memory, and a job that cannot fit is refused before its pass", async () => {
  const head = randomPointing(8192, 1);
  const { chunks: ofHead } = timestreamOf({ ...head, signal: head.phi });
  const chunks = (start, end) => (start === 0 && end === 8192 ? ofHead() : expect.unreachable());
  const unread = (length) => ({ name: "huge", length, columns: ["signal"], chunks });
  const attempt = async (length, options) => {
    const monitor = listening();
    const outcome = await solveSky({
      detectors: [{ data: unread(length), beam }],
      lmax,
      pool,
      monitor,
      ...options,
    }).catch((error) => error);
    return `${monitor.said[0]} / ${outcome.message}`;
  };
  expect(await attempt(300)).toMatch(/Method: direct, the quicker/);
  expect(await attempt(1e11)).toMatch(/Method: moments, the quicker/);
  expect(await attempt(1e11, { method: "direct" })).toMatch(
    /Method: direct, reading again the samples that it cannot keep/,
  );
  expect(await attempt(1e7, { lmax: 4000, maxMemory: 2 ** 33 })).toMatch(
    /needs about [\d.]+ GiB of memory, but there is 8.0 GiB. Lower `lmax`/,
  );
});

test.each(["direct", "moments"])("a copy of a timestream is refused (%s)", async (method) => {
  const samples = await scanned(sky, beam, "wmap", 500);
  const detectors = [samples, structuredClone(samples)].map((each) => ({ data: timestreamOf(each), beam }));
  await expect(solveSky({ ...common, detectors, method })).rejects.toThrow(/same samples/);
});

test("what is observed along labelled pointings is solved back: their polarisation, frame and weights' unit count", async () => {
  const samples = await scanned(sky, beam, "litebird", 5000);
  const about = { frame: "galactic", unit: "mK", polarisationAngle: 0.6, polarisationEfficiency: 0.9 };
  const pointing = timestreamOf({ ...samples, weight: samples.theta.map(() => 4) }, about);
  const data = await observe({ sky: { ...sky, frame: "ecliptic", unit: "uK" }, beam, pointing, epsilon: 1e-11, pool });
  expect((await collect(data)).weight[7] * 1e6).toBeCloseTo(4, 12);
  const result = await solveSky({ ...common, detectors: [{ data, beam }], frame: "ecliptic" });
  expect(almError(result.sky, sky)).toBeLessThan(1e-8);
});

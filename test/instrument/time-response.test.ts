import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { createRandom } from "../../operators/algebra/random.js";
import { fourier } from "../../operators/noise/fourier.js";
import { timeResponse } from "../../operators/time/response.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { gaussianSky, toySpectrum } from "../../src/simulation/sky.js";
import { almError, DEGREE, scanned } from "../support/observing.js";
import { pool } from "../support/pools.js";

test.each([1, 7, 600, 30_000])("on %i samples it passes the adjoint test, and keeps a constant", async (length) => {
  const R = timeResponse(length, { timeConstant: 3, sampleIntegration: true, pool });
  expect((await adjointTest(R)).relativeError).toBeLessThan(1e-12);
  const kept = await R.forward(new Float64Array(length).fill(2));
  expect(kept.every((value) => Math.abs(value - 2) < 1e-12)).toBe(true);
});

test("a wave comes out as the detector's differential equation, and the mean over the sample, say", async () => {
  const [tau, omega] = [3, 0.4];
  const settled = (t) => (Math.cos(omega * t) + omega * tau * Math.sin(omega * t)) / (1 + (omega * tau) ** 2);
  const points = Array.from({ length: 2000 }, (_, i) => (i + 0.5) / 2000 - 0.5);
  const mean = (t) => points.reduce((sum, offset) => sum + settled(t + offset), 0) / points.length;
  const wave = Float64Array.from({ length: 4000 }, (_, t) => Math.cos(omega * t));
  const lagging = await timeResponse(4000, { timeConstant: tau, pool }).forward(wave);
  const integrated = await timeResponse(4000, { timeConstant: tau, sampleIntegration: true, pool }).forward(wave);
  for (const t of [1000, 2001, 3072]) {
    expect(lagging[t]).toBeCloseTo(settled(t), 6);
    expect(integrated[t]).toBeCloseTo(mean(t), 6);
  }
});

/** 1/(1 + 2πi·f·τ) by one transform of the whole signal, which wraps round its ends. */
function filteredWhole(signal, tau) {
  const size = signal.length;
  const spectrum = fourier(Float64Array.from({ length: 2 * size }, (_, i) => (i % 2 ? 0 : signal[i / 2])));
  for (let j = 0; j < size; j++) {
    const lag = (2 * Math.PI * (j <= size / 2 ? j : j - size) * tau) / size;
    const [re, im] = spectrum.subarray(2 * j, 2 * j + 2);
    spectrum.set([(re + lag * im) / (1 + lag * lag), (lag * re - im) / (1 + lag * lag)], 2 * j);
  }
  const back = fourier(spectrum);
  return signal.map((_, i) => back[2 * i] / size);
}

test.each([
  ["the signal", ["signal"]],
  ["every column", ["signal", "theta", "phi", "psi"]],
])(
  "with τ of three samples, and %s NaN in the twentieth that is flagged, the sky comes back to 1e-4",
  async (_, lost) => {
    const [lmax, length] = [10, 2 ** 15];
    const sky = gaussianSky(toySpectrum(lmax), { lmax, seed: 1 });
    const beam = gaussianBeam({ fwhm: 12 * DEGREE, ellipticity: 1.3, polarised: true, lmax, kmax: 4 });
    const { uniform } = createRandom(3);
    const samples = [];
    for (const turn of [0, 45, 90, 135]) {
      const seen = await scanned(sky, beam, "planck", length, { turn: turn * DEGREE });
      const flag = Uint8Array.from({ length }, () => Number(uniform() < 0.05));
      const columns = { ...seen, flag, signal: filteredWhole(seen.signal, 3) };
      for (const name of lost) columns[name] = columns[name].map((value, i) => (flag[i] ? Number.NaN : value));
      samples.push(columns);
    }
    const solve = (timeConstant) =>
      solveSky({
        lmax,
        pool,
        detectors: samples.map((own) => ({ data: timestreamOf(own, { sampleRate: 100 }), beam, timeConstant })),
      });
    const result = await solve(0.03);
    expect(almError(result.sky, sky)).toBeLessThan(1e-4);
    expect(result.samples).toBeGreaterThan(0.9 * 4 * length);
    expect(almError((await solve(0)).sky, sky)).toBeGreaterThan(0.05);
  },
);

/**
 * The total convolution, θE = θ = π/2. The series that the timestream operator interpolates is this very sum, done with
 * one Wigner recursion and for n, k ≥ 0 only. It remains to change its angles, (θ, φ, ψ) = (π − φ, φE + π/2, ω + π/2),
 * and to unfold it by T_m,−n,k = (−1)^{m+k}·T_mnk.
 */
import { product } from "../../algebra/compose.js";
import { pooledOperator } from "../../algebra/operator.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { defineTask } from "../../parallel/task.js";
import type { Alm } from "../../sphere/alm.js";
import { skyToSeries } from "../series/coupling.js";
import { orderLength, type SpectrumOperator, spectrumLength, type TorusSpectrum, withNegatives } from "./spectrum.js";

interface UnfoldJob {
  spectrum: TorusSpectrum;
  series: Float64Array;
  coefficients: Float64Array;
  transposed: boolean;
}

/** T_mnk is a real multiple of C − i·sign(k)·S. A piece is one m. */
export const unfoldOrder = defineTask(import.meta.url, "unfoldOrder", (job: UnfoldJob) => (m) => {
  const { spectrum, coefficients, transposed } = job;
  const { nmax, orders } = spectrum;
  const kept = orders.filter((k) => k >= 0);
  const run = 4 * kept.length;
  const series = job.series.subarray(run * m * (nmax + 1), run * (m + 1) * (nmax + 1));
  const places = Int32Array.from(orders, (k) => 4 * kept.indexOf(Math.abs(k)));
  const scales = Float64Array.from(
    orders,
    (k) => ((m + k + 1) & 2 ? -0.25 : 0.25) * (k === 0 ? 2 : 1) * (m === 0 ? 1 : Math.SQRT1_2),
  );
  if (transposed) series.fill(0);
  for (let n = -nmax, at = m * orderLength(spectrum); n <= nmax; n++) {
    const ofCosine = n === 0 ? 2 : n & 1 ? -1 : 1;
    const ofSine = Math.sign(n) * ofCosine;
    for (let slot = 0; slot < orders.length; slot++, at += 2) {
      const from = places[slot] + run * Math.abs(n);
      const scale = scales[slot] * ((m + orders[slot]) & 1 ? ofSine : ofCosine);
      const signed = scale * Math.sign(orders[slot]);
      if (transposed) {
        series[from] += scale * coefficients[at];
        series[from + 1] -= signed * coefficients[at + 1];
        series[from + 2] += scale * coefficients[at + 1];
        series[from + 3] += signed * coefficients[at];
      } else {
        coefficients[at] = scale * series[from] + signed * series[from + 3];
        coefficients[at + 1] = scale * series[from + 2] - signed * series[from + 1];
      }
    }
  }
});

/** A packed sky with the beam's lmax ↦ T_mnk. */
export async function totalCoefficients(beam: Alm, pool: WorkerPool): Promise<SpectrumOperator> {
  const { lmax } = beam;
  const toSeries = await skyToSeries(beam, lmax, pool);
  const spectrum = { mmax: lmax, nmax: lmax, orders: withNegatives(toSeries.shape.orders) };
  const run = (series: Float64Array, coefficients: Float64Array, transposed: boolean): Promise<void> =>
    pool.run(unfoldOrder, { spectrum, series, coefficients, transposed }, lmax + 1);
  const unfold = pooledOperator({
    rows: spectrumLength(spectrum),
    columns: toSeries.rows,
    forward: (series, coefficients) => run(series, coefficients, false),
    adjoint: (coefficients, series) => run(series, coefficients, true),
    overwrites: true,
  });
  return { ...product(unfold, toSeries), spectrum };
}

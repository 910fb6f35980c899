/** The spherical harmonic transform on an equidistant grid, which is the total convolution with a delta beam. */
import { product, transpose } from "../algebra/compose.js";
import { type LinearOperator, linearOperator } from "../algebra/operator.js";
import { type Axes, fullCircle, halfCircle, sampleCount } from "../convolution/torus/geometry.js";
import { eulerAxes, stokesWeights } from "../convolution/torus/stokes.js";
import { axisWeighting, torusSynthesis } from "../convolution/torus/synthesis.js";
import { totalCoefficients } from "../convolution/torus/total.js";
import { requireInteger } from "../errors.js";
import { goodSize } from "../kernels/fft.js";
import { requireMemory } from "../parallel/memory.js";
import { defaultPool, type WorkerPool } from "../parallel/pool.js";
import { checkShape } from "../sphere/alm.js";
import { deltaBeam } from "../sphere/beam.js";
import { skyShape } from "../sphere/packing.js";
import { sineWeights } from "./quadrature.js";

/** Maps are [component][ring][longitude], at θ = π·ring/(rings − 1) and φ = 2π·longitude/longitudes. */
export interface EquidistantOptions {
  lmax: number;
  /** 1 for T ↔ I, or 3 for T, E, B ↔ I, Q, U. */
  components: number;
  /** Both poles are among them. */
  rings: number;
  longitudes: number;
  pool?: WorkerPool;
}

function gridAxes({ lmax, components, rings, longitudes }: EquidistantOptions, copies: number): Axes {
  checkShape(skyShape(lmax, components));
  requireInteger("The number of rings", rings, 2);
  requireInteger("The number of longitudes", longitudes, 1);
  requireMemory(
    8 * copies * components * Math.max(rings, lmax) * Math.max(longitudes, 2 * lmax),
    `The transform on ${rings} × ${longitudes} points`,
    "Lower lmax or take a coarser grid.",
  );
  return eulerAxes(fullCircle(longitudes), halfCircle(2 * (rings - 1)), components);
}

/** [longitude][ring][ψ] ↦ maps. */
function toStokes(axes: Axes): LinearOperator {
  const [longitudes, rings, components] = axes.map(({ count }) => count);
  const weights = stokesWeights(components);
  function mix(torus: Float64Array, maps: Float64Array, transposed: boolean): void {
    for (let longitude = 0, at = 0; longitude < longitudes; longitude++) {
      for (let ring = 0; ring < rings; ring++, at += components) {
        for (let c = 0; c < components; c++) {
          const pixel = (c * rings + ring) * longitudes + longitude;
          for (let j = 0; j < components; j++) {
            if (transposed) torus[at + j] += weights[c * components + j] * maps[pixel];
            else maps[pixel] += weights[c * components + j] * torus[at + j];
          }
        }
      }
    }
  }
  return linearOperator({
    rows: sampleCount(axes),
    columns: sampleCount(axes),
    forward: (torus, maps) => mix(torus, maps, false),
    adjoint: (maps, torus) => mix(torus, maps, true),
  });
}

/** A packed sky ↦ its maps. It is exact on any grid. */
export async function equidistantSynthesis(options: EquidistantOptions): Promise<LinearOperator> {
  const { lmax, components, pool = defaultPool() } = options;
  const axes = gridAxes(options, 8);
  const coefficients = await totalCoefficients(deltaBeam(lmax, components), pool);
  return product(toStokes(axes), torusSynthesis(coefficients.spectrum, axes, pool), coefficients);
}

/**
 * Maps ↦ the packed sky: the exact inverse of the synthesis, on lmax + 2 rings and 2·lmax + 1 longitudes or more.
 *
 * That is half the rings that a quadrature of map times harmonic needs. But continued through the poles the map is a
 * trigonometric polynomial in θ, so it is first taken to enough rings by Fourier interpolation.
 */
export async function equidistantAnalysis(options: EquidistantOptions): Promise<LinearOperator> {
  const { lmax, components, rings, longitudes, pool = defaultPool() } = options;
  const axes = gridAxes(options, 30);
  requireInteger(`At lmax ${lmax}, the number of rings`, rings, lmax + 2);
  requireInteger(`At lmax ${lmax}, the number of longitudes`, longitudes, 2 * lmax + 1);
  const coefficients = await totalCoefficients(deltaBeam(lmax, components), pool);
  const ofMaps = { ...coefficients.spectrum, nmax: rings - 2 };
  // Each ring but the poles stands for its mirror image too.
  const mean = Float64Array.from(
    { length: rings },
    (_, ring) => (ring % (rings - 1) === 0 ? 1 : 2) / (axes[1].size * longitudes * components),
  );
  const [around, across] = [2 * lmax + 1, 2 * (lmax + ofMaps.nmax) + 1].map((least) => goodSize(least));
  const fine = eulerAxes(fullCircle(around), fullCircle(across), components);
  const areas = sineWeights(across).map((weight) => (weight * 2 * Math.PI) / around);
  return product(
    transpose(product(torusSynthesis(coefficients.spectrum, fine, pool), coefficients)),
    axisWeighting(fine, 1, areas),
    torusSynthesis(ofMaps, fine, pool),
    transpose(torusSynthesis(ofMaps, axes, pool)),
    axisWeighting(axes, 1, mean),
    transpose(toStokes(axes)),
  );
}

import { type Alm, filterAlm, powerByDegree } from "./alm.js";
import { beamIntegral, deltaCoefficient } from "./beam.js";
import type { Ellipse } from "./beam-gaussian.js";
import { fitEllipse } from "./beam-gaussian-fit.js";

/** Angles are radians. The orientation is in (−π/2, π/2], and the offset's azimuth in (−π, π]. */
export interface BeamFigures extends Ellipse {
  /** √(4π)·b_00 */
  readonly integral: number;
  /** The integral of the fitted Gaussian, which does not rest on the one coefficient b_00. */
  readonly fittedIntegral: number;
  /** The weighted norm of what the Gaussian leaves, over the beam's. */
  readonly misfit: number;
}

/**
 * The figures of the offset elliptical Gaussian that best fits the temperature beam's coefficients, so a beam that is cut
 * off in l or k keeps its own. They are NaN if fewer than two degrees have both power and weight.
 *
 * `weights`, such as inverse variances, are in the order of `packAlm(beam)`; those of E and B may be left off.
 */
export function beamFigures(beam: Alm, { weights }: { weights?: Float64Array } = {}): BeamFigures {
  return { integral: beamIntegral(beam), ...fitEllipse(beam, weights) };
}

/**
 * B_l of each component: the root of the power in all orders, which is what an evenly turned beam passes on to a
 * spectrum. A round co-polar beam gives back its windows.
 */
export function beamWindow(beam: Alm): Float64Array[] {
  const relative = filterAlm(beam, (l, component) => (component === 0 ? 1 : Math.SQRT2) / deltaCoefficient(l));
  return beam.components.map((_, c) => powerByDegree(relative, c).map((power, l) => Math.sqrt((2 * l + 1) * power)));
}

/** B_l of the temperature beam's mean round its axis. Unlike `beamWindow`, it is linear in the beam. */
export function roundWindow({ lmax, components: [temperature] }: Alm): Float64Array {
  return new Float64Array(lmax + 1).map((_, l) => temperature[2 * l] / deltaCoefficient(l));
}

/** For each component, Σ_l |b_lk|² at k = 0 … kmax, with −k counted in. The orders add up to the integral of b². */
export function powerByOrder(beam: Alm): Float64Array[] {
  return beam.components.map((values) => {
    const power = new Float64Array(beam.mmax + 1);
    for (let k = 0, i = 0; k <= beam.mmax; k++) {
      for (let l = k; l <= beam.lmax; l++, i += 2) {
        power[k] += k === 0 ? values[i] ** 2 : 2 * (values[i] ** 2 + values[i + 1] ** 2);
      }
    }
    return power;
  });
}

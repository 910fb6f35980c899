/**
 * N⁻¹ for detectors that share modes of noise. The modes are estimated from the samples r, m = B·r, and
 *
 *     rᵀN⁻¹r = (r − U·m)ᵀ·D⁻¹·(r − U·m) + mᵀ·T·m,
 *
 * where D⁻¹ is each detector's own weighting, and T filters each stream by its own spectrum. That is symmetric and not negative for
 * any B. It is Woodbury's inverse of D + U·Λ·Uᵀ if B is the least-squares fit under D⁻¹.
 */
import { product, transpose } from "../../algebra/compose.js";
import { adjointInto, forwardInto, type LinearOperator, pooledOperator } from "../../algebra/operator.js";
import { vectorsIn } from "../../algebra/pooled-vectors.js";
import { addScaled, scaleAndAdd } from "../../algebra/vector.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { withScratch, withScratches } from "../../parallel/shared-memory.js";

export interface SharedModel {
  /** U */
  readonly coupling: LinearOperator;
  /** (UᵀWU)⁺ */
  readonly covariance: LinearOperator;
  /** D⁻¹ */
  readonly own: LinearOperator;
  readonly pool: WorkerPool;
}

/** The fit of each row by itself, under white weights that may be blind to offsets and templates. */
export const rowFit = (
  { coupling, covariance }: Pick<SharedModel, "coupling" | "covariance">,
  white: LinearOperator,
): LinearOperator => product(covariance, transpose(coupling), white);

/**
 * One step from the fit B towards the least-squares one: B + (UᵀWU)⁺·UᵀD⁻¹·(1 − U·B). Where a detector is flagged, its own drift
 * leaves a step in a row's fit, and this takes most of that away.
 */
export function refinedFit(model: SharedModel, B: LinearOperator): LinearOperator {
  const { coupling, own, pool } = model;
  const correction = rowFit(model, own);
  const vectors = vectorsIn(pool);
  return pooledOperator({
    rows: B.rows,
    columns: B.columns,
    forward: (samples, streams) =>
      withScratch(samples.length, async (rest) => {
        await forwardInto(B, samples, streams);
        await vectors.subtract(rest, samples, await forwardInto(coupling, streams, rest));
        addScaled(streams, 1, await correction.forward(rest));
      }),
    adjoint: (streams, samples) =>
      withScratch(samples.length, async (more) => {
        await adjointInto(correction, streams, samples);
        const rest = addScaled(streams.slice(), -1, await coupling.adjoint(samples));
        await vectors.addScaled(samples, 1, await adjointInto(B, rest, more));
      }),
    overwrites: true,
  });
}

/** The best guess of the modes in some samples. T·m is the white weight times the white part of m. */
export async function modesIn(
  samples: Float64Array,
  { covariance }: SharedModel,
  B: LinearOperator,
  T: LinearOperator,
): Promise<Float64Array> {
  const streams = await B.forward(samples);
  return addScaled(streams, -1, await covariance.forward(await T.forward(streams)));
}

export interface SharedWeighting extends LinearOperator {
  /** The samples less the best guess of what they share. */
  ownPart(samples: Float64Array): Promise<Float64Array>;
}

export function sharedWeighting(model: SharedModel, B: LinearOperator, T: LinearOperator): SharedWeighting {
  const { coupling, own, pool } = model;
  const vectors = vectorsIn(pool);
  const apply = (samples: Float64Array, out: Float64Array): Promise<void> =>
    withScratches(3, B.rows, ([streams, filtered, gathered]) =>
      withScratch(samples.length, async (work) => {
        await forwardInto(B, samples, streams);
        await vectors.subtract(work, samples, await forwardInto(coupling, streams, work));
        await forwardInto(own, work, out);
        await forwardInto(T, streams, filtered);
        addScaled(filtered, -1, await adjointInto(coupling, out, gathered));
        await vectors.addScaled(out, 1, await adjointInto(B, filtered, work));
      }),
    );
  return {
    ...pooledOperator({ rows: own.rows, columns: own.rows, forward: apply, adjoint: apply, overwrites: true }),
    ownPart: async (samples) => scaleAndAdd(await coupling.forward(await modesIn(samples, model, B, T)), -1, samples),
  };
}

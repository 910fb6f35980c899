import { MERIDIAN_BLOCK, type MeridianJob, openMeridians, type RingLayout } from "../../kernels/meridians.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { defineTask } from "../../parallel/task.js";
import type { SeriesShape } from "./series.js";

export const synthesiseRings = defineTask(
  import.meta.url,
  "synthesiseRings",
  (job: MeridianJob) => openMeridians(job).synthesise,
);

export const analyseRings = defineTask(
  import.meta.url,
  "analyseRings",
  (job: MeridianJob) => openMeridians(job).analyse,
);

/** Evaluates a series on rings of constant θ, where it stays a series in φ and ψ. Both arrays are in shared memory. */
export interface RingTransform {
  toRings(series: Float64Array, rings: Float64Array): Promise<void>;
  /** The transpose. */
  toSeries(rings: Float64Array, series: Float64Array): Promise<void>;
}

/** `factors` multiplies each frequency in θ. The series may use only the rings' slots from `firstSlot` on. */
export function ringTransform(
  { lmax, orders }: SeriesShape,
  layout: RingLayout,
  pool: WorkerPool,
  factors: Float64Array = new Float64Array(lmax + 1).fill(1),
  firstSlot = 0,
  among?: MeridianJob["among"],
): RingTransform {
  const job = { layout, lmax, orders, factors, firstSlot, among };
  const blocks = Math.ceil((lmax + 1) / MERIDIAN_BLOCK);
  return {
    toRings: (series, rings) => pool.run(synthesiseRings, { ...job, series, rings }, blocks),
    toSeries: (rings, series) => pool.run(analyseRings, { ...job, series, rings }, blocks),
  };
}

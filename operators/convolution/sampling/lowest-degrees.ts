/** Series of lmax 1 at sorted samples, term by term, so that a bright monopole and dipole carry no interpolation error. */
import type { WorkerPool } from "../../parallel/pool.js";
import { defineTask } from "../../parallel/task.js";
import { quickCosine } from "../../sphere/quick-cosine.js";
import { factorOf, type SeriesShape } from "../series/series.js";
import { writeByRank } from "./ranks.js";
import type { SamplingPlan } from "./sampling.js";
import { cellsOf, recordLengthOf } from "./sorted-samples.js";

interface LowestJob {
  shape: SeriesShape;
  series: Float64Array;
  plan: SamplingPlan;
  samples: Float64Array;
}

const PIECE = 2 ** 16;
const QUARTER = Math.PI / 2;

export const evaluateLowestPiece = defineTask(import.meta.url, "evaluateLowestPiece", (job: LowestJob) => {
  const { shape, series, plan, samples } = job;
  const { records, recordLength } = plan.sorted;
  const { cell, shift } = cellsOf(plan.grid);
  const isModulated = recordLength > recordLengthOf(0);
  const run = 4 * shape.orders.length;
  const term = (at: number, cosine: number, sine: number): number =>
    at < series.length ? series[at] * cosine + series[at + 1] * sine : 0;
  return (piece) => {
    for (let i = piece * PIECE, end = Math.min(i + PIECE, plan.length); i < end; i++) {
      const record = recordLength * i;
      const theta = cell * (records[record] - shift);
      const phi = cell * (records[record + 1] - shift);
      const cosTheta = quickCosine(theta);
      const sinTheta = quickCosine(theta - QUARTER);
      const cosPhi = quickCosine(phi);
      const sinPhi = quickCosine(phi - QUARTER);
      let value = 0;
      for (let slot = 0; slot < shape.orders.length; slot++) {
        const isOdd = shape.orders[slot] === 1;
        const cosPsi = isOdd ? quickCosine(records[record + 2]) : 1;
        const sinPsi = isOdd ? quickCosine(records[record + 2] - QUARTER) : 0;
        const turning = (at: number): number =>
          cosPhi * term(at, cosPsi, sinPsi) - sinPhi * term(at + 2, cosPsi, sinPsi);
        const at = 4 * slot;
        const own = isOdd
          ? sinTheta * term(at + run, cosPsi, sinPsi) + turning(at + 2 * run) + cosTheta * turning(at + 3 * run)
          : series[at] + (cosTheta * term(at + run, 1, 0) + sinTheta * turning(at + 3 * run));
        value += isModulated ? own * records[record + 4 + factorOf(shape, slot)] : own;
      }
      samples[records[record + 3]] = value;
    }
  };
});

/** Overwrites the shared `samples`. The shape's lmax, and so its orders, must be at most 1. */
export function evaluateLowestDegrees(job: LowestJob, pool: WorkerPool): Promise<void> {
  const { sorted, length } = job.plan;
  return writeByRank(sorted.ranks as Uint32Array, job.samples, pool, (samples) =>
    pool.run(evaluateLowestPiece, { ...job, samples }, Math.ceil(length / PIECE)),
  );
}

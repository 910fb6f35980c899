/** The moments of samples that the caller holds, or makes, a chunk at a time. */
import { requireLength } from "../../errors.js";
import { copyRun } from "../../kernels/copy.js";
import { PATH_ROWS } from "../../kernels/paths.js";
import { defaultPool, type WorkerPool } from "../../parallel/pool.js";
import { allocatorWithin, sharedVector } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";
import { checkShape } from "../../sphere/alm.js";
import { paceAlong } from "../paths/pace.js";
import { pointingErrorFor } from "../paths/segments.js";
import { everyRow } from "../paths/track.js";
import { checkEpsilon, DEFAULT_EPSILON } from "../sampling/grid.js";
import {
  type CollectionPlan,
  type CollectorOptions,
  collectionPlan,
  LONGEST_BATCH,
  type MomentCollector,
  momentCollector,
  weightBand,
} from "./collector.js";
import { factorCount, type MomentLimits, type Moments } from "./moments.js";
import { type NodePlan, recordNodes } from "./node-records.js";
import { LOT, type Recorded, recordSamples, type WeightedSamples } from "./records.js";

export interface AccumulatorOptions extends MomentLimits {
  epsilon?: number;
  /** About how many samples will come. It only tunes the grid and the buffers. */
  samples?: number;
  /** For moments that serve only known beams: the strength of each order, over the strongest. Faint ones are summed less accurately. */
  orderStrengths?: readonly number[];
  /** Whether smooth paths are visited only at their nodes, if the first samples show that this pays. Default true. */
  thinning?: boolean;
  pool?: WorkerPool;
}

/** Collects moments from any number of samples, in memory that does not grow with them. Await each call. */
export interface MomentAccumulator extends Pick<MomentCollector, "moments" | "lastMoments"> {
  /** The arrays may be reused as soon as this has settled. */
  add(samples: WeightedSamples): Promise<void>;
}

interface WaitingJob extends Omit<NodePlan, "band">, Pick<CollectionPlan, "band"> {
  /** θ, φ, ψ, the signal, the weight and the factors. */
  columns: Float64Array[];
  room: Float64Array;
  recordLength: number;
  before: number;
}

export const recordWaiting = defineTask(import.meta.url, "recordWaiting", (job: WaitingJob) => (piece): Recorded => {
  const { grid, band, products, recordLength } = job;
  const first = piece * PATH_ROWS;
  const [theta, phi, psi, signal, weight, ...factors] = job.columns.map((values) =>
    values.subarray(first, first + PATH_ROWS),
  );
  const memory = allocatorWithin(job.room.subarray(recordLength * first));
  const before = job.before + first;
  if (!band) return recordSamples({ theta, phi, psi, signal, weight, factors }, grid, memory, before);
  const samples = { route: { theta, phi, psi }, rows: everyRow(theta.length), signal, weight, factors, before };
  return recordNodes([samples], { grid, band, products }, memory);
});

/** Samples wait until there is a lot of them. */
function accumulatorFor(plan: CollectionPlan, collector: MomentCollector, pool: WorkerPool): MomentAccumulator {
  const { grid, band, form, limits } = plan;
  const factorColumns = limits.products ? factorCount(limits) : 0;
  const lot = Math.min(LOT, plan.batch);
  const waiting = Array.from({ length: 5 + factorColumns }, () => sharedVector(lot));
  const job = {
    grid,
    band,
    products: limits.products,
    recordLength: form.columns,
    room: sharedVector(form.columns * lot),
  };
  let filled = 0;
  let before = 0;

  async function flush(): Promise<void> {
    const columns = waiting.map((values) => values.subarray(0, filled));
    await collector.add(await pool.map(recordWaiting, { ...job, columns, before }, Math.ceil(filled / PATH_ROWS)));
    before += filled;
    filled = 0;
  }

  return {
    async add({ theta, phi, psi, signal, weight, factors = [] }) {
      for (const [name, values] of Object.entries({ phi, psi, signal, weight }))
        requireLength(name, values ?? theta, theta.length);
      requireLength("The list of factors", factors, factorColumns);
      for (let start = 0; start < theta.length; ) {
        const end = Math.min(theta.length, start + lot - filled);
        for (const [c, values] of [theta, phi, psi, signal ?? 0, weight ?? 1, ...factors].entries()) {
          if (typeof values === "number") waiting[c].fill(values, filled, filled + end - start);
          else copyRun(waiting[c], values.subarray(start, end), filled);
        }
        filled += end - start;
        start = end;
        if (filled === lot) await flush();
      }
    },
    moments: (earlier) => flush().then(() => collector.moments(earlier)),
    lastMoments: () => flush().then(collector.lastMoments),
  };
}

/** With `onBatch`, which looks at the records of samples, nothing is thinned. */
export function momentAccumulator(options: AccumulatorOptions & CollectorOptions): MomentAccumulator {
  const { epsilon = DEFAULT_EPSILON, samples = LONGEST_BATCH, thinning = true, pool = defaultPool() } = options;
  checkShape({ lmax: options.lmax, mmax: options.kmax, components: 1 });
  checkEpsilon(epsilon);
  let opened: MomentAccumulator | undefined;

  function open(first?: WeightedSamples): MomentAccumulator {
    const isProbed = first && thinning && !options.onBatch;
    const pace = isProbed ? paceAlong(first, pointingErrorFor(weightBand(options, epsilon))) : undefined;
    const plan = collectionPlan({ ...options, epsilon, samples, pace });
    opened = accumulatorFor(plan, momentCollector(plan, options, pool), pool);
    return opened;
  }

  return {
    add: async (given) => (opened ?? open(given)).add(given),
    moments: (earlier) => (opened ?? open()).moments(earlier),
    lastMoments: () => (opened ?? open()).lastMoments(),
  };
}

/** The moments of samples that are in memory. */
export async function accumulateMoments(samples: WeightedSamples, options: AccumulatorOptions): Promise<Moments> {
  const accumulator = momentAccumulator({ samples: samples.theta.length, ...options });
  await accumulator.add(samples);
  return accumulator.moments();
}

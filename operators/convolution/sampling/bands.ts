/** Interpolation from rings to samples, and its transpose, a band of rings at a time. */
import { openStrip, SLAB, type Strip, type StripJob } from "../../kernels/strip.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { defineTask } from "../../parallel/task.js";
import { type Grid, ringsOf, samplingCost } from "./grid.js";
import type { SortedSamples } from "./sorted-samples.js";

interface BandJob extends StripJob {
  sorted: SortedSamples;
  bands: [number, number][];
  rings: Float64Array;
  /** Indexed as the samples came; absent if the records hold their own values. */
  samples?: Float64Array;
}

/** Puts the records of one ring into the strip, a slab at a time. */
function forEachSlab({ sorted }: BandJob, strip: Strip, ring: number, use: (count: number) => void): void {
  const { records, recordLength, starts } = sorted;
  for (let first = starts[ring]; first < starts[ring + 1]; first += SLAB) {
    const count = Math.min(SLAB, starts[ring + 1] - first);
    strip.records.set(records.subarray(recordLength * first, recordLength * (first + count)));
    use(count);
  }
}

function scatter(samples: Float64Array, records: Float64Array, recordLength: number, count: number): void {
  for (let at = 0; at < recordLength * count; at += recordLength) samples[records[at + 3] | 0] = records[at];
}

function gather(samples: Float64Array, records: Float64Array, recordLength: number, count: number): void {
  for (let at = 3; at < recordLength * count; at += recordLength) records[at] = samples[records[at] | 0];
}

export const interpolateBand = defineTask(
  import.meta.url,
  "interpolateBand",
  (job: BandJob & { samples: Float64Array }) => {
    const strip = openStrip(job, false);
    const { starts } = job.sorted;
    return (piece) => {
      const [first, end] = job.bands[piece];
      for (let ring = first, loaded = first; ring < end; ring++) {
        if (starts[ring] === starts[ring + 1]) continue;
        for (loaded = Math.max(loaded, ring); loaded < ring + job.width; loaded++) strip.load(job.rings, loaded);
        forEachSlab(job, strip, ring, (count) => {
          strip.visit(ring, count);
          scatter(job.samples, strip.records, job.recordLength, count);
        });
      }
    };
  },
);

export const spreadBand = defineTask(import.meta.url, "spreadBand", (job: BandJob) => {
  const strip = openStrip(job, true);
  return (piece) => {
    const [first, end] = job.bands[piece];
    for (let ring = first, touched = first; ring < Math.max(end, touched); ring++) {
      if (ring < end) {
        forEachSlab(job, strip, ring, (count) => {
          if (job.samples) gather(job.samples, strip.records, job.recordLength, count);
          strip.visit(ring, count);
          touched = ring + job.width;
        });
      }
      if (ring < touched) strip.drain(job.rings, ring);
    }
  };
});

/** Bands of about equal cost. Each is taller than the kernel, so that a band overlaps only its neighbours. */
function cutBands(grid: Grid, slots: number, starts: Uint32Array): [number, number][] {
  const rings = starts.length - 1;
  const ringCost = samplingCost(grid, slots, 0) / rings;
  const sampleCost = samplingCost(grid, slots, 1) - ringCost * rings;
  const costs = [0];
  for (let ring = 0; ring < rings; ring++) {
    const count = starts[ring + 1] - starts[ring];
    costs.push(costs[ring] + (count > 0 ? ringCost + count * sampleCost : 0));
  }
  // Neighbours transform the rings that they share twice, which may add a twentieth to the work.
  const wanted = Math.min(128, 4 * Math.ceil(costs[rings] / (20 * 4 * grid.width * ringCost)));
  const bands: [number, number][] = [];
  for (let first = 0, end = 0; first < rings; first = end) {
    const goal = (costs[rings] * (Math.round((costs[first] * wanted) / costs[rings]) + 1)) / wanted;
    for (end = Math.min(rings, first + grid.width); end < rings && !(costs[end] >= goal); ) end++;
    bands.push([first, end]);
  }
  return bands;
}

export interface Interpolator {
  interpolate(rings: Float64Array, samples: Float64Array): Promise<void>;
  /** Adds to `rings`: the transpose of interpolation, of `samples` or else of the records' own values. */
  spread(rings: Float64Array, samples?: Float64Array): Promise<void>;
}

/** All arrays must be in shared memory. */
export function interpolator(
  grid: Grid,
  slots: StripJob["slots"],
  sorted: SortedSamples,
  pool: WorkerPool,
  slack = 0,
): Interpolator {
  const { width, polynomials, factors } = grid;
  const { recordLength } = sorted;
  const job = { layout: ringsOf(grid, slots.length), width, polynomials, factors, slots, recordLength, slack, sorted };
  const bands = cutBands(grid, slots.length, sorted.starts);
  return {
    interpolate: (rings, samples) => pool.run(interpolateBand, { ...job, bands, rings, samples }, bands.length),
    async spread(rings, samples) {
      // Even bands first and odd ones after, so that no two threads add to one ring, and the order is fixed.
      for (const parity of [0, 1]) {
        const some = bands.filter((_, index) => index % 2 === parity);
        await pool.run(spreadBand, { ...job, bands: some, rings, samples }, some.length);
      }
    },
  };
}

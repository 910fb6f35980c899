/** Interpolation from rings to samples, and its transpose, a band of rings at a time. */
import { total } from "../../algebra/vector.js";
import { copyRun } from "../../kernels/copy.js";
import { openStrip, SLAB, type Strip, type StripJob } from "../../kernels/strip.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { defineTask } from "../../parallel/task.js";
import { type Grid, ringsOf, samplingCost } from "./grid.js";
import { readByRank, writeByRank } from "./ranks.js";
import type { SortedSamples } from "./sorted-samples.js";

interface BandJob extends StripJob {
  segments: readonly SortedSamples[];
  bands: [number, number][];
  rings: Float64Array;
  /** By rank; absent if the records hold their own values. */
  samples?: Float64Array;
}

const countAt = (segments: readonly SortedSamples[], ring: number): number =>
  total(segments.map(({ starts }) => starts[ring + 1] - starts[ring]));

/** Puts the records of one ring into the strip, a slab at a time. */
function forEachSlab(
  { segments, recordLength }: BandJob,
  strip: Strip,
  ring: number,
  use: (count: number) => void,
): void {
  let filled = 0;
  for (const { records, starts } of segments) {
    for (let first = starts[ring]; first < starts[ring + 1]; ) {
      const end = Math.min(starts[ring + 1], first + SLAB - filled);
      copyRun(strip.records, records.subarray(recordLength * first, recordLength * end), recordLength * filled);
      filled = (filled + end - first) % SLAB;
      first = end;
      if (filled === 0) use(SLAB);
    }
  }
  if (filled > 0) use(filled);
}

/** Where no twins were found, they are sought again only once in so many visits. */
const TWIN_TRIAL = 8;

/** The visits to one band's slabs, in order. Both directions then find the same twins, and so are exact transposes. */
function visitor(strip: Strip): (ring: number, count: number) => void {
  let sinceTwins = 0;
  return (ring, count) => {
    sinceTwins = strip.visit(ring, count, sinceTwins % TWIN_TRIAL === 0) ? 0 : sinceTwins + 1;
  };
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
    return (piece) => {
      const [first, end] = job.bands[piece];
      const visit = visitor(strip);
      for (let ring = first, loaded = first; ring < end; ring++) {
        if (countAt(job.segments, ring) === 0) continue;
        for (loaded = Math.max(loaded, ring); loaded < ring + job.width; loaded++) strip.load(job.rings, loaded);
        forEachSlab(job, strip, ring, (count) => {
          visit(ring, count);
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
    const visit = visitor(strip);
    for (let ring = first, touched = first; ring < Math.max(end, touched); ring++) {
      if (ring < end) {
        forEachSlab(job, strip, ring, (count) => {
          if (job.samples) gather(job.samples, strip.records, job.recordLength, count);
          visit(ring, count);
          touched = ring + job.width;
        });
      }
      if (ring < touched) strip.drain(job.rings, ring);
    }
  };
});

/** Bands of about equal cost. Each is taller than the kernel, so that a band overlaps only its neighbours. */
function cutBands(grid: Grid, slots: number, segments: readonly SortedSamples[]): [number, number][] {
  const rings = segments[0].starts.length - 1;
  const ringCost = samplingCost(grid, slots, 0) / rings;
  const sampleCost = samplingCost(grid, slots, 1) - ringCost * rings;
  const costs = [0];
  for (let ring = 0; ring < rings; ring++) {
    const count = countAt(segments, ring);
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

/** For samples that were sorted in one or more segments, or arranged in one. All arrays must be in shared memory. */
export function interpolator(
  grid: Grid,
  slots: StripJob["slots"],
  segments: readonly SortedSamples[],
  pool: WorkerPool,
): Interpolator {
  const { width, polynomials, factors, slack } = grid;
  const [{ recordLength, isArranged = false, ranks }] = segments;
  const job = {
    layout: ringsOf(grid, slots.length),
    width,
    polynomials,
    factors,
    slots,
    recordLength,
    slack,
    isArranged,
    segments,
  };
  const bands = cutBands(grid, slots.length, segments);
  async function spread(rings: Float64Array, samples?: Float64Array): Promise<void> {
    // Even bands first and odd ones after, so that no two threads add to one ring, and the order is fixed.
    for (const parity of [0, 1]) {
      const some = bands.filter((_, index) => index % 2 === parity);
      await pool.run(spreadBand, { ...job, bands: some, rings, samples }, some.length);
    }
  }
  return {
    interpolate: (rings, out) =>
      writeByRank(ranks as Uint32Array, out, pool, (samples) =>
        pool.run(interpolateBand, { ...job, bands, rings, samples }, bands.length),
      ),
    spread: (rings, samples) =>
      ranks && samples ? readByRank(ranks, samples, pool, (ranked) => spread(rings, ranked)) : spread(rings),
  };
}

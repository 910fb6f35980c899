/** The FFTs of meridians.ts in single precision. Their rings come in pairs, which take the room and the time of one. */
import { type MeridianJob, type MeridianKernels, openMeridians, type RingLayout } from "./meridians.js";
import { paired, pairOf } from "./paired.js";
import type { ZonedLayout } from "./ring-weights.js";

const PAIRED: MeridianKernels = {
  synthesise: "synthesisePairedMeridians",
  analyse: "analysePairedMeridians",
  encode: paired,
};

/**
 * The pairs (2j, 2j + 1) of rings from pole to pole, each counted as one ring. The size must be a multiple of 4 and
 * above 4·lmax, and zones must start on even rings. The last pair's second ring lies beyond the pole.
 */
export function pairsOf(layout: ZonedLayout): ZonedLayout {
  const zones = layout.zones.map((zone) => ({ ...zone, first: zone.first / 2, end: Math.ceil(zone.end / 2) }));
  return { ...layout, size: layout.size / 2, rings: Math.ceil(layout.rings / 2), zones };
}

/** The table of assembly/paired-meridians.ts. */
function withShifts(factors: Float64Array, { size }: RingLayout): Float64Array {
  const table = new Float64Array(3 * factors.length);
  for (const [n, factor] of factors.entries()) {
    const shift = (Math.PI * n) / size;
    table[3 * n] = factor;
    table[3 * n + 1] = pairOf(1, Math.cos(shift));
    table[3 * n + 2] = pairOf(0, Math.sin(shift));
  }
  return table;
}

/** For a layout from `pairsOf`. The factors must bring the rings' values into the range of floats. */
export function openPairedMeridians(job: MeridianJob): ReturnType<typeof openMeridians> {
  return openMeridians({ ...job, factors: withShifts(job.factors, job.layout) }, PAIRED);
}

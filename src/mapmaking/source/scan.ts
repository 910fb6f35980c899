/** The crossings of some detectors. Those that come nearest to a source are kept, and the others are read again. */
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { type Span, spansOf } from "../dataset/dataset.js";
import type { StreamedDetector } from "../detector.js";
import { type Crossing, loadCrossing, nearestIn, type Scene } from "./crossing.js";

export interface Scan {
  /** The nearest first. */
  readonly kept: readonly Crossing[];
  /** All that come so near to a source. */
  within(distance: number): AsyncIterable<Crossing>;
}

/** A span's columns are in memory together. */
const LONGEST_SPAN = 2 ** 17;
const MOST_KEPT = 2 ** 20;

const rowsIn = ({ first, end }: Span): number => end - first;

/** `prepare` may change each crossing as it is read. */
export async function openScan(
  detectors: readonly StreamedDetector[],
  scene: Scene,
  prepare: (crossing: Crossing) => Promise<Crossing>,
  pool: WorkerPool,
): Promise<Scan> {
  const places: { detector: StreamedDetector; span: Span; nearest: number; crossing?: Crossing }[] = [];
  const kept: typeof places = [];
  let keptRows = 0;
  for (const detector of detectors) {
    for (const span of spansOf(detector, LONGEST_SPAN)) {
      const crossing = await loadCrossing(detector, span, scene, pool);
      const place = { detector, span, nearest: nearestIn(crossing), crossing };
      if (place.nearest === Infinity) continue;
      places.push(place);
      kept.push(place);
      kept.sort((a, b) => a.nearest - b.nearest);
      for (keptRows += rowsIn(span); keptRows > MOST_KEPT && kept.length > 1; kept.pop()) {
        keptRows -= rowsIn(kept[kept.length - 1].span);
        kept[kept.length - 1].crossing = undefined;
      }
    }
  }
  for (const place of kept) place.crossing = await prepare(place.crossing as Crossing);
  return {
    kept: kept.map(({ crossing }) => crossing as Crossing),
    async *within(distance) {
      for (const { detector, span, nearest, crossing } of places)
        if (nearest < distance) yield crossing ?? (await prepare(await loadCrossing(detector, span, scene, pool)));
    },
  };
}

/** A level and a slope in each of some bins, as a function of each sample's place. Both take over this thread's workspace. */
import { TILE_ROWS } from "./columns.js";
import { copyRun } from "./copy.js";
import { openWorkspace } from "./loader.js";

/** One number for a bin and an offset between −1 and 1. */
export const placeInBin = (bin: number, offset: number): number => 2 * bin + 1 + offset;

/** The address of the second half. */
const slopesIn = (lines: Float64Array): number => lines.byteOffset + lines.byteLength / 2;

/** `lines` has all the levels, and then all the slopes. */
export function evaluateLines(samples: Float64Array, lines: Float64Array, places: Float64Array): void {
  const { kernels, views, at } = openWorkspace({ lines, places: TILE_ROWS, samples: TILE_ROWS });
  for (let first = 0; first < places.length; first += TILE_ROWS) {
    const tile = places.subarray(first, first + TILE_ROWS);
    copyRun(views.places, tile);
    kernels.evaluateLines(at.samples, at.lines, slopesIn(views.lines), at.places, tile.length);
    copyRun(samples, views.samples.subarray(0, tile.length), first);
  }
}

/** The transpose. */
export function projectOnLines(lines: Float64Array, samples: Float64Array, places: Float64Array): void {
  const { kernels, views, at } = openWorkspace({ lines: lines.length, places: TILE_ROWS, samples: TILE_ROWS });
  views.lines.fill(0);
  for (let first = 0; first < places.length; first += TILE_ROWS) {
    const tile = places.subarray(first, first + TILE_ROWS);
    copyRun(views.places, tile);
    copyRun(views.samples, samples.subarray(first, first + TILE_ROWS));
    kernels.projectOnLines(at.lines, slopesIn(views.lines), at.samples, at.places, tile.length);
  }
  copyRun(lines, views.lines);
}

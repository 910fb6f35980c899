/** Maps on a plate carrée: rows of one latitude and columns of one longitude, each evenly spaced. Angles are radians. */
import { type HealpixMap, isUnseen, MAX_NSIDE, pixelAt, pixelCentre, pixelCount, ringOf, UNSEEN } from "./healpix.js";

/** The centres of an axis's pixels are at first + i·step. The step may be negative. */
export interface CarAxis {
  readonly count: number;
  readonly first: number;
  readonly step: number;
}

export interface CarGrid {
  readonly latitude: CarAxis;
  readonly longitude: CarAxis;
}

export interface CarMap {
  readonly grid: CarGrid;
  /** I, or I, Q, U, each row after row. */
  readonly components: Float64Array[];
}

const TURN = 2 * Math.PI;

export const carPixels = ({ latitude, longitude }: CarGrid): number => latitude.count * longitude.count;

export const colatitudeOf = ({ latitude }: CarGrid, row: number): number =>
  Math.min(Math.PI, Math.max(0, Math.PI / 2 - latitude.first - row * latitude.step));

export const longitudeOf = ({ longitude }: CarGrid, column: number): number =>
  longitude.first + column * longitude.step;

/** Steradians. */
export function pixelAreaOf(grid: CarGrid, row: number): number {
  const theta = colatitudeOf(grid, row);
  const half = Math.abs(grid.latitude.step) / 2;
  return (
    Math.abs(grid.longitude.step) * (Math.cos(Math.max(0, theta - half)) - Math.cos(Math.min(Math.PI, theta + half)))
  );
}

/** The longest run of zeros round a circle: where it ends, and its length. */
function widestGap(isUsed: Uint8Array): { end: number; length: number } {
  let widest = { end: 0, length: 0 };
  for (let i = 0, length = 0; i < 2 * isUsed.length; i++) {
    length = isUsed[i % isUsed.length] ? 0 : length + 1;
    if (length > widest.length) widest = { end: i + 1, length };
  }
  return widest;
}

/**
 * The part of a whole sky of so many rows that holds all pixels in which `seen`, a RING map, is above 0. No row is on a pole, the
 * latitude rises and the longitude falls, as in pixell's own grids.
 */
export function carGridAround(rows: number, seen?: HealpixMap): CarGrid {
  const step = Math.PI / rows;
  const isUsed = new Uint8Array(2 * rows).fill(seen ? 0 : 1);
  let lowest = seen ? rows : 0;
  let highest = seen ? 0 : rows - 1;
  // No part of a pixel is farther from its centre.
  const reach = 1.07 / (seen?.nside ?? 1);
  for (const [pixel, value] of seen?.components[0].entries() ?? []) {
    if (!(value > 0)) continue;
    const { theta, phi } = pixelCentre(seen?.nside as number, pixel);
    lowest = Math.min(lowest, Math.max(0, Math.floor((Math.PI - theta - reach) / step)));
    highest = Math.max(highest, Math.min(rows - 1, Math.floor((Math.PI - theta + reach) / step)));
    const half = Math.min(Math.PI, reach / Math.sin(theta));
    // Column 0 of the whole sky is at 180°.
    for (let column = Math.floor((Math.PI - phi - half) / step); column <= (Math.PI - phi + half) / step + 1; column++)
      isUsed[(column + 4 * rows) % isUsed.length] = 1;
  }
  const gap = widestGap(isUsed);
  return {
    latitude: { count: highest - lowest + 1, first: (lowest + 0.5) * step - Math.PI / 2, step },
    longitude: { count: isUsed.length - gap.length, first: Math.PI - (gap.end % isUsed.length) * step, step: -step },
  };
}

/** Each pixel has the value of the RING map's pixel that its centre is in. */
export function nearestOnCar({ nside, components }: HealpixMap, grid: CarGrid): CarMap {
  const { count } = grid.longitude;
  const pixels = new Uint32Array(carPixels(grid)).map((_, i) =>
    pixelAt(nside, colatitudeOf(grid, Math.floor(i / count)), longitudeOf(grid, i % count)),
  );
  return { grid, components: components.map((values) => Float64Array.from(pixels, (pixel) => values[pixel])) };
}

/** The samples in each pixel, if those of the RING map's pixels lie evenly in them. */
export function hitsOnCar(hits: HealpixMap, grid: CarGrid): CarMap {
  const [counts] = nearestOnCar(hits, grid).components;
  const perSteradian = pixelCount(hits.nside) / (4 * Math.PI);
  const areaAt = (pixel: number): number => pixelAreaOf(grid, Math.floor(pixel / grid.longitude.count));
  return {
    grid,
    components: [counts.map((count, pixel) => (isUnseen(count) ? 0 : count * perSteradian * areaAt(pixel)))],
  };
}

/** The least power of two whose pixels are at most half as wide as the grid's. */
export const nsideFinerThan = ({ latitude }: CarGrid): number =>
  Math.min(MAX_NSIDE, 2 ** Math.max(0, Math.ceil(Math.log2(2 / Math.abs(latitude.step)))));

/** The other way, to a RING map that is UNSEEN beyond the grid. */
export function nearestOnHealpix({ grid, components }: CarMap, nside: number): HealpixMap {
  const { latitude, longitude } = grid;
  const maps = components.map(() => new Float64Array(pixelCount(nside)).fill(UNSEEN));
  const columnsOfTurn = TURN / Math.abs(longitude.step);
  for (let index = 1; index < 4 * nside; index++) {
    const { firstPixel, pixels, theta, phi } = ringOf(nside, index);
    const row = Math.round((Math.PI / 2 - theta - latitude.first) / latitude.step);
    for (let i = 0; row >= 0 && row < latitude.count && i < pixels; i++) {
      const place = (phi + (TURN * i) / pixels - longitude.first) / longitude.step + 0.5;
      const column = Math.floor(place - columnsOfTurn * Math.floor(place / columnsOfTurn));
      if (column >= longitude.count) continue;
      for (const [c, values] of components.entries()) maps[c][firstPixel + i] = values[row * longitude.count + column];
    }
  }
  return { nside, ordering: "RING", components: maps };
}

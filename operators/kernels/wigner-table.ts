import { copyStrided } from "../algebra/vector.js";
import { sharedVector } from "../parallel/shared-memory.js";

/** Orders n are handled in tiles of this many. */
export const TILE = 8;

/** Sums in single precision are good to about 2e-7 of the largest term of each m, and take half the time. */
export type Precision = "double" | "single";

/** Wigner functions below this are left out. */
export const NEGLIGIBLE: Record<Precision, number> = { double: 1e-20, single: 1e-10 };

/** Below this degree the sums are too small a part of any job for single precision to pay. */
const SINGLE_FROM = 192;

/** For an operator that need not be exact. */
export const quickestPrecision = (lmax: number): Precision => (lmax >= SINGLE_FROM ? "single" : "double");

/**
 * The factors τ[l][n][slot] of the sums in wigner-sums.ts, beside the recursion coefficients of each n.
 * A tile is stored from its lowest degree on, in rows of `rowLength` doubles.
 */
export interface WignerTable {
  readonly lmax: number;
  /** The lowest n, from −lmax on. */
  readonly firstOrder: number;
  /** The number of n, rounded up to whole tiles; the surplus has τ = 0. */
  readonly orders: number;
  readonly slots: number;
  readonly precision: Precision;
  /** Where each tile starts in `data`, and where the last one ends. */
  readonly offsets: Float64Array;
  readonly data: Float64Array;
}

export function rowLength({ slots, precision }: Pick<WignerTable, "slots" | "precision">): number {
  return TILE * (3 + (precision === "single" ? slots / 2 : slots));
}

/** The least |n| of a tile: no lower degree has a row. */
export function lowestDegreeOfTile(firstOrder: number, tile: number): number {
  const first = firstOrder + TILE * tile;
  return Math.max(0, first, -(first + TILE - 1));
}

/** Of a table for n = 0 … lmax, in double precision. */
export const wignerTableBytes = (lmax: number, slots: number): number =>
  (8 * (3 + slots) * ((lmax + TILE) * (lmax + TILE + 1))) / 2;

/** A table of zeros for n = firstOrder … lastOrder. Fill each n with `writeOrder`. */
export function createWignerTable(
  lmax: number,
  firstOrder: number,
  lastOrder: number,
  slots: number,
  precision: Precision = "double",
): WignerTable {
  const tiles = Math.ceil((lastOrder - firstOrder + 1) / TILE);
  const offsets = new Float64Array(tiles + 1);
  for (let tile = 0; tile < tiles; tile++) {
    offsets[tile + 1] =
      offsets[tile] + (lmax + 1 - lowestDegreeOfTile(firstOrder, tile)) * rowLength({ slots, precision });
  }
  return { lmax, firstOrder, orders: TILE * tiles, slots, precision, offsets, data: sharedVector(offsets[tiles]) };
}

/**
 * (P, Q, N) for each degree of one order. The three-term recursion's coefficients are products of a factor in m and
 * the same factor in n; the norms N take up the one before d^{l−1}.
 */
export function recursionCoefficients(lmax: number, order: number, out: Float64Array): Float64Array {
  const first = Math.abs(order);
  let [norm, nextNorm] = [1, 1];
  let root = Math.sqrt((2 * first + 1) / (first + 1));
  out.fill(0, 0, 3 * first);
  for (let l = first; l <= lmax; l++) {
    const p = (Math.sqrt(2 * l + 1) * norm) / (nextNorm * root);
    out[3 * l] = p;
    out[3 * l + 1] = l === 0 ? 0 : (p * order) / Math.sqrt(l * (l + 1));
    out[3 * l + 2] = norm;
    const nextRoot = Math.sqrt(((l + 2) * (l + 2) - order * order) / (l + 2));
    const after = (norm * root) / nextRoot;
    norm = nextNorm;
    nextNorm = after;
    root = nextRoot;
  }
  return out;
}

/** Writes τ times the norm, for the degrees from `first` on, where that is not negligible. */
function writeNormed(
  entries: Float64Array | Float32Array,
  start: number,
  step: number,
  tau: Float64Array,
  coefficients: Float64Array,
  first: number,
  negligible: number,
): void {
  for (let l = first, at = start; 3 * l < coefficients.length; l++, at += step) {
    const value = tau[l] * coefficients[3 * l + 2];
    if (!(Math.abs(value) <= negligible)) entries[at] = value;
  }
}

/** Stores one n. `factors(slot)` gives τ by degree. Different n may be written by different threads. */
export function writeOrder(table: WignerTable, n: number, factors: (slot: number) => Float64Array): void {
  const { lmax, firstOrder, slots, offsets, data } = table;
  const tile = Math.floor((n - firstOrder) / TILE);
  const row = rowLength(table);
  const lane = (n - firstOrder) % TILE;
  const first = Math.abs(n);
  const start = offsets[tile] + row * (first - lowestDegreeOfTile(firstOrder, tile));
  const own = recursionCoefficients(lmax, n, new Float64Array(3 * (lmax + 1)));
  const count = lmax + 1 - first;
  for (let part = 0; part < 3; part++)
    copyStrided(data, start + TILE * part + lane, row, own, 3 * first + part, 3, count);
  const isSingle = table.precision === "single";
  const entries = isSingle ? new Float32Array(data.buffer) : data;
  const perDouble = isSingle ? 2 : 1;
  for (let slot = 0; slot < slots; slot++) {
    const at = perDouble * (start + 3 * TILE) + TILE * slot + lane;
    writeNormed(entries, at, perDouble * row, factors(slot), own, first, isSingle ? NEGLIGIBLE.single : 0);
  }
}

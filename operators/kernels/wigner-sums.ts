/**
 * The sums under every convolution, for a block of orders m ≥ 0:
 *
 *     over degrees:  byOrder[m][n][slot][q]  = Σ_l d^l_mn(β)·τ[l][n][slot]·byDegree[m][l][slot][q]
 *     over orders:   byDegree[m][l][slot][q] = Σ_n d^l_mn(β)·τ[l][n][slot]·byOrder[m][n][slot][q]
 *
 * Each is the other's transpose. One recursion serves all slots, and degrees at which d is negligible are skipped.
 */
import { copyRun } from "./copy.js";
import { type Kernel, openWorkspace, type Region, type Workspace } from "./loader.js";
import {
  lowestDegreeOfTile,
  NEGLIGIBLE,
  recursionCoefficients,
  rowLength,
  TILE,
  type WignerTable,
} from "./wigner-table.js";

/** The number of q. At width 1 there is only the sum over orders, byOrder counts as 1, and slots must be even. Single precision has only width 4. */
export type Width = 1 | 2 | 4;

export interface WignerSums<Name extends string = never> {
  /** With the caller's own regions. */
  workspace: Workspace<Name>;
  /** One array for each m of the block. Degrees below m count as zero. */
  byDegree: Float64Array[];
  /** One array for each m of the block; n counts from the table's first order. */
  byOrder: Float64Array[];
  /** Overwrites byOrder, and spoils byDegree. */
  overDegrees(firstM: number, count: number): void;
  /** Overwrites byDegree. In single precision it spoils byOrder. */
  overOrders(firstM: number, count: number): void;
}

type OwnRegion = "starts" | "own" | "y" | "states" | "tile" | "byDegree" | "byOrder";

/** How many m share one copy of the table: enough to hide the copy, few enough to fit and to balance the threads. */
export function blockSize({ lmax, slots }: WignerTable): number {
  return Math.max(1, Math.min(lmax < 384 ? 8 : 16, Math.floor(2 ** 20 / ((lmax + 1) * slots))));
}

/** So many degrees at a time keep a block's numbers, and a tile's, in the second-level cache. */
const runLength = (entry: number): number => Math.max(32, Math.floor(3584 / entry));

/** What assembly/wigner-recursion.ts keeps of one m and one tile between runs. */
const STATE = 2 * TILE + 2;

/** √i!, cos^i(β/2)/√i! and sin^i(β/2)/√i!, each as a mantissa and a binary exponent. */
function startingValues(lmax: number, beta: number): Float64Array {
  const values = new Float64Array(6 * (2 * lmax + 1));
  for (const [part, base] of [1, Math.cos(beta / 2), Math.sin(beta / 2)].entries()) {
    let [mantissa, exponent] = [1, 0];
    for (let i = 0; i <= 2 * lmax; i++) {
      values[6 * i + 2 * part] = mantissa;
      values[6 * i + 2 * part + 1] = exponent;
      mantissa *= part === 0 ? Math.sqrt(i + 1) : base / Math.sqrt(i + 1);
      if (Math.abs(mantissa) < 1e-200) [mantissa, exponent] = [0, -1e8];
      for (; Math.abs(mantissa) >= 2; exponent++) mantissa /= 2;
      for (; mantissa !== 0 && Math.abs(mantissa) < 1; exponent--) mantissa *= 2;
    }
  }
  return values;
}

/** Every task of an iteration asks for the same. */
let latestStarts: { lmax: number; beta: number; values: Float64Array } | undefined;

function rememberedStarts(lmax: number, beta: number): Float64Array {
  if (latestStarts?.lmax !== lmax || latestStarts.beta !== beta)
    latestStarts = { lmax, beta, values: startingValues(lmax, beta) };
  return latestStarts.values;
}

/** Takes over this thread's workspace. */
export function openWignerSums<Name extends string = never>(
  table: WignerTable,
  beta: number,
  width: Width,
  regions = {} as Record<Name, Region>,
): WignerSums<Name> {
  const { lmax, firstOrder, orders, slots, offsets, data } = table;
  const block = blockSize(table);
  const [entry, row, ownLength] = [slots * width, rowLength(table), 3 * (lmax + 1)];
  const [degreeLength, orderLength] = [(lmax + 1) * entry, width === 1 ? 0 : orders * entry];
  const isSingle = table.precision === "single";
  const run = Math.min(runLength(isSingle ? entry / 2 : entry), lmax + 1);
  const workspace = openWorkspace<Name | OwnRegion>({
    ...regions,
    starts: rememberedStarts(lmax, beta),
    own: block * ownLength,
    y: TILE * (lmax + 3),
    states: (STATE * block * orders) / TILE,
    tile: row * run,
    byDegree: block * degreeLength,
    byOrder: block * orderLength,
  });
  const { kernels, views, at } = workspace;
  const split = (view: Float64Array, length: number): Float64Array[] =>
    Array.from({ length: block }, (_, i) => view.subarray(i * length, (i + 1) * length));
  const [own, byDegree, byOrder] = [
    split(views.own, ownLength),
    split(views.byDegree, degreeLength),
    split(views.byOrder, orderLength),
  ];
  const y = at.y + 8 * TILE;
  const negligible = NEGLIGIBLE[table.precision];

  function prepare(firstM: number, count: number): void {
    const cosine = beta === Math.PI / 2 ? 0 : Math.cos(beta);
    for (let i = 0; i < count; i++) {
      const coefficients = recursionCoefficients(lmax, firstM + i, own[i]);
      // Norms with the signs +, +, −, − turn the recursion's difference into a sum.
      for (let l = firstM + i; l <= lmax; l++) {
        coefficients[3 * l] *= l & 1 ? -cosine : cosine;
        coefficients[3 * l + 1] *= l & 1 ? -1 : 1;
        coefficients[3 * l + 2] *= l & 2 ? -1 : 1;
      }
    }
  }

  function applyNorms(firstM: number, count: number): void {
    for (let i = 0; i < count; i++) {
      kernels.applyNorms(byDegree[i].byteOffset, 8 * entry, own[i].byteOffset, firstM + i, lmax);
    }
  }

  function sweep(firstM: number, count: number, sum: Kernel): void {
    for (let start = firstM; start <= lmax; start += run) {
      const end = Math.min(start + run, lmax + 1);
      for (let tile = 0; tile < orders / TILE; tile++) {
        const lowest = lowestDegreeOfTile(firstOrder, tile);
        const from = Math.max(lowest, start);
        if (from >= end) continue;
        copyRun(views.tile, data.subarray(offsets[tile] + row * (from - lowest), offsets[tile] + row * (end - lowest)));
        // Where the row of degree 0 would lie. Addresses wrap round, so it may be negative.
        const rows = at.tile - 8 * row * from;
        const n = firstOrder + TILE * tile;
        for (let i = 0; i < count; i++) {
          const state = at.states + 8 * STATE * (block * tile + i);
          const first = kernels.recur(
            y,
            state,
            rows,
            8 * row,
            own[i].byteOffset,
            at.starts,
            firstM + i,
            n,
            lmax,
            from,
            end,
            negligible,
          );
          if (first >= end) continue;
          const tileOrders = byOrder[i].byteOffset + (isSingle ? 4 : 8) * entry * TILE * tile;
          sum(tileOrders, byDegree[i].byteOffset, y, rows, slots, first, end - 1, width);
        }
      }
    }
  }

  function sweepInSingle(
    firstM: number,
    count: number,
    sum: Kernel,
    inputs: Float64Array[],
    outputs: Float64Array[],
  ): void {
    const units = inputs.slice(0, count).map(({ byteOffset, length }) => kernels.narrowTerms(byteOffset, length / 4));
    sweep(firstM, count, sum);
    for (const [i, unit] of units.entries()) kernels.widenTerms(outputs[i].byteOffset, outputs[i].length / 4, unit);
  }

  return {
    workspace,
    byDegree,
    byOrder,
    overDegrees(firstM, count) {
      prepare(firstM, count);
      for (let i = 0; i < count; i++) byDegree[i].fill(0, 0, (firstM + i) * entry);
      applyNorms(firstM, count);
      views.byOrder.fill(0, 0, count * orderLength);
      if (isSingle) sweepInSingle(firstM, count, kernels.sumSingleOverDegrees, byDegree, byOrder);
      else sweep(firstM, count, kernels.sumOverDegrees);
    },
    overOrders(firstM, count) {
      prepare(firstM, count);
      views.byDegree.fill(0, 0, count * degreeLength);
      if (isSingle) sweepInSingle(firstM, count, kernels.sumSingleOverOrders, byOrder, byDegree);
      else sweep(firstM, count, kernels.sumOverOrders);
      applyNorms(firstM, count);
    },
  };
}

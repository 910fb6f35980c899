import { copyRun } from "./copy.js";
import type { Kernel } from "./loader.js";
import { openWignerSums } from "./wigner-sums.js";
import type { WignerTable } from "./wigner-table.js";

/** The steps of assembly/coupling.ts round the Wigner sums, for a block of orders m. `i` counts within the block. */
export interface CouplingKernels {
  /** Of one m. */
  readonly sky: Float64Array;
  readonly beam: Float64Array;
  /** What `addToBeam` adds to. */
  readonly beamSum: Float64Array;
  /** Multiplies `sky` by `beam`. */
  multiply(i: number, m: number): void;
  /** Sums the products of the orders from `firstM` on, into a part of a series for each. */
  toSeries(firstM: number, parts: readonly Float64Array[]): void;
  /** The transposes of those. */
  fromSeries(firstM: number, parts: readonly Float64Array[]): void;
  addToSky(i: number, m: number): void;
  addToBeam(i: number, m: number): void;
}

/** `run` is the length of one degree of the sky. Takes over this thread's workspace; sky and beam start as zeros. */
export function openCoupling(table: WignerTable, orders: readonly number[], run: number): CouplingKernels {
  const { lmax, slots } = table;
  const skyLength = run * (lmax + 1);
  const regions = {
    sky: skyLength,
    beam: slots * skyLength,
    beamSum: slots * skyLength,
    orders: Int32Array.from(orders),
  };
  const sums = openWignerSums(table, Math.PI / 2, 4, regions);
  const { kernels, views, at } = sums.workspace;
  const byDegree = (kernel: Kernel, beam: number) => (i: number, m: number) =>
    kernel(sums.byDegree[i].byteOffset, at.sky, beam, 8 * run, slots, m, lmax);
  return {
    sky: views.sky.fill(0),
    beam: views.beam.fill(0),
    beamSum: views.beamSum,
    multiply: byDegree(kernels.multiplyFields, at.beam),
    addToSky: byDegree(kernels.contractToSky, at.beam),
    addToBeam: byDegree(kernels.contractToBeam, at.beamSum),
    toSeries(firstM, parts) {
      sums.overDegrees(firstM, parts.length);
      for (const [i, part] of parts.entries()) {
        kernels.sumsToSeries(sums.byOrder[i].byteOffset, at.orders, slots, firstM + i, lmax);
        copyRun(part, sums.byOrder[i].subarray(0, part.length));
      }
    },
    fromSeries(firstM, parts) {
      for (const [i, part] of parts.entries()) {
        copyRun(sums.byOrder[i].fill(0, part.length), part);
        kernels.seriesToSums(sums.byOrder[i].byteOffset, at.orders, slots, firstM + i, lmax);
      }
      sums.overOrders(firstM, parts.length);
    },
  };
}

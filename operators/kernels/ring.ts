import { copyRun } from "./copy.js";
import { fftPlan } from "./fft.js";
import { openWorkspace, type Region, type Workspace } from "./loader.js";
import { type RingLayout, type RingZone, ringLength } from "./meridians.js";

type RingRegion = "plan" | "positions" | "twiddles" | "orders" | "values";

/** The FFTs in φ of one ring, between the regions `orders` and `values` (see assembly/rings.ts). */
export interface RingWorkspace<Name extends string> extends Workspace<Name | RingRegion> {
  lineBytes: number;
  /** Fills `values` from one ring of `rings`. */
  synthesise(rings: Float64Array, ring: number): void;
  /** Fills `orders` from the lines at an address. */
  analyse(lines: number): Float64Array;
}

/** The length of one slot's line of values, padded so that lines do not compete for the cache's sets. */
export function lineLength(size: number): number {
  return 2 * size + 8;
}

/** (α, β) of assembly/rings.ts for each m, times its factor. */
export function ringTwiddles({ size, lmax }: Pick<RingZone, "size" | "lmax">, factors: Float64Array): Float64Array {
  const twiddles = new Float64Array(4 * (lmax + 1));
  for (let m = 0; m <= lmax; m++) {
    const cosine = Math.cos((2 * Math.PI * m) / size);
    const sine = Math.sin((2 * Math.PI * m) / size);
    const half = factors[m] / 2;
    twiddles[4 * m] = half * (1 - sine);
    twiddles[4 * m + 1] = half * cosine;
    twiddles[4 * m + 2] = half * (1 + sine);
    twiddles[4 * m + 3] = half * cosine;
  }
  return twiddles;
}

/** Takes over this thread's workspace. `factors` has a factor for each m; it serves the rings of one zone. */
export function openRing<Name extends string>(
  layout: RingLayout,
  factors: Float64Array,
  regions: Record<Name, Region>,
  { size, lmax }: Pick<RingZone, "size" | "lmax"> = layout,
): RingWorkspace<Name> {
  const { slots } = layout;
  const twiddles = ringTwiddles({ size, lmax }, factors);
  const length = ringLength({ lmax, slots });
  const stride = ringLength(layout);
  const own = { ...fftPlan(size / 2), twiddles, orders: length, values: slots * lineLength(size) };
  const workspace = openWorkspace<Name | RingRegion>({ ...regions, ...own });
  const { kernels, views, at } = workspace;
  const lineBytes = 8 * lineLength(size);
  return {
    ...workspace,
    lineBytes,
    synthesise(rings, ring) {
      copyRun(views.orders, rings.subarray(ring * stride, ring * stride + length));
      kernels.synthesiseRing(at.values, lineBytes, at.orders, slots, lmax, at.twiddles, at.plan, at.positions);
    },
    analyse(lines) {
      kernels.analyseRing(lines, lineBytes, at.orders, slots, lmax, at.twiddles, at.plan);
      return views.orders;
    },
  };
}

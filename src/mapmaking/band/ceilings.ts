/** What keeps a solve from going to higher degrees. */
import { leastOverProcesses } from "../../../operators/parallel/communicator.js";
import type { LayerShape } from "../../instrument/layers.js";
import { binningNside, type Context } from "../context.js";
import { isStored } from "../detector.js";
import type { Group } from "../observations/groups.js";
import { type Choices, chooseMethods } from "../terms/method.js";
import { marginOf } from "./overflow.js";

export interface Limit {
  readonly lmax: number;
  /** Completes "…, because". */
  readonly cause: string;
}

export interface Ceiling extends Limit {
  /** What would raise it to `lmax`. */
  remedy(lmax: number): string;
}

export const lowestCeiling = <Kind extends Limit>(ceilings: readonly Kind[]): Kind =>
  ceilings.reduce((a, b) => (b.lmax < a.lmax ? b : a));

/** With fewer samples than this for each unknown, an uneven scan leaves some of them barely determined. */
const SAMPLES_PER_UNKNOWN = 6;

export function samplingCeiling(samples: number, components: number, skyFraction: number): Ceiling {
  const needed = (lmax: number): number => SAMPLES_PER_UNKNOWN * components * skyFraction * (lmax + 1) ** 2;
  return {
    lmax: Math.max(0, Math.floor(Math.sqrt(samples / needed(0))) - 1),
    cause: `${samples} samples determine no more`,
    remedy: (lmax) => `That takes about ${needed(lmax).toPrecision(1)} samples`,
  };
}

export function storedCeilings({ detectors }: Context): Ceiling[] {
  return detectors
    .map(({ data }) => data)
    .filter(isStored)
    .map(({ name, lmax }) => ({
      lmax,
      cause: `the moments in ${name} end there`,
      remedy: (wanted) => `Accumulate again with --lmax ${wanted}, or give the timestreams`,
    }));
}

/** What groups whose layers have these orders would cost at another band. */
export function costAt(
  band: number,
  groups: readonly Group[],
  layers: readonly (readonly LayerShape[])[],
  context: Context,
): Choices {
  const top = band + marginOf(band);
  const resized = layers.map((list) =>
    list.map((layer, i) => {
      const lmax = i === 0 ? top : Math.min(top, layer.lmax);
      return { ...layer, lmax, orders: layer.orders.map((order) => Math.min(order, lmax)) };
    }),
  );
  return chooseMethods(groups, resized, binningNside(context, band), context);
}

/** The highest band from `least` to `most` that fits on every process. */
export function memoryCeiling(
  [least, most]: [number, number],
  bytesAt: (band: number) => number,
  context: Context,
): Ceiling {
  // Nobody asked for these degrees, so they leave some of the memory alone.
  const fits = (band: number): boolean => bytesAt(band) <= 0.9 * context.maxMemory;
  let [low, high] = fits(most) ? [most, most] : [least, most];
  while (high - low > 1 + low / 100) {
    const middle = Math.floor((low + high) / 2);
    if (fits(middle)) low = middle;
    else high = middle;
  }
  return {
    lmax: leastOverProcesses(low, context.communicator),
    cause: "the memory allows no more",
    remedy: () => "Raise --max-memory, lower --kmax, or use a larger machine",
  };
}

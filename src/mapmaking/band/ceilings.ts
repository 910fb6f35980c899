/** What keeps a solve from going to higher degrees. */
import { leastOverProcesses } from "../../../operators/parallel/communicator.js";
import { MAX_LMAX } from "../../../operators/sphere/alm.js";
import type { Limit } from "../../findings/limits.js";
import type { LayerShape } from "../../instrument/layers.js";
import { type Dataset, finestNside, storedIn } from "../dataset/dataset.js";
import { type Numerics, nsideForBand } from "../numerics.js";
import type { Group } from "../observations/groups.js";
import type { Runtime } from "../runtime.js";
import { type Choices, chooseMethods } from "../terms/method.js";
import { type Falloff, marginOf } from "./overflow.js";

export type CostAtBand = (band: number) => Choices;

/** What lies above the band of a fit. */
export interface Beyond {
  readonly falloff: Falloff;
  readonly ceilings: readonly Limit[];
  readonly cost: CostAtBand;
}

/** The first of the lowest. */
export const lowestCeiling = (ceilings: readonly Limit[]): Limit =>
  ceilings.reduce((a, b) => (b.lmax < a.lmax ? b : a));

/** With fewer samples than this for each unknown, an uneven scan leaves some of them barely determined. */
const SAMPLES_PER_UNKNOWN = 6;

export function samplingCeiling(samples: number, components: number, skyFraction: number): Limit {
  const samplesPerMode = SAMPLES_PER_UNKNOWN * components * skyFraction;
  return {
    lmax: Math.max(0, Math.floor(Math.sqrt(samples / samplesPerMode)) - 1),
    cause: { by: "samples", samples, samplesPerMode },
  };
}

export function storedCeilings(dataset: Dataset): Limit[] {
  return storedIn(dataset).map(({ name, lmax }) => ({ lmax, cause: { by: "stored-moments", file: name } }));
}

/** What groups whose layers have these orders would cost at any band. */
export function costAtBand(
  dataset: Dataset,
  groups: readonly Group[],
  layers: readonly (readonly LayerShape[])[],
  numerics: Numerics,
  runtime: Runtime,
): CostAtBand {
  return (band) => {
    const top = Math.min(band + marginOf(band), MAX_LMAX);
    const resized = layers.map((list) =>
      list.map((layer, i) => {
        const lmax = i === 0 ? top : Math.min(top, layer.lmax);
        return { ...layer, lmax, orders: layer.orders.map((order) => Math.min(order, lmax)) };
      }),
    );
    const nside = finestNside(dataset, nsideForBand(band, numerics.nside));
    return chooseMethods(groups, resized, nside, numerics, runtime);
  };
}

/** The highest band from `least` to `most` that fits on every process. */
export function memoryCeiling(
  least: number,
  most: number,
  cost: CostAtBand,
  { maxMemory, communicator }: Runtime,
): Limit {
  // Nobody asked for these degrees, so they leave some of the memory alone.
  const fits = (band: number): boolean => cost(band).bytes <= 0.9 * maxMemory;
  let low = fits(most) ? most : least;
  let high = most;
  while (high - low > 1 + low / 100) {
    const middle = Math.floor((low + high) / 2);
    if (fits(middle)) low = middle;
    else high = middle;
  }
  return { lmax: leastOverProcesses(low, communicator), cause: { by: "memory" } };
}

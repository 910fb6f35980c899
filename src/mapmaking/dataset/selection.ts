/** Which samples count. Flags and weights of 0 always drop theirs. */
import { InputError } from "../../../operators/errors.js";
import type { HealpixMap } from "../../../operators/sphere/healpix.js";
import type { Labels } from "../../data/labels.js";
import { type Detector, PARTS, type Part } from "../detector.js";
import type { Parting } from "./parting.js";

/** It covers the pixels that hold less than ½. */
export type Mask = HealpixMap & Labels;

/** The part of each detector, or of each of its samples, by the detector's index. */
export type Split = ReadonlyMap<number, Parting | Detector["part"]>;

export interface Selection {
  /** In RING order. The samples that any of them covers are dropped. */
  readonly masks: readonly Mask[];
  /** The samples that it covers stay, with no weight. */
  readonly unweighted?: Mask;
  /** By the detector's index: the rows of its glitches, rising. */
  readonly clipped?: ReadonlyMap<number, Uint32Array>;
  readonly split?: Split;
  /** Only the samples of this part of the split count. */
  readonly part?: Part;
}

export const outside = (...masks: (Mask | undefined)[]): Selection => ({
  masks: masks.filter((mask) => mask !== undefined),
});

export const takesAll = ({ masks, unweighted, clipped, split }: Selection): boolean =>
  masks.length === 0 && !unweighted && !clipped && !split;

/** The selections that one pass keeps apart, and that add up to this one: the parts of its split, or else itself. */
export function partsOf(selection: Selection): Selection[] {
  return selection.split && !selection.part ? PARTS.map((part) => ({ ...selection, part })) : [selection];
}

/** The refusal of a selection, or of one part of a split, that leaves nothing. */
export function noSampleLeft({ data }: Detector, part?: Part): InputError {
  return new InputError((option) =>
    part
      ? `Part ${part} of the split has no sample. Check the flags and the mask, or give another ${option("split")}.`
      : `No sample of ${data.name} is left: all are flagged, masked or of zero weight. Check the flags and the mask.`,
  );
}

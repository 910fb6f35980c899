/**
 * Quicker ways to a timestream's samples than its chunks. They hang on the function `chunks` itself, so a copy of a timestream
 * that is given other samples loses them.
 */
import type { Knots } from "../../operators/convolution/paths/knots.js";
import type { Pointing } from "../../operators/convolution/pointing.js";
import type { Task } from "../../operators/parallel/task.js";
import type { Samples, Timestream } from "./timestream.js";

/** Samples whose path is given by its knots, in place of their angles. */
export interface KnottedSamples extends Omit<Samples, keyof Pointing> {
  readonly knots: Knots;
}

/** How another thread gets the same timestream: it is what piece `index` of this task gives. */
export interface Reopening extends Pick<Task<unknown>, "module" | "name"> {
  readonly args: unknown;
  readonly index: number;
}

export interface Shortcuts {
  /** As `chunks`. */
  knotted?(start?: number, end?: number): AsyncIterable<KnottedSamples>;
  /** Whether reading may start anywhere at no cost. */
  readonly seeks?: boolean;
  readonly reopening?: Reopening;
  /** Whether a chunk's arrays stay as they are when the next one is asked for. */
  readonly areLasting?: boolean;
  /** Radians by which the angles were rounded when they were stored. */
  readonly rounding?: number;
}

type Chunks = Timestream["chunks"];

export const shortcutsOf = ({ chunks }: Pick<Timestream, "chunks">): Shortcuts =>
  (chunks as Chunks & { shortcuts?: Shortcuts }).shortcuts ?? {};

/** It adds to those that the function has. */
export const withShortcuts = (chunks: Chunks, shortcuts: Shortcuts): Chunks =>
  Object.assign(chunks, { shortcuts: { ...shortcutsOf({ chunks }), ...shortcuts } });

/** The two kinds of record that moments are collected from: of samples, and of the nodes of thinned paths. */
import type { Slot } from "../../kernels/strip.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { recordLengthOf } from "../sampling/sorted-samples.js";
import { factorOf } from "../series/series.js";
import type { SortedBatch } from "./batch.js";
import { type BrightPart, brightPartOf, takeOff } from "./bright-part.js";
import { dataShape, factorCount, type MomentLimits, productsOf, weightShape } from "./moments.js";
import { brightPartOfNodes, takeOffNodes } from "./node-bright-part.js";
import { streamCount } from "./node-records.js";

export interface RecordForm {
  /** The numbers of a record. */
  readonly columns: number;
  /** Those that go with each slot of the weights' moments, and of the data's. */
  readonly slots: readonly (readonly Slot[])[];
  brightPartOf(batch: SortedBatch): BrightPart | undefined;
  /** Changes the batch's data, whose Σ w·d² is `power`, and returns that of what is left. */
  takeOff(part: BrightPart, batch: SortedBatch, power: number, pool: WorkerPool): Promise<number>;
}

/** See records.ts. */
export function sampleForm(limits: MomentLimits): RecordForm {
  const weights = weightShape(limits);
  const data = dataShape(limits);
  const { pairs } = productsOf(limits);
  const inRecord = (factors: readonly number[]): number[] =>
    limits.products ? factors.map((factor) => 2 + factor) : [];
  return {
    columns: recordLengthOf(1 + (limits.products ? factorCount(limits) : 0)),
    slots: [
      weights.orders.map((order, slot) => ({ order, value: 0, factors: inRecord(pairs[factorOf(weights, slot)]) })),
      data.orders.map((order, slot) => ({ order, value: 1, factors: inRecord([factorOf(data, slot)]) })),
    ],
    brightPartOf: (batch) => brightPartOf(batch, limits.lmax),
    takeOff: (part, batch, _, pool) => takeOff(part, batch, pool),
  };
}

/** See node-records.ts. */
export function nodeForm(limits: MomentLimits): RecordForm {
  const weights = weightShape(limits);
  const data = dataShape(limits);
  const products = productsOf(limits);
  return {
    columns: recordLengthOf(streamCount(limits) - 1),
    slots: [
      weights.orders.map((order, slot) => ({ order, value: factorOf(weights, slot), factors: [] })),
      data.orders.map((order, slot) => ({ order, value: products.pairs.length + factorOf(data, slot), factors: [] })),
    ],
    brightPartOf: (batch) => brightPartOfNodes(batch, products, limits.lmax),
    takeOff: (part, batch, power, pool) => takeOffNodes(part, batch, power, products, pool),
  };
}

import { expect } from "vitest";
import { relativeError } from "../../operators/algebra/vector.js";
import { shapeOf } from "../../operators/sphere/alm.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { observe } from "../../src/simulation/observe.js";
import { namedScan } from "../../src/simulation/scans.js";
import { pool } from "./pools.js";

export const DEGREE = Math.PI / 180;

/** A whole timestream, in arrays of its own. */
export async function collect(timestream) {
  const columns = {};
  let filled = 0;
  for await (const chunk of timestream.chunks()) {
    for (const [name, values] of Object.entries(chunk)) {
      columns[name] ??= new values.constructor(timestream.length);
      columns[name].set(values, filled);
    }
    filled += chunk.theta.length;
  }
  return columns;
}

/** Noise-free samples along a named scan. */
export async function scanned(sky, beam, scan, samples, options) {
  return collect(await observe({ sky, beam, pointing: namedScan(scan, samples, options), epsilon: 1e-12, pool }));
}

/** The two must have the same degrees and components. Orders that one of them lacks count as zero. */
export function almError(found, truth) {
  expect({ ...shapeOf(found), mmax: 0 }).toEqual({ ...shapeOf(truth), mmax: 0 });
  const shape = { ...shapeOf(truth), mmax: Math.max(found.mmax, truth.mmax) };
  return relativeError(packAlm(found, shape), packAlm(truth, shape));
}

/** A monitor that keeps what it is told. */
export function listening() {
  const said = [];
  const hear = (text) => said.push(text);
  return { said, note: hear, warn: hear, start: () => ({ update() {}, end() {} }) };
}

/**
 * Finds the arcs of a path that is known only by its samples. Each is the longest from its start whose polynomial comes
 * near every one of its samples, so it ends at a kink, a jump or a wild pointing.
 */
import { firstWhere } from "../../bisection.js";
import { TILE_ROWS } from "../../kernels/columns.js";
import type { PathKernels } from "../../kernels/paths.js";
import type { Rotations } from "../../kernels/rotations.js";
import { type Arc, placeOf, rotationAt, stepOf } from "./arc.js";

const TERMS = 8;
const FEWEST_SAMPLES = 16;
/** Rows. No arc goes over a longer gap, where its nodes would be wasted. */
const LONGEST_GAP = 64;
/** Where no arc starts, the next try is twice as far on each time, up to so many samples. */
const LONGEST_SKIP = 256;

/** From 0 to 1: the even ones are those that a polynomial goes through, and the odd ones test it. */
const PROBES = Array.from({ length: 2 * TERMS - 1 }, (_, j) => Math.sin((Math.PI * j) / (4 * (TERMS - 1))) ** 2);

/** Replaces the values at `places` by the terms of the polynomial through them, by way of Newton's form. */
function interpolate(terms: Float64Array, places: Float64Array): void {
  for (let order = 1; order < TERMS; order++) {
    for (let j = TERMS - 1; j >= order; j--) {
      const inverse = 1 / (places[j] - places[j - order]);
      for (let at = 4 * j; at < 4 * j + 4; at++) terms[at] = (terms[at] - terms[at - 4]) * inverse;
    }
  }
  for (let j = TERMS - 2; j >= 0; j--) {
    for (let at = 4 * j; at < 4 * (TERMS - 1); at++) terms[at] -= places[j] * terms[at + 4];
  }
}

/** Writes the rotation at a row to `out`, with the sign that is nearer to `near`. */
function load([w, x, y, z]: Rotations, row: number, near: Float64Array, out: Float64Array): void {
  const sign = near[0] * w[row] + near[1] * x[row] + near[2] * y[row] + near[3] * z[row] < 0 ? -1 : 1;
  out[0] = sign * w[row];
  out[1] = sign * x[row];
  out[2] = sign * y[row];
  out[3] = sign * z[row];
}

/** Gives the arc through a few of `count` samples from `start` on, if a few others are near it. The next call overwrites its terms. */
type Trial = (start: number, count: number) => Arc | undefined;

function trialOn(path: Rotations, rows: Uint32Array, tolerance: number): Trial {
  const terms = new Float64Array(4 * TERMS);
  const places = new Float64Array(TERMS);
  const fitted = new Float64Array(4);
  const given = new Float64Array(4);
  return (start, count) => {
    const arc = { first: rows[start], end: rows[start + count - 1] + 1, terms };
    const rowOf = (probe: number): number => rows[start + Math.round(PROBES[probe] * (count - 1))];
    given.fill(0);
    for (let j = 0; j < TERMS; j++) {
      places[j] = placeOf(arc, rowOf(2 * j));
      load(path, rowOf(2 * j), given, given);
      terms.set(given, 4 * j);
    }
    interpolate(terms, places);
    for (let probe = 1; probe < PROBES.length; probe += 2) {
      rotationAt(terms, placeOf(arc, rowOf(probe)), fitted);
      load(path, rowOf(probe), fitted, given);
      let square = 0;
      for (let c = 0; c < 4; c++) square += (fitted[c] - given[c]) ** 2;
      if (!(square <= tolerance ** 2)) return undefined;
    }
    return arc;
  };
}

/** The most samples, up to `most`, that pass the test; or 0. The search spreads out from a guess. */
function longestPassing(passes: (count: number) => boolean, guess: number, most: number): number {
  if (most < FEWEST_SAMPLES || !passes(FEWEST_SAMPLES)) return 0;
  let good = FEWEST_SAMPLES;
  let bad = most + 1;
  let count = Math.min(guess, most);
  for (let step = 1; bad - good > 1; step *= 4) {
    if (count <= good || count >= bad) count = (good + bad) >> 1;
    if (passes(count)) good = count;
    else bad = count;
    count = Math.min(most, count === good ? count + step : count - step);
  }
  return good;
}

/** The first sample from `start` on that lies at `row` or beyond. */
export function sampleAt(rows: Uint32Array, row: number, start = 0): number {
  return firstWhere(start, rows.length, (i) => rows[i] >= row);
}

function nextLongGap(rows: Uint32Array, start: number): number {
  if (rows[rows.length - 1] - rows[start] < rows.length - start + LONGEST_GAP) return rows.length;
  let end = start + 1;
  while (end < rows.length && rows[end] - rows[end - 1] <= LONGEST_GAP) end++;
  return end;
}

/** For the path in the kernels' memory, which has samples at `rows` and NaN between them. `tolerance` is between quaternions. */
export function fitArcs(rows: Uint32Array, tolerance: number, { columns, rotations, pathFrom }: PathKernels): Arc[] {
  const trial = trialOn(pathFrom(0), rows, tolerance);
  const [places, ...fitted] = columns.take(5);

  /** The row that is furthest from the arc, if any is too far. */
  function outlierOf(arc: Arc): number | undefined {
    const length = arc.end - arc.first;
    rotations.evaluate(fitted, arc.terms, columns.ramp(places, -1, stepOf(arc), length), length);
    const furthest = rotations.furthestBeyond(fitted, pathFrom(arc.first), tolerance, length);
    return furthest < 0 ? undefined : arc.first + furthest;
  }

  function longestArc(start: number, limit: number, guess: number): Arc | undefined {
    const count = longestPassing((tried) => Boolean(trial(start, tried)), guess, limit - start);
    const arc = count > 0 ? trial(start, count) : undefined;
    if (!arc) return undefined;
    const outlier = outlierOf(arc);
    if (outlier === undefined) return { ...arc, terms: arc.terms.slice() };
    return longestArc(start, sampleAt(rows, outlier, start), guess);
  }

  const arcs: Arc[] = [];
  let guess = TILE_ROWS;
  let skip = 1;
  let gap = 0;
  for (let start = 0; start < rows.length; ) {
    if (gap <= start) gap = nextLongGap(rows, start);
    const arc = longestArc(start, Math.min(gap, sampleAt(rows, rows[start] + TILE_ROWS, start)), guess);
    if (arc) {
      arcs.push(arc);
      guess = sampleAt(rows, arc.end, start) - start;
    }
    start = arc ? start + guess : Math.min(gap, start + skip);
    skip = arc ? 1 : Math.min(LONGEST_SKIP, 2 * skip);
  }
  return arcs;
}

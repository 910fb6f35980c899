/** A path that is given by its rotations at a few times, and turns steadily from each to the next. */
import { dot } from "../../algebra/vector.js";
import { multiply, type Quaternion } from "../../sphere/quaternion.js";
import { type Arc, stepOf } from "./arc.js";

export interface Knots {
  /** The path has the rows 0 … length − 1. */
  readonly length: number;
  /** The times of at least two knots, in rows. They rise, and need not be whole. */
  readonly rows: Float64Array;
  /** A unit quaternion (w, x, y, z) for each. */
  readonly rotations: Float64Array;
}

const knotOf = ({ rotations }: Knots, knot: number): Quaternion => rotations.subarray(4 * knot, 4 * knot + 4);

/** Each rotation q becomes before·q·after. */
export function turnKnots(knots: Knots, before: Quaternion, after: Quaternion): Knots {
  const turned = { ...knots, rotations: knots.rotations.slice() };
  for (let knot = 0; knot < knots.rows.length; knot++) {
    const own = knotOf(turned, knot);
    multiply(multiply(before, own, own), after, own);
  }
  return turned;
}

/** No arc turns its quaternion by more than 45° either way, for which so many terms reach rounding. */
const MOST_TERMS = 16;

/** The Taylor series of cos(angle + rate·x)·start + sin(angle + rate·x)·direction. */
function steadyTerms(start: Quaternion, direction: Quaternion, angle: number, rate: number): Float64Array {
  const factors = [1, rate];
  while (factors.length < MOST_TERMS && (factors[factors.length - 1] * rate) / factors.length > 1e-16)
    factors.push((factors[factors.length - 1] * rate) / factors.length);
  const terms = new Float64Array(4 * factors.length);
  let cosine = Math.cos(angle);
  let sine = Math.sin(angle);
  for (let power = 0; power < factors.length; power++) {
    for (let c = 0; c < 4; c++) terms[4 * power + c] = factors[power] * (cosine * start[c] + sine * direction[c]);
    const derivative = -sine;
    sine = cosine;
    cosine = derivative;
  }
  return terms;
}

function arcFrom(knots: Knots, knot: number, first: number, end: number): Arc {
  const start = knotOf(knots, knot);
  const next = knotOf(knots, knot + 1);
  const overlap = dot(start, next);
  // q and −q are one rotation.
  const away = next.map((value, c) => (overlap < 0 ? -1 : 1) * (value - overlap * start[c]));
  const sine = Math.sqrt(dot(away, away));
  const direction = away.map((value) => (sine > 0 ? value / sine : 0));
  const perRow = Math.atan2(sine, Math.abs(overlap)) / (knots.rows[knot + 1] - knots.rows[knot]);
  const middle = (first + end - 1) / 2 - knots.rows[knot];
  const rate = end - first > 1 ? perRow / stepOf({ first, end }) : 0;
  return { first, end, terms: steadyTerms(start, direction, perRow * middle, rate) };
}

/** A knot that rounding has put just after a row counts as lying on it, so that like intervals get like lengths. */
const SLACK = 1e-9;

/** One for each interval that has rows. The first and the last interval go on beyond their knots. */
export function arcsBetween(knots: Knots): Arc[] {
  const { rows, length } = knots;
  const arcs: Arc[] = [];
  let first = 0;
  for (let knot = 0; knot + 1 < rows.length; knot++) {
    const end = knot + 2 < rows.length ? Math.min(length, Math.ceil(rows[knot + 1] - SLACK)) : length;
    if (end <= first) continue;
    arcs.push(arcFrom(knots, knot, first, end));
    first = end;
  }
  return arcs;
}

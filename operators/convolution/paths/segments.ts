/**
 * Along an arc, a series of degree l holds no frequency above l times the rate of turning. So on a segment of the arc it is a
 * polynomial of low degree, to within `epsilon`, and the sphere need only be visited at that polynomial's nodes.
 */
import { TILE_ROWS } from "../../kernels/columns.js";
import { MOST_NODES, nodePlaces } from "../../kernels/interpolation.js";
import type { PathKernels } from "../../kernels/paths.js";
import type { Angles } from "../../kernels/rotations.js";
import type { SeriesShape } from "../series/series.js";
import { type Arc, placeOf, rotationAt } from "./arc.js";
import { sampleAt } from "./fitting.js";

/** Of the series that are to be interpolated, and how well. */
export interface Bandwidth {
  readonly lmax: number;
  readonly kmax: number;
  readonly epsilon: number;
  /** Whether each is the product of two, and so has little at its highest degrees. */
  readonly isProduct?: boolean;
}

/** That of all these series together. */
export const bandwidthOf = (shapes: readonly SeriesShape[], epsilon: number): Bandwidth => ({
  lmax: Math.max(...shapes.map(({ lmax }) => lmax)),
  kmax: Math.max(...shapes.flatMap(({ orders }) => orders)),
  epsilon,
});

/** Radians by which an arc may miss a sample. */
export const pointingErrorFor = ({ lmax, epsilon }: Omit<Bandwidth, "kmax">): number =>
  epsilon / (2 * Math.max(1, lmax));

/** The rows first … end − 1, at most TILE_ROWS. */
export interface Segment {
  readonly first: number;
  readonly end: number;
  /** Absent if the path is rough here, or too quick to gain. */
  readonly smooth?: { readonly arc: Arc; readonly nodes: number };
}

const HARMONICS = 8;
const PLACES = nodePlaces(HARMONICS);
const COSINES = Float64Array.from({ length: HARMONICS ** 2 }, (_, at) => {
  const angle = Math.acos(PLACES[at % HARMONICS]);
  return (2 / HARMONICS) * Math.cos(Math.floor(at / HARMONICS) * angle);
});

/** For each place: the line of sight, and then the quaternion. */
const WIDTH = 7;
const probed = new Float64Array(HARMONICS * WIDTH);
const rotation = new Float64Array(4);

function probe(arc: Arc, first: number, end: number): void {
  const start = placeOf(arc, first);
  const half = (placeOf(arc, end - 1) - start) / 2;
  for (let i = 0; i < HARMONICS; i++) {
    rotationAt(arc.terms, start + half * (1 + PLACES[i]), rotation);
    probed[WIDTH * i] = 2 * (rotation[1] * rotation[3] + rotation[0] * rotation[2]);
    probed[WIDTH * i + 1] = 2 * (rotation[2] * rotation[3] - rotation[0] * rotation[1]);
    probed[WIDTH * i + 2] = 1 - 2 * (rotation[1] * rotation[1] + rotation[2] * rotation[2]);
    for (let c = 0; c < 4; c++) probed[WIDTH * i + 3 + c] = rotation[c];
  }
}

/** The length of the Chebyshev coefficient of some of the probed numbers. */
function amplitudeOf(harmonic: number, first: number, end: number): number {
  let square = 0;
  for (let c = first; c < end; c++) {
    let sum = 0;
    for (let i = 0; i < HARMONICS; i++) sum += COSINES[HARMONICS * harmonic + i] * probed[WIDTH * i + c];
    square += sum * sum;
  }
  return Math.sqrt(square);
}

/** The logarithms η of the Bernstein ellipses that are tried, and sinh(jη) of each. */
const ELLIPSES = Array.from({ length: 18 }, (_, i) => 0.3 * 1.22 ** i).map((eta) => ({
  eta,
  sinh: Float64Array.from({ length: HARMONICS }, (_, j) => Math.sinh(j * eta)),
}));

/** Only the waves of the highest degree that run along the path come near the bound below, and even they stay under it. */
const SLACK = { field: 1, product: 200 };

/**
 * An even number of nodes for a function whose phase has these Chebyshev amplitudes a_j. On the ellipse η it is at most
 * exp(Σ a_j·sinh jη), and the error of n nodes is that times e^(−nη).
 */
export function nodesForPhase(amplitudes: readonly number[], { epsilon, isProduct }: Bandwidth): number {
  const digits = -Math.log(Math.min(0.1, epsilon * (isProduct ? SLACK.product : SLACK.field)));
  let least = Infinity;
  for (const { eta, sinh } of ELLIPSES) {
    let growth = digits;
    for (let j = 1; j < amplitudes.length; j++) growth += amplitudes[j] * sinh[j];
    least = Math.min(least, growth / eta);
  }
  return 2 * Math.max(1, Math.ceil(least / 2));
}

/** D^l_mk is of degree l − k in the line of sight, and of degree 2k in the quaternion besides. */
export function phaseAmplitudes(
  arc: Arc,
  first: number,
  end: number,
  { lmax, kmax }: Omit<Bandwidth, "epsilon">,
): number[] {
  probe(arc, first, end);
  const amplitudes = [0];
  for (let j = 1; j < HARMONICS; j++)
    amplitudes.push(Math.max(0, lmax - kmax) * amplitudeOf(j, 0, 3) + 2 * kmax * amplitudeOf(j, 3, WIDTH));
  return amplitudes;
}

/** Nodes cost their interpolation too, so they must be no more than this share of the samples. */
export const WORTHWHILE_SHARE = 0.6;

function cutArc(arc: Arc, first: number, end: number, band: Bandwidth, parts: Segment[]): void {
  const length = end - first;
  const nodes = length <= TILE_ROWS ? nodesForPhase(phaseAmplitudes(arc, first, end, band), band) : 0;
  if (nodes > WORTHWHILE_SHARE * length) return;
  const count = Math.max(Math.ceil(length / TILE_ROWS), Math.ceil(nodes / MOST_NODES));
  if (count === 1) parts.push({ first, end, smooth: { arc, nodes } });
  const edge = (part: number): number => first + Math.floor((part * length) / count);
  for (let part = 0; count > 1 && part < count; part++) cutArc(arc, edge(part), edge(part + 1), band, parts);
}

/** They cover the rows 0 … length − 1, in order. */
export function segmentsOf(arcs: readonly Arc[], length: number, band: Bandwidth): Segment[] {
  const smooth: Segment[] = [];
  for (const arc of arcs) cutArc(arc, arc.first, arc.end, band, smooth);
  const segments: Segment[] = [];
  let row = 0;
  function addRoughUpTo(end: number): void {
    for (; row < end; row += TILE_ROWS) segments.push({ first: row, end: Math.min(end, row + TILE_ROWS) });
  }
  for (const segment of smooth) {
    addRoughUpTo(segment.first);
    segments.push(segment);
    row = segment.end;
  }
  addRoughUpTo(length);
  return segments;
}

/** Those of a track's samples that lie in a segment: from … to − 1. */
export function samplesIn(
  { first, end }: Pick<Segment, "first" | "end">,
  rows: Uint32Array,
): { from: number; to: number } {
  const from = sampleAt(rows, first);
  return { from, to: sampleAt(rows, end, from) };
}

/** Returns the function that gives the angles at a smooth segment's nodes, or else at all its rows. The next call overwrites them. */
export function openAngles({ columns, rotations, pathFrom }: PathKernels): (segment: Segment) => Angles {
  const angles = columns.take(3);
  const [places, ...atNodes] = columns.take(5);
  return ({ first, end, smooth }) => {
    if (!smooth) {
      rotations.toAngles(angles, pathFrom(first), end - first);
      return angles;
    }
    const { arc, nodes } = smooth;
    const start = placeOf(arc, first);
    const half = (placeOf(arc, end - 1) - start) / 2;
    const own = nodePlaces(nodes);
    for (let i = 0; i < nodes; i++) places[i] = start + half * (1 + own[i]);
    rotations.evaluate(atNodes, arc.terms, places, nodes);
    rotations.toAngles(angles, atNodes, nodes);
    return angles;
  };
}

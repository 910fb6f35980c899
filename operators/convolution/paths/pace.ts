/** What a piece of a path says of the whole: how much of it thinning would leave, at any degree. */
import { total } from "../../algebra/vector.js";
import { MOST_NODES } from "../../kernels/interpolation.js";
import { openPathKernels, PATH_ROWS } from "../../kernels/paths.js";
import type { Arc } from "./arc.js";
import { type Bandwidth, nodesForPhase, phaseAmplitudes, samplesIn, WORTHWHILE_SHARE } from "./segments.js";
import { everyRow, follow, type StoredAngles, type Track } from "./track.js";

export interface Pace {
  /** The share of the samples that lie on arcs. */
  readonly smooth: number;
  /** The samples of an arc, and the radians that its line of sight moves either way from its middle: on average. */
  readonly samples: number;
  readonly reach: number;
  /** The radians that the line of sight moves from one row to the next, and that the beam turns in all: on average. */
  readonly step: number;
  readonly turn: number;
}

/** Of the phase of a wave of degree 1 and this order, from one row to the next in the middle of an arc. */
function rateOf(arc: Arc, kmax: number): number {
  const row = (arc.first + arc.end - 2) >> 1;
  return 2 * phaseAmplitudes(arc, row, row + 2, { lmax: 1, kmax })[1];
}

/** `error` is the radians by which an arc may miss a sample. Takes over this thread's workspace. */
export function paceOf(track: Track, error: number): Pace {
  const arcs = follow(track, error, openPathKernels());
  const samples = total(arcs.map((arc) => samplesIn(arc, track.rows)).map(({ from, to }) => to - from));
  const reach = total(arcs.map((arc) => phaseAmplitudes(arc, arc.first, arc.end, { lmax: 1, kmax: 0 })[1]));
  const count = Math.max(1, arcs.length);
  const lengths = arcs.map(({ first, end }) => end - first);
  const meanRate = (kmax: number): number =>
    total(arcs.map((arc, i) => lengths[i] * rateOf(arc, kmax))) / total(lengths) || 0;
  return {
    smooth: samples / Math.max(1, track.rows.length),
    samples: samples / count,
    reach: reach / count,
    step: meanRate(0),
    turn: meanRate(1),
  };
}

/** The same from the middle of some pointings in memory. */
export function paceAlong({ theta, phi, psi, rounding }: StoredAngles, error: number): Pace {
  const count = Math.min(theta.length, PATH_ROWS / 8);
  const first = (theta.length - count) >> 1;
  const some = (angles: Float64Array): Float64Array => angles.subarray(first, first + count);
  return paceOf(
    { route: { theta: some(theta), phi: some(phi), psi: some(psi), rounding }, rows: everyRow(count) },
    error,
  );
}

/** Of several paths together, each with its number of samples. Absent if there is none. */
export function meanPace(paths: readonly { readonly pace: Pace; readonly samples: number }[]): Pace | undefined {
  if (paths.length === 0) return undefined;
  const smooth = paths.map(({ pace, samples }) => pace.smooth * samples);
  const arcs = paths.map(({ pace }, i) => smooth[i] / pace.samples || 0);
  const reach = total(paths.map(({ pace }, i) => pace.reach * arcs[i]));
  return {
    smooth: total(smooth) / total(paths.map(({ samples }) => samples)) || 0,
    samples: total(smooth) / total(arcs) || 0,
    reach: reach / total(arcs) || 0,
    step: total(paths.map(({ pace }, i) => pace.step * smooth[i])) / total(smooth) || 0,
    turn: total(paths.map(({ pace }, i) => pace.turn * smooth[i])) / total(smooth) || 0,
  };
}

/** About how many visits to the sphere each sample takes, if a node takes `copies` of them. */
export function visitsPerSample({ smooth, samples, reach }: Pace, band: Bandwidth, copies = 1): number {
  const { lmax } = band;
  const parts = Math.ceil(nodesForPhase([0, lmax * reach], band) / MOST_NODES);
  const share = (copies * parts * nodesForPhase([0, (lmax * reach) / parts], band)) / samples;
  return share <= WORTHWHILE_SHARE ? 1 - smooth + smooth * share : 1;
}

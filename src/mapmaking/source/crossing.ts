/** One span of a timestream, with each source's place in the beam's frame at each of its pointings. */
import type { Pointing } from "../../../operators/convolution/pointing.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { FRESH_MEMORY } from "../../../operators/parallel/shared-memory.js";
import { emptyPointing } from "../../../operators/sphere/quaternion.js";
import type { Labels } from "../../data/labels.js";
import type { BeamSource, Vantage } from "../../data/source.js";
import { opticsOf } from "../../instrument/optics.js";
import { pathOf, type SourcePath } from "../../instrument/source-paths.js";
import type { Span } from "../dataset/dataset.js";
import type { Selection } from "../dataset/selection.js";
import type { StreamedDetector } from "../detector.js";
import type { Group } from "../observations/groups.js";
import { type KeptSamples, keptSamples } from "../observations/kept-samples.js";
import { type Block, type BlockRoom, loadBlock } from "../terms/blocks.js";

export interface Scene {
  readonly sources: readonly BeamSource[];
  readonly vantage: Vantage;
  readonly labels: Labels;
  readonly selection: Selection;
}

export interface Passage {
  /** Its place among the sources. */
  readonly source: number;
  readonly diameter: number;
  readonly x: Float64Array;
  readonly y: Float64Array;
  /** What the beam's I, Q and U each get of a source of unit flux, through the detector's polarisation and its plate. */
  readonly couplings: readonly Float64Array[];
  /** The least distance from the beam's axis. */
  readonly nearest: number;
}

export interface Crossing {
  readonly block: Block;
  readonly group: Group;
  /** Those of the kept samples; or with a response in time, of all rows. */
  readonly pointing: Pointing;
  /** Of the group's beams, at each pointing. */
  readonly factors: readonly Float64Array[];
  readonly passages: readonly Passage[];
}

/** Notes the time of every row as it passes. A flagged row that has none gets the one before. */
async function* notingTimes(
  reader: AsyncIterable<KeptSamples>,
  times: Float64Array,
  { data }: StreamedDetector,
  first: number,
): AsyncGenerator<KeptSamples> {
  const { startTime = 0, sampleRate = 1 } = data;
  for await (const kept of reader) {
    for (let row = kept.start; row < kept.end; row++) {
      const time = kept.chunk.time?.[row - kept.start] ?? startTime + row / sampleRate;
      times[row - first] = Number.isFinite(time) ? time : (times[row - first - 1] ?? 0);
    }
    yield kept;
  }
}

type Vector = Float64Array;

/** Gives a function that turns vectors into the frame of the beam at one pointing, in place. */
function intoBeamFrame({ theta, phi, psi }: Pointing): (i: number, vectors: Vector) => void {
  return (i, vectors) => {
    const [cosTheta, sinTheta] = [Math.cos(theta[i]), Math.sin(theta[i])];
    const [cosPhi, sinPhi] = [Math.cos(phi[i]), Math.sin(phi[i])];
    const [cosPsi, sinPsi] = [Math.cos(psi[i]), Math.sin(psi[i])];
    for (let at = 0; at < vectors.length; at += 3) {
      const outward = cosPhi * vectors[at] + sinPhi * vectors[at + 1];
      const east = cosPhi * vectors[at + 1] - sinPhi * vectors[at];
      const south = cosTheta * outward - sinTheta * vectors[at + 2];
      vectors[at + 2] = sinTheta * outward + cosTheta * vectors[at + 2];
      vectors[at] = cosPsi * south + sinPsi * east;
      vectors[at + 1] = cosPsi * east - sinPsi * south;
    }
  };
}

/** Writes the direction, and after it the way south from there. */
function withSouth(direction: Vector, out: Vector): Vector {
  const across = Math.sqrt(direction[0] ** 2 + direction[1] ** 2);
  out.set(direction);
  out[3] = across > 0 ? (direction[2] * direction[0]) / across : direction[2];
  out[4] = across > 0 ? (direction[2] * direction[1]) / across : 0;
  out[5] = -across;
  return out;
}

/** The angle from the beam's x axis to a source's south, once that is carried to the beam's axis. */
function angleOfSouth(seen: Vector): number {
  const lean = seen[5] / (1 + seen[2]);
  return Math.atan2(seen[4] - lean * seen[1], seen[3] - lean * seen[0]) || 0;
}

/** Gᵀ·S at each pointing, where G = Σ_j c_j·B_j mixes the beam's fields. */
function throughOptics(
  stokes: readonly Float64Array[],
  { group, factors }: Omit<Crossing, "passages">,
): Float64Array[] {
  const couplings = [0, 1, 2].map(() => new Float64Array(stokes[0].length));
  for (const [j, matrix] of (group.optics.matrices ?? []).entries()) {
    const factor = factors.at(j);
    for (const [row, values] of stokes.entries()) {
      for (const [field, out] of couplings.entries()) {
        const entry = matrix[3 * row + field];
        for (let i = 0; entry !== 0 && i < out.length; i++) out[i] += entry * values[i] * (factor ? factor[i] : 1);
      }
    }
  }
  return couplings;
}

function passageOf(
  { flux = 1, q = 0, u = 0 }: BeamSource,
  path: SourcePath,
  crossing: Omit<Crossing, "passages">,
  times: Float64Array,
): Omit<Passage, "source"> {
  const { length } = times;
  const x = new Float64Array(length);
  const y = new Float64Array(length);
  const isPolarised = q !== 0 || u !== 0;
  const stokes = Array.from({ length: isPolarised ? 3 : 1 }, () => new Float64Array(length).fill(1));
  const turn = intoBeamFrame(crossing.pointing);
  const seen = new Float64Array(6);
  const turned = seen.subarray(0, isPolarised ? 6 : 3);
  let nearest = Infinity;
  for (let i = 0; i < length; i++) {
    withSouth(path.directionAt(times[i]), seen);
    turn(i, turned);
    const across = Math.sqrt(seen[0] ** 2 + seen[1] ** 2);
    const distance = Math.atan2(across, seen[2]);
    // A pointing that is not known is as far away as can be.
    x[i] = across > 0 ? (distance * seen[0]) / across : distance === 0 ? 0 : Math.PI;
    y[i] = across > 0 ? (distance * seen[1]) / across : 0;
    if (distance < nearest) nearest = distance;
    if (!isPolarised) continue;
    const angle = 2 * angleOfSouth(seen);
    stokes[1][i] = (q * Math.cos(angle) - u * Math.sin(angle)) / flux;
    stokes[2][i] = (q * Math.sin(angle) + u * Math.cos(angle)) / flux;
  }
  return { diameter: path.diameter, x, y, couplings: throughOptics(stokes, crossing), nearest };
}

export async function loadCrossing(
  detector: StreamedDetector,
  { first, end }: Span,
  { sources, vantage, labels, selection }: Scene,
  pool: WorkerPool,
): Promise<Crossing> {
  const optics = opticsOf([{ ...detector, beam: undefined }], 3);
  const group: Group = { index: 0, detectors: [detector], own: [], selection, labels, optics, turn: 0 };
  const share = { detector, observation: detector.index, first, end };
  const rows = end - first;
  const room: BlockRoom = {
    ...emptyPointing(rows),
    factors: (optics.products ? (optics.matrices ?? []) : []).map(() => new Float64Array(rows)),
    signal: new Float64Array(rows),
    memory: FRESH_MEMORY,
  };
  const allTimes = new Float64Array(rows);
  const reader = notingTimes(keptSamples(share, group), allTimes, detector, first);
  const block = await loadBlock(share, reader, room, group, pool).finally(() => reader.return(undefined));
  const { length, rows: kept } = block.stretch;
  const times = kept ? allTimes.subarray(0, length).map((_, i) => allTimes[kept[i]]) : allTimes;
  const [theta, phi, psi] = [room.theta, room.phi, room.psi].map((angles) => angles.subarray(0, length));
  const factors = room.factors.map((values) => values.subarray(0, length));
  const crossing = { block, group, pointing: { theta, phi, psi }, factors };
  const passages: Passage[] = [];
  for (const [place, source] of block.layout.length > 0 ? sources.entries() : []) {
    const path = await pathOf(source, detector.data, vantage, labels.frame);
    passages.push({ source: place, ...passageOf(source, path, crossing, times) });
  }
  return { ...crossing, passages };
}

export const nearestIn = ({ passages }: Crossing): number => Math.min(...passages.map(({ nearest }) => nearest));

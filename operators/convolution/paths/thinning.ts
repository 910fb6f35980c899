/**
 * A = L·A_nodes. The pointings of some samples give way to fewer, at which the sphere is visited, and L interpolates from
 * those in time. Factors that change along a segment stay at the full rate: each then has a copy of the nodes for itself.
 */
import { type LinearOperator, pooledOperator } from "../../algebra/operator.js";
import { vectorsIn } from "../../algebra/pooled-vectors.js";
import { total } from "../../algebra/vector.js";
import { copyRun } from "../../kernels/copy.js";
import { openPathKernels, PATH_ROWS } from "../../kernels/paths.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { type Allocator, withScratch } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";
import { checkPointing, type ModulatedPointing } from "../pointing.js";
import { sampleAt } from "./fitting.js";
import { type Link, linkTable, toNodesPiece, toSamplesPiece } from "./links.js";
import { type Bandwidth, openAngles, pointingErrorFor, samplesIn, segmentsOf, WORTHWHILE_SHARE } from "./segments.js";
import { everyRow, follow, rowsSpanned, type Track } from "./track.js";

/** Samples of one timeline, which follow those of the stretch before. */
export interface Stretch {
  readonly length: number;
  /** The row of each, in shared memory. By default there are no gaps. */
  readonly rows?: Uint32Array;
  /** See `StoredAngles`. */
  readonly rounding?: number;
}

/** So many samples of a stretch, from the sample `first` of all on. They span at most PATH_ROWS rows. */
interface Piece extends Stretch {
  readonly first: number;
}

function piecesOf(stretches: readonly Stretch[]): Piece[] {
  const pieces: Piece[] = [];
  let before = 0;
  for (const { length, rows, rounding } of stretches) {
    for (let from = 0, to = 0; from < length; from = to) {
      to = rows ? sampleAt(rows, rows[from] + PATH_ROWS, from) : Math.min(length, from + PATH_ROWS);
      const hasGaps = rows && rows[to - 1] - rows[from] >= to - from;
      pieces.push({
        first: before + from,
        length: to - from,
        rows: hasGaps ? rows.subarray(from, to) : undefined,
        rounding,
      });
    }
    before += length;
  }
  return pieces;
}

interface NodeJob {
  /** θ, φ, ψ and the factors. */
  columns: Float64Array[];
  /** Likewise. A piece leaves its nodes at the place of its samples. */
  nodes: Float64Array[];
  pieces: Piece[];
  band: Bandwidth;
}

function isConstant(values: Float64Array): boolean {
  for (let i = 1; i < values.length; i++) if (values[i] !== values[0]) return false;
  return true;
}

/** Gives the piece's links, with its samples and nodes counted from its own first. */
export const findNodes = defineTask(import.meta.url, "findNodes", (job: NodeJob) => (index): Link[] => {
  const { first, length, rows: given, rounding } = job.pieces[index];
  const own = (values: Float64Array): Float64Array => values.subarray(first, first + length);
  const columns = job.columns.map(own);
  const out = job.nodes.map(own);
  const [theta, phi, psi, ...factors] = columns;
  checkPointing({ theta, phi, psi }, first);
  const rows = given ? given.map((row) => row - given[0]) : everyRow(length);
  const track: Track = { route: { theta, phi, psi, rounding }, rows };
  const kernels = openPathKernels();
  const arcs = follow(track, pointingErrorFor(job.band), kernels);
  const anglesOf = openAngles(kernels);
  const isModulated = !factors.every(isConstant);
  const copies = isModulated ? factors.length : 1;

  const links: Link[] = [];
  let node = 0;
  for (const segment of segmentsOf(arcs, rowsSpanned(track), job.band)) {
    const { from, to } = samplesIn(segment, rows);
    const nodes = segment.smooth?.nodes ?? Infinity;
    if (copies * nodes > WORTHWHILE_SHARE * (to - from)) {
      for (const [c, values] of columns.entries()) copyRun(out[c], values.subarray(from, to), node);
      links.push({ sample: from, samples: to - from, node, nodes: 0, copies: 0, rows: 0, lead: 0 });
      node += to - from;
      continue;
    }
    const lead = rows[from] - segment.first;
    links.push({ sample: from, samples: to - from, node, nodes, copies, rows: segment.end - segment.first, lead });
    const angles = anglesOf(segment).map((values) => values.subarray(0, nodes));
    for (let copy = 0; copy < copies; copy++, node += nodes) {
      for (const [c, values] of angles.entries()) out[c].set(values, node);
      for (const [j, values] of factors.entries())
        out[3 + j].fill(isModulated ? Number(j === copy) : values[0], node, node + nodes);
    }
  }
  return links;
});

const nodesOf = (links: readonly Link[]): number =>
  total(links.map(({ samples, nodes, copies }) => copies * nodes || samples));

export interface Thinning<Nodes> {
  readonly nodes: Nodes;
  /** L: values at the nodes ↦ those at the samples. */
  readonly interpolation: LinearOperator;
}

export interface ThinningOptions {
  readonly band: Bandwidth;
  /** Default: one, without gaps. */
  readonly stretches?: readonly Stretch[];
  /** For what L keeps. */
  readonly memory: Allocator;
  readonly pool: WorkerPool;
}

/** The pointing must be in shared memory. `use` may look at the nodes until it has settled. */
export function thin<Nodes>(
  { theta, phi, psi, factors = [] }: ModulatedPointing,
  { band, stretches = [{ length: theta.length }], memory, pool }: ThinningOptions,
  use: (nodes: ModulatedPointing) => Promise<Nodes>,
): Promise<Thinning<Nodes>> {
  const { length } = theta;
  const columns = [theta, phi, psi, ...factors];
  const pieces = piecesOf(stretches);
  return withScratch(columns.length * length, async (scratch) => {
    const nodes = columns.map((_, c) => scratch.subarray(c * length, (c + 1) * length));
    const links = await pool.map(findNodes, { columns, nodes, pieces, band }, pieces.length);
    let count = 0;
    const linked = pieces.map(({ first, rows }, i) => {
      for (const values of nodes) values.copyWithin(count, first, first + nodesOf(links[i]));
      const piece = { sample: first, node: count, rows, links: linkTable(links[i]) };
      count += nodesOf(links[i]);
      return piece;
    });

    const isModulated = links.some((own) => own.some(({ copies }) => copies > 1));
    const kept = isModulated ? await keep(factors, memory, pool) : [];
    const job = { pieces: linked, factors: kept };
    const interpolation = pooledOperator({
      rows: length,
      columns: count,
      forward: (atNodes, samples) => pool.run(toSamplesPiece, { ...job, atNodes, samples }, pieces.length),
      adjoint: (samples, atNodes) => pool.run(toNodesPiece, { ...job, atNodes, samples }, pieces.length),
      overwrites: true,
    });
    const [nodeTheta, nodePhi, nodePsi, ...nodeFactors] = nodes.map((values) => values.subarray(0, count));
    return { nodes: await use({ theta: nodeTheta, phi: nodePhi, psi: nodePsi, factors: nodeFactors }), interpolation };
  });
}

async function keep(factors: readonly Float64Array[], memory: Allocator, pool: WorkerPool): Promise<Float64Array[]> {
  const kept: Float64Array[] = [];
  for (const values of factors) kept.push(await vectorsIn(pool).copy(memory.vector(values.length), values));
  return kept;
}

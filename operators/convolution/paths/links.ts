/** L and its transpose: between the values at the nodes of a thinned path and those at its samples. */
import type { Column } from "../../kernels/columns.js";
import { copyRun } from "../../kernels/copy.js";
import { openPathKernels } from "../../kernels/paths.js";
import { defineTask } from "../../parallel/task.js";

/** One segment: so many samples from `sample` on, and `copies` times so many nodes from `node` on. */
export interface Link {
  readonly sample: number;
  readonly samples: number;
  readonly node: number;
  /** 0 where each sample is its own node. */
  readonly nodes: number;
  /** With more than one, each goes with a factor. */
  readonly copies: number;
  /** The rows of the segment, and how many of them come before its first sample. */
  readonly rows: number;
  readonly lead: number;
}

const FIELDS = 7;

/** It is quicker to send to a worker than the links themselves. */
export const linkTable = (links: readonly Link[]): Int32Array =>
  Int32Array.from(
    links.flatMap((link) => [link.sample, link.samples, link.node, link.nodes, link.copies, link.rows, link.lead]),
  );

function* linksIn(table: Int32Array): Generator<Link> {
  for (let at = 0; at < table.length; at += FIELDS) {
    const [sample, samples, node, nodes, copies, rows, lead] = table.subarray(at, at + FIELDS);
    yield { sample, samples, node, nodes, copies, rows, lead };
  }
}

/** Its links count from its first sample and its first node. */
interface LinkedPiece {
  readonly sample: number;
  readonly node: number;
  /** Of its samples, if there are gaps between them. */
  readonly rows?: Uint32Array;
  readonly links: Int32Array;
}

interface LinkJob {
  pieces: readonly LinkedPiece[];
  /** At every sample. */
  factors: readonly Float64Array[];
  atNodes: Float64Array;
  samples: Float64Array;
}

/** Moves the values of the rows that have samples to the front. `first` is the row of the first value. */
export function closeGaps(values: Column, rows: Uint32Array, first: number): void {
  for (let i = 0; i < rows.length; i++) values[i] = values[rows[i] - first];
}

/** Its transpose, for so many rows: it leaves zeros in the gaps. */
export function openGaps(values: Column, rows: Uint32Array, first: number, length: number): void {
  let next = length;
  for (let i = rows.length - 1; i >= 0; i--) {
    const row = rows[i] - first;
    values[row] = values[i];
    for (let gap = row + 1; gap < next; gap++) values[gap] = 0;
    next = row;
  }
  values.fill(0, 0, next);
}

/** What one link works on. */
interface Linked {
  readonly samples: Float64Array;
  readonly factors: readonly Float64Array[];
  /** By copy; or the samples' own, if there are no nodes. */
  readonly atNodes: readonly Float64Array[];
  /** Absent if every row has a sample. */
  readonly gaps?: { readonly rows: Uint32Array; readonly first: number };
}

function linkedBy(link: Link, piece: LinkedPiece, job: LinkJob): Linked {
  const sample = piece.sample + link.sample;
  const own = (values: Float64Array): Float64Array => values.subarray(sample, sample + link.samples);
  const length = link.nodes || link.samples;
  const node = piece.node + link.node;
  const rows = link.samples < link.rows ? piece.rows?.subarray(link.sample, link.sample + link.samples) : undefined;
  return {
    samples: own(job.samples),
    factors: link.copies > 1 ? job.factors.map(own) : [],
    atNodes: Array.from({ length: link.copies || 1 }, (_, j) =>
      job.atNodes.subarray(node + j * length, node + (j + 1) * length),
    ),
    gaps: rows && { rows, first: rows[0] - link.lead },
  };
}

export const toSamplesPiece = defineTask(import.meta.url, "toSamplesPiece", (job: LinkJob) => {
  const { columns, interpolation } = openPathKernels(job.factors.length);
  const [factor, ...streams] = columns.take(1 + Math.max(1, job.factors.length));
  return (index) => {
    const piece = job.pieces[index];
    for (const link of linksIn(piece.links)) {
      const { samples, factors, atNodes, gaps } = linkedBy(link, piece, job);
      if (link.nodes === 0) {
        copyRun(samples, atNodes[0]);
        continue;
      }
      const used = streams.slice(0, link.copies);
      for (const [j, stream] of used.entries()) stream.set(atNodes[j]);
      interpolation.toRows(used, link.nodes, link.rows);
      if (gaps) for (const stream of used) closeGaps(stream, gaps.rows, gaps.first);
      for (const [j, values] of factors.entries()) {
        copyRun(factor, values);
        columns.multiplyAdd(used[0], factor, used[j], j === 0 ? columns.zeros : used[0], link.samples);
      }
      copyRun(samples, used[0].subarray(0, link.samples));
    }
  };
});

export const toNodesPiece = defineTask(import.meta.url, "toNodesPiece", (job: LinkJob) => {
  const { columns, interpolation } = openPathKernels(job.factors.length);
  const [given, ...streams] = columns.take(1 + Math.max(1, job.factors.length));
  return (index) => {
    const piece = job.pieces[index];
    for (const link of linksIn(piece.links)) {
      const { samples, factors, atNodes, gaps } = linkedBy(link, piece, job);
      if (link.nodes === 0) {
        copyRun(atNodes[0], samples);
        continue;
      }
      const used = streams.slice(0, link.copies);
      copyRun(factors.length > 0 ? given : used[0], samples);
      for (const [j, values] of factors.entries()) {
        copyRun(used[j], values);
        columns.multiplyAdd(used[j], used[j], given, columns.zeros, link.samples);
      }
      if (gaps) for (const stream of used) openGaps(stream, gaps.rows, gaps.first, link.rows);
      interpolation.toNodes(used, link.nodes, link.rows);
      for (const [j, stream] of used.entries()) atNodes[j].set(stream.subarray(0, link.nodes));
    }
  };
});

/** L: a polynomial's values at the Chebyshev nodes of an interval ↦ its values at equidistant rows, the ends among them. */
import { type Column, TILE_ROWS } from "./columns.js";
import { copyRun } from "./copy.js";
import type { Kernels } from "./loader.js";

export const MOST_NODES = 128;

/** The streams of one call, each in a column, go together in so many. */
const STREAMS = 8;
const FOLDED_LENGTH = TILE_ROWS + 8;
const COEFFICIENTS_LENGTH = MOST_NODES + 8;

export const INTERPOLATION_REGIONS = {
  rowTable: (MOST_NODES / 2) * FOLDED_LENGTH,
  nodeTable: (MOST_NODES / 2) * COEFFICIENTS_LENGTH,
  folded: STREAMS * FOLDED_LENGTH,
  coefficients: STREAMS * COEFFICIENTS_LENGTH,
};

/** Both work in place. The number of nodes is even, and there are at least two rows. */
export interface Interpolation {
  toRows(streams: readonly Column[], nodes: number, rows: number): void;
  /** Lᵀ */
  toNodes(streams: readonly Column[], nodes: number, rows: number): void;
}

function remembered(make: (nodes: number) => Float64Array): (nodes: number) => Float64Array {
  const known: Float64Array[] = [];
  return (nodes) => {
    known[nodes] ??= make(nodes);
    return known[nodes];
  };
}

/** From −1 to 1, rising. */
export const nodePlaces = remembered((nodes) =>
  Float64Array.from({ length: nodes }, (_, i) => Math.sin((Math.PI * (i + 0.5 - nodes / 2)) / nodes)),
);

const inFours = (count: number): number => 4 * Math.ceil(count / 4);

/** A row of a table, with a pair of numbers for each point from 0 up. The odd cache line keeps rows from sharing sets. */
const rowLengthOf = (points: number): number => 2 * (inFours(Math.ceil(points / 2)) | 4);

/** The table of assembly/chebyshev.ts at the nodes, with the factors that make its sums the coefficients. */
const nodeTable = remembered((nodes) => {
  const rowLength = rowLengthOf(nodes);
  const table = new Float64Array(inFours(nodes / 2) * rowLength);
  for (let degree = 0; degree < nodes; degree++) {
    for (let t = 0; t < nodes / 2; t++) {
      const value = Math.cos((Math.PI * ((degree * (2 * t + 1)) % (4 * nodes))) / (2 * nodes));
      table[(degree >> 1) * rowLength + 2 * t + (degree & 1)] = ((degree === 0 ? 1 : 2) * value) / nodes;
    }
  }
  return table;
});

/** Some points, and the address of their table. */
interface Points {
  readonly count: number;
  readonly table: number;
}

type Regions = Record<keyof typeof INTERPOLATION_REGIONS, Float64Array>;

export function interpolation(kernels: Kernels, regions: Regions): Interpolation {
  const folded = regions.folded.byteOffset;
  const coefficients = regions.coefficients.byteOffset;
  const foldedBytes = 8 * FOLDED_LENGTH;
  const coefficientBytes = 8 * COEFFICIENTS_LENGTH;
  const tabled = { nodes: 0, rows: 0, pairs: 0 };

  function atNodes(nodes: number): Points {
    if (tabled.nodes !== nodes) copyRun(regions.nodeTable, nodeTable(nodes));
    tabled.nodes = nodes;
    return { count: nodes, table: regions.nodeTable.byteOffset };
  }

  function atRows(rows: number, nodes: number): Points {
    const table = regions.rowTable.byteOffset;
    if (tabled.rows !== rows || tabled.pairs < nodes / 2) {
      tabled.rows = rows;
      tabled.pairs = inFours(nodes / 2);
      kernels.fillChebyshevTable(table, 8 * rowLengthOf(rows), tabled.pairs, rows);
    }
    return { count: rows, table };
  }

  function carry(streams: readonly Column[], from: Points, to: Points, pairs: number): void {
    const { chebyshevSums: sums } = kernels;
    const inputs = Math.ceil(from.count / 2);
    const outputs = Math.ceil(to.count / 2);
    const fromRow = 8 * rowLengthOf(from.count);
    const toRow = 8 * rowLengthOf(to.count);
    for (let first = 0; first < streams.length; first += STREAMS) {
      const count = Math.min(STREAMS, streams.length - first);
      for (let i = 0; i < count; i++)
        kernels.foldStream(folded + i * foldedBytes, streams[first + i].byteOffset, from.count);
      sums(coefficients, coefficientBytes, pairs, folded, foldedBytes, inputs, from.table, fromRow, 16, count);
      sums(folded, foldedBytes, outputs, coefficients, coefficientBytes, pairs, to.table, 16, toRow, count);
      for (let i = 0; i < count; i++)
        kernels.unfoldStream(streams[first + i].byteOffset, folded + i * foldedBytes, to.count);
    }
  }

  return {
    toRows: (streams, nodes, rows) => carry(streams, atNodes(nodes), atRows(rows, nodes), nodes / 2),
    toNodes: (streams, nodes, rows) => carry(streams, atRows(rows, nodes), atNodes(nodes), nodes / 2),
  };
}

/** The columns of a fit at the pointings that are near a source. All other rows are zero. */
import { addScaled, dot } from "../../../operators/algebra/vector.js";
import { basisValues, byCoefficient, type CompactBasis } from "../../../operators/compact/basis.js";
import { discFactor } from "../../../operators/compact/bessel.js";
import { axesOf, GAUSSIAN_PARAMETERS, gaussianSlopes, offAxisOf } from "../../../operators/compact/gaussian.js";
import type { FlatGaussian } from "../../../operators/sphere/beam-flat-gaussian.js";
import type { Crossing, Passage } from "./crossing.js";

export interface Design {
  /** Places among the crossing's pointings. */
  readonly rows: Uint32Array;
  readonly size: number;
  /** Writes the columns, one after the other, over zeros. */
  fill(columns: Float64Array): Float64Array;
}

/** Functions of a source's place in the beam's frame. */
export interface Shapes {
  readonly size: number;
  readonly inner?: number;
  readonly radius: number;
  /** 1 for a beam that is taken to be co-polar; 3 if each shape stands for I, Q and U in turn. */
  readonly fields: number;
  /** Gives a function that writes all shapes at a point, as a source of this diameter sees them. */
  through(diameter: number): (x: number, y: number, out: Float64Array) => unknown;
}

function rowsNear({ passages, pointing }: Crossing, { radius, inner = 0 }: Shapes): Uint32Array {
  const isNear = new Uint8Array(pointing.theta.length);
  for (const { x, y, nearest } of passages) {
    for (let i = 0; nearest < radius && i < x.length; i++) {
      const square = x[i] * x[i] + y[i] * y[i];
      if (square < radius * radius && square >= inner * inner) isNear[i] = 1;
    }
  }
  const rows = new Uint32Array(isNear.length);
  let count = 0;
  for (let i = 0; i < isNear.length; i++) if (isNear[i]) rows[count++] = i;
  return rows.subarray(0, count);
}

/** `fluxes` has one for each source. */
export function designOf(crossing: Crossing, shapes: Shapes, fluxes: readonly number[]): Design {
  const { size, radius, inner = 0, fields } = shapes;
  const rows = rowsNear(crossing, shapes);
  const { length } = rows;
  const values = new Float64Array(size);
  function add({ x, y, couplings, source, diameter }: Passage, columns: Float64Array): void {
    const valuesAt = shapes.through(diameter);
    for (let n = 0; n < length; n++) {
      const i = rows[n];
      const square = x[i] * x[i] + y[i] * y[i];
      if (square >= radius * radius || square < inner * inner) continue;
      valuesAt(x[i], y[i], values);
      for (let field = 0; field < fields; field++) {
        const factor = fluxes[source] * (fields === 1 ? couplings[0][i] + couplings[1][i] : couplings[field][i]);
        for (let j = 0, at = field * size * length + n; j < size; j++, at += length) columns[at] += factor * values[j];
      }
    }
  }
  return {
    rows,
    size: fields * size,
    fill(columns) {
      for (const passage of crossing.passages)
        if (passage.nearest < radius && fluxes[passage.source]) add(passage, columns);
      return columns;
    },
  };
}

export const columnOf = (columns: Float64Array, { rows }: Design, j: number): Float64Array =>
  columns.subarray(j * rows.length, (j + 1) * rows.length);

/** Σ_j amplitudes[j]·column j, at all pointings. */
export function modelOf(
  design: Design,
  columns: Float64Array,
  amplitudes: ArrayLike<number>,
  length: number,
): Float64Array {
  const near = new Float64Array(design.rows.length);
  for (let j = 0; j < Math.min(design.size, amplitudes.length); j++)
    addScaled(near, amplitudes[j], columnOf(columns, design, j));
  return scattered(near, design, new Float64Array(length));
}

export function scattered(near: Float64Array, { rows }: Design, out: Float64Array): Float64Array {
  for (let n = 0; n < rows.length; n++) out[rows[n]] = near[n];
  return out;
}

export function gathered(
  all: Float64Array,
  { rows }: Design,
  out: Float64Array = new Float64Array(rows.length),
): Float64Array {
  for (let n = 0; n < rows.length; n++) out[n] = all[rows[n]];
  return out;
}

/** Each column's dot product with values at all pointings. */
export function overlapsOf(design: Design, columns: Float64Array, all: Float64Array): Float64Array {
  const near = gathered(all, design);
  return new Float64Array(design.size).map((_, j) => dot(columnOf(columns, design, j), near));
}

/** A disc damps each function by a factor of its wavenumber. That holds but within the disc's own size of the rim. */
export function compactShapes(basis: CompactBasis, fields: number): Shapes {
  const { size, radius } = basis;
  const valuesAt = basisValues(basis);
  return {
    size,
    radius,
    fields,
    through(diameter) {
      if (diameter === 0) return valuesAt;
      const factors = byCoefficient(basis, ({ zero }) => discFactor(zero / radius, diameter / 2));
      return (x, y, out) => {
        valuesAt(x, y, out);
        for (let j = 0; j < size; j++) out[j] *= factors[j];
      };
    },
  };
}

/** In standard deviations along the major axis. */
const GAUSSIAN_REACH = 4.5;

export const reachOf = (gaussian: FlatGaussian): number =>
  offAxisOf(gaussian) + GAUSSIAN_REACH * axesOf(gaussian).major;

/** The slopes by its parameters. It stands for the beam and the disc together. */
export function gaussianShapes(gaussian: FlatGaussian): Shapes {
  return { size: GAUSSIAN_PARAMETERS, radius: reachOf(gaussian), fields: 1, through: () => gaussianSlopes(gaussian) };
}

/** The Gaussian; and that times the distance from its centre in standard deviations, which is the size of its slope. */
export function envelopeShapes(gaussian: FlatGaussian): Shapes {
  const slopesAt = gaussianSlopes(gaussian);
  const slopes = new Float64Array(GAUSSIAN_PARAMETERS);
  return {
    size: 2,
    radius: reachOf(gaussian),
    fields: 1,
    through: () => (x, y, out) => {
      const square = slopesAt(x, y, slopes);
      out[0] = gaussian[0] * slopes[0];
      out[1] = out[0] * Math.sqrt(square);
    },
  };
}

/** The envelope's two columns at the kept samples. */
export async function envelopeOf(
  crossing: Crossing,
  gaussian: FlatGaussian,
  fluxes: readonly number[],
): Promise<Float64Array[]> {
  const design = designOf(crossing, envelopeShapes(gaussian), fluxes);
  const columns = design.fill(new Float64Array(design.size * design.rows.length));
  const all = [0, 1].map((j) =>
    scattered(columnOf(columns, design, j), design, new Float64Array(crossing.pointing.theta.length)),
  );
  return Promise.all(all.map((values) => recorded(crossing, values)));
}

/** From values at the pointings to the kept samples. */
export const recorded = async ({ block }: Crossing, values: Float64Array): Promise<Float64Array> =>
  (await block.response?.forward(values)) ?? values;

/** Its transpose. */
export const unrecorded = async ({ block }: Crossing, values: Float64Array): Promise<Float64Array> =>
  (await block.response?.adjoint(values)) ?? values;

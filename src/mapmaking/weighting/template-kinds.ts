/** The templates that can be asked for, each as columns on one block of samples. */
import { linearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, dot } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import { azimuthColumns } from "../../../operators/noise/azimuth-columns.js";
import { stretchesOf } from "../../../operators/noise/layout.js";
import { familyColumns } from "../../../operators/noise/template-columns.js";
import type { TemplateColumns } from "../../../operators/noise/templates.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import type { TemplateColumn } from "../../data/timestream.js";
import type { BlockLayout } from "./block.js";

export interface LabelledColumns extends TemplateColumns {
  /** What each amplitude of a set multiplies. Any further ones of a single set are not listed. */
  readonly terms: readonly string[];
  /** Set s has the kept samples edges[s] … edges[s + 1] − 1. */
  readonly edges: readonly number[];
}

export interface Template {
  /** As it was asked for, such as "plate:4". */
  readonly text: string;
  readonly kind: "sweep" | "plate" | "azimuth" | "column";
  /** The column of the timestream that it is made from. */
  readonly column: TemplateColumn | "hwp";
  /** The number of amplitudes in a set. */
  readonly size: number;
  columnsOn(block: BlockLayout, pool: WorkerPool): LabelledColumns;
}

/** Legendre polynomials of the row, from −1 at a sweep's first kept sample to 1 at its last. */
function sweepPolynomials(order: number, { layout }: BlockLayout, pool: WorkerPool): LabelledColumns {
  const { index, length } = layout;
  const stretches = stretchesOf(layout);
  const x = sharedVector(length);
  for (const { first, end } of stretches) {
    const rows = index[end - 1] - index[first] || 1;
    for (let i = first; i < end; i++) x[i] = (2 * (index[i] - index[first])) / rows - 1;
  }
  const edges = [...stretches.map(({ first }) => first), length];
  const terms = Array.from({ length: order + 1 }, (_, n) => `P${n}`);
  const size = terms.length;
  return { ...familyColumns({ family: "legendre", size, edges, x }, pool), size, terms, edges };
}

function plateHarmonics(harmonics: number, x: Float64Array, pool: WorkerPool): LabelledColumns {
  const edges = [0, x.length];
  const terms = Array.from({ length: harmonics }, (_, n) => [`cos${n + 1}`, `sin${n + 1}`]).flat();
  const size = terms.length;
  return { ...familyColumns({ family: "harmonics", size, edges, x }, pool), size, terms, edges };
}

/** Each term is a bin's centre. */
function azimuthBins(count: number, azimuth: Float64Array, pool: WorkerPool): LabelledColumns {
  const { centres, ...columns } = azimuthColumns(count, azimuth, pool);
  const terms = centres.map((centre) => `${(((centre * 180) / Math.PI + 360) % 360).toFixed(4)}deg`);
  return { ...columns, terms, edges: [0, azimuth.length] };
}

function ownColumn(values: Float64Array): LabelledColumns {
  const operator = linearOperator({
    rows: values.length,
    columns: 1,
    forward: ([amplitude], out) => addScaled(out, amplitude, values),
    adjoint: (samples, out) => out.fill(dot(samples, values)),
  });
  return { ...operator, size: 1, terms: ["factor"], edges: [0, values.length] };
}

function wholeNumber(text: string, value: string, least: number, most: number): number {
  if (/^\d+$/.test(value) && Number(value) >= least && Number(value) <= most) return Number(value);
  throw new InputError(`The template is "${text}"; give a whole number from ${least} to ${most} after the colon.`);
}

type Kind = (value: string, text: string) => Omit<Template, "text" | "kind">;

const KINDS: Record<Template["kind"], Kind> = {
  sweep(value, text) {
    const order = wholeNumber(text, value, 0, 20);
    return { column: "sweep", size: order + 1, columnsOn: (block, pool) => sweepPolynomials(order, block, pool) };
  },
  plate(value, text) {
    const harmonics = wholeNumber(text, value, 1, 32);
    return {
      column: "hwp",
      size: 2 * harmonics,
      columnsOn: ({ columns }, pool) => plateHarmonics(harmonics, columns.hwp as Float64Array, pool),
    };
  },
  azimuth(value, text) {
    const size = wholeNumber(text, value, 1, 1000);
    return {
      column: "azimuth",
      size,
      columnsOn: ({ columns }, pool) => azimuthBins(size, columns.azimuth as Float64Array, pool),
    };
  },
  column(name) {
    const column = `column:${name}` as const;
    return { column, size: 1, columnsOn: ({ columns }) => ownColumn(columns[column] as Float64Array) };
  },
};

export function parseTemplate(text: string): Template {
  const [, name = "", value] = /^(\w+):(.+)$/.exec(text) ?? [];
  if (!Object.hasOwn(KINDS, name)) {
    throw new InputError(`The template is "${text}"; give sweep:ORDER, plate:HARMONICS, azimuth:BINS or column:NAME.`);
  }
  const kind = name as Template["kind"];
  return { text, kind, ...KINDS[kind](value, text) };
}

export const templatesOf = ({ templates = [] }: { templates?: readonly string[] }): Template[] =>
  [...new Set(templates)].map(parseTemplate);

/** The terms of all processes, added up as functions of one packed vector. */
import { normal, stack, sum, zero } from "../../../operators/algebra/compose.js";
import {
  adjointInto,
  forwardInto,
  forwardManyInto,
  type LinearOperator,
  linearOperator,
} from "../../../operators/algebra/operator.js";
import { addScaled, concatenate } from "../../../operators/algebra/vector.js";
import type { Precision } from "../../../operators/kernels/wigner-table.js";
import type { Communicator } from "../../../operators/parallel/communicator.js";
import { inOrder } from "../../../operators/parallel/in-order.js";
import { withScratches } from "../../../operators/parallel/shared-memory.js";
import { partition } from "../../data/partition.js";
import { type Group, sharesNoise } from "../observations/groups.js";
import type { Residual, SampleAccess, Sketch, Term } from "../terms/term.js";
import { TRANSFER_SUMS } from "../weighting/transfer.js";
import type { Convolution } from "./model.js";

export interface Misfit {
  /** AᵀN⁻¹·(d − A·x) */
  readonly gradient: Float64Array;
  readonly chiSquare: number;
  /** Before any parameter is fitted. */
  readonly degreesOfFreedom: number;
  readonly seesMonopole: boolean;
  readonly transfer: Float64Array;
  /** Of this process's terms, but for those that share noise. */
  readonly byGroup: readonly {
    readonly group: number;
    readonly chiSquare: number;
    readonly degreesOfFreedom: number;
  }[];
}

/** The sum of every process's operators on vectors of `size`, which all processes hold alike. */
export function sumOverProcesses(
  operators: LinearOperator[],
  size: number,
  communicator: Communicator,
): LinearOperator {
  const own = operators.length > 0 ? sum(...operators) : zero(size, size);
  return {
    ...linearOperator({
      rows: size,
      columns: size,
      forward: async (x, out) => communicator.sum(await forwardInto(own, x, out)),
      adjoint: async (y, out) => communicator.sum(await adjointInto(own, y, out)),
      overwrites: true,
    }),
    async forwardMany(xs, outs) {
      await forwardManyInto(own, xs, outs);
      for (const out of outs) communicator.sum(out);
    },
  };
}

/** Each of this process's terms, with the map from the unknowns to its series. */
export type Terms = readonly (Convolution & { readonly term: Term })[];

export type Sketches = readonly (Convolution & { readonly term: Sketch })[];

/** Those whose detectors share noise go together, and each of the others alone. */
export function ensemblesOf<Each>(all: readonly Each[], termOf: (each: Each) => Sketch & Partial<Term>): Each[][] {
  return partition(all, (each) => [termOf(each).samples && sharesNoise(termOf(each).group) ? "shared" : each]);
}

/** Of the terms of one ensemble. */
export const termOfEnsemble = ([lead, ...others]: readonly Term[]): Term =>
  others.length > 0 ? (lead.samples as SampleAccess).joinedWith(others) : lead;

/** With one term in place of all that share noise. Any one of those alone would be blind to what the others tell of it. */
export function joined<Each extends Sketches[number]>(terms: readonly Each[]): Each[] {
  return ensemblesOf(terms, ({ term }) => term).map((members) => {
    if (members.length === 1) return members[0];
    const knownOf = ({ known, operator }: Convolution): Float64Array => known ?? new Float64Array(operator.rows);
    return {
      ...members[0],
      term: termOfEnsemble(members.map(({ term }) => term as Term)),
      layers: members.flatMap(({ layers }) => layers),
      operator: stack(...members.map(({ operator }) => operator)),
      known: members.some(({ known }) => known) ? concatenate(members.map(knownOf)) : undefined,
    };
  });
}

export function normalOf(
  terms: Sketches,
  size: number,
  communicator: Communicator,
  precision?: Precision,
): LinearOperator {
  return sumOverProcesses(
    joined(terms).map(({ term, layers, operator }) => normal(operator, term.normal(layers, precision))),
    size,
    communicator,
  );
}

type OwnMisfit = Omit<Residual, "projection"> & { readonly gradient: Float64Array };

function misfitOfOne({ term, layers, operator, known }: Terms[number], x?: Float64Array): Promise<OwnMisfit> {
  return withScratches(2, operator.rows, async ([series, room]) => {
    if (x) await forwardInto(operator, x, series);
    if (x && known) addScaled(series, 1, known);
    const { projection, ...figures } = await term.residual(layers, x ? series : known, room);
    return { ...figures, gradient: await operator.adjoint(projection) };
  });
}

/** So many terms are under way `together`. They are added in their order all the same. */
export async function misfitOf(
  terms: Terms,
  size: number,
  x: Float64Array | undefined,
  communicator: Communicator,
  together = 1,
): Promise<Misfit> {
  const gradient = new Float64Array(size);
  const sums = new Float64Array(3);
  const transfer = new Float64Array(TRANSFER_SUMS);
  const byGroup: Misfit["byGroup"][number][] = [];
  const ofOne = async (each: Terms[number]): Promise<[Group, OwnMisfit]> => [
    each.term.group,
    await misfitOfOne(each, x),
  ];
  for await (const [group, residual] of inOrder(joined(terms), together, ofOne)) {
    const { chiSquare, degreesOfFreedom } = residual;
    if (!sharesNoise(group)) byGroup.push({ group: group.index, chiSquare, degreesOfFreedom });
    addScaled(gradient, 1, residual.gradient);
    addScaled(transfer, 1, residual.transfer);
    addScaled(sums, 1, Float64Array.of(residual.chiSquare, residual.degreesOfFreedom, Number(residual.seesMonopole)));
  }
  const [chiSquare, degreesOfFreedom, monopoles] = communicator.sum(sums);
  return {
    gradient: communicator.sum(gradient),
    chiSquare: Math.max(0, chiSquare),
    degreesOfFreedom,
    seesMonopole: monopoles > 0,
    transfer: communicator.sum(transfer),
    byGroup,
  };
}

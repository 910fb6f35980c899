/** The terms of all processes, added up as functions of one packed vector. */
import { normal, sum, zero } from "../../../operators/algebra/compose.js";
import {
  adjointInto,
  forwardInto,
  forwardManyInto,
  type LinearOperator,
  linearOperator,
} from "../../../operators/algebra/operator.js";
import { addScaled } from "../../../operators/algebra/vector.js";
import type { Precision } from "../../../operators/kernels/wigner-table.js";
import type { Communicator } from "../../../operators/parallel/communicator.js";
import { inOrder } from "../../../operators/parallel/in-order.js";
import { withScratches } from "../../../operators/parallel/shared-memory.js";
import type { Residual, Sketch, Term } from "../terms/term.js";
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
  /** Of this process's terms. */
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

export function normalOf(
  terms: Sketches,
  size: number,
  communicator: Communicator,
  precision?: Precision,
): LinearOperator {
  return sumOverProcesses(
    terms.map(({ term, layers, operator }) => normal(operator, term.normal(layers, precision))),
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
  for await (const residual of inOrder(terms, together, (term) => misfitOfOne(term, x))) {
    const { chiSquare, degreesOfFreedom } = residual;
    byGroup.push({ group: terms[byGroup.length].term.group.index, chiSquare, degreesOfFreedom });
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

/**
 * The cheapest terms that can steer a calibration and give its errors. Errors come from a small difference of their products, so
 * the sky's matrix and the templates must all go through the very same ones.
 */
import { normal, product, stack, sum } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { type Precision, quickestPrecision } from "../../../operators/kernels/wigner-table.js";
import { combineAlm } from "../../../operators/sphere/alm.js";
import type { Inner } from "../../../solvers/bordered.js";
import type { Instrument } from "../../instrument/instrument.js";
import { coarsely, type LayerShape } from "../../instrument/layers.js";
import type { View } from "../equations/sky-model.js";
import { ensemblesOf, sumOverProcesses, termOfEnsemble } from "../equations/sums.js";
import { type Viewing, viewThrough } from "../focal-plane/views.js";
import type { Group } from "../observations/groups.js";
import { likenessOf } from "../observations/likening.js";
import type { ReducedGroup } from "../terms/reduced.js";
import type { Sketch, Term } from "../terms/term.js";
import { type Couplings, couplingsOf } from "./couplings.js";
import { fieldOf, leaking, type Site, seriesOf } from "./site.js";

export interface StandIn {
  readonly group: Group;
  /** In the beam's own frame. */
  readonly instrument: Instrument;
  readonly view: View;
  readonly couplings: Couplings;
  readonly term: Sketch & Partial<Term>;
  /** Whether the sky's matrix has its likeness in its place. */
  readonly isLikened: boolean;
}

/** One group, or all that share noise. */
export interface Ensemble {
  readonly members: readonly StandIn[];
  /** GᵀN⁻¹G, on their series one after the other. */
  readonly weighting: LinearOperator;
}

export interface StandIns {
  /** For this process's terms. */
  readonly own: readonly Ensemble[];
  /** The sky's equations, with their penalty. */
  readonly inner: Inner;
}

/** Beams that are farther from their mean would have other errors than it gives. */
const MOST_SCATTER = 0.05;

export async function standInsAt(site: Site, viewing: Viewing): Promise<StandIns> {
  const { plane, fit, runtime } = site;
  const { pool, communicator } = runtime;
  const { reduced, shape, unknowns } = fit.problem;
  const { basis, penalty, preconditioner } = fit.plan;
  const isWhole = fit.skyFraction === 1;
  const precision: Precision = isWhole ? quickestPrecision(shape.lmax) : "double";
  const usesLikenesses = reduced.likening.scatter <= MOST_SCATTER;
  // A template that is made in time from the sky has no sketch, so then nothing may use one.
  const mayBeRough = plane.entries.every(({ period, parameter }) => period === undefined && !parameter.inTime);

  async function standInFor({ term, isLikened: hasLikeness }: ReducedGroup): Promise<StandIn> {
    const { group, samples } = term;
    const isLikened = Boolean(hasLikeness) && usesLikenesses;
    const isRough = samples && mayBeRough && !isLikened;
    const exact = seriesOf(site, group);
    const layers: LayerShape[] = isRough ? exact.map(coarsely) : exact;
    const [detector] = group.detectors;
    const instrument = isLikened
      ? {
          beam: likenessOf(detector, reduced.likening),
          farBeam: detector.farBeam && combineAlm([detector.farBeam], [0]),
        }
      : viewing.instrumentOf(group);
    const view = leaking(site, { ...viewing.viewOf(group), ...viewThrough(group, instrument) });
    return {
      group,
      instrument,
      view,
      couplings: await couplingsOf(group, layers, shape, pool, precision),
      term: (isRough && samples.sketch) || term,
      isLikened,
    };
  }

  const all: StandIn[] = [];
  for (const each of reduced.own) all.push(await standInFor(each));
  const own = ensemblesOf(all, ({ term }) => term).map((members): Ensemble => {
    const layers = members.flatMap(({ couplings }) => couplings.layers);
    return { members, weighting: termOfEnsemble(members.map(({ term }) => term as Term)).normal(layers, precision) };
  });
  const fromBlocks = ({ group, view, couplings }: StandIn): LinearOperator =>
    product(couplings.withView(view), fieldOf(site, group));
  const parts = own
    .filter(({ members }) => !members[0].isLikened)
    .map(({ members, weighting }) => normal(stack(...members.map(fromBlocks)), weighting));
  for (const term of usesLikenesses ? reduced.likenesses : []) {
    const { group } = term;
    const couplings = await couplingsOf(group, fit.model.layers(group, shape.lmax), shape, pool, precision);
    const convolution = product(couplings.withView(fit.model.viewOf(group)), fieldOf(site, group));
    parts.push(normal(convolution, term.normal(couplings.layers, precision)));
  }
  const ofData = sumOverProcesses(parts, unknowns.size, communicator);
  const whole = normal(basis, penalty ? sum(ofData, penalty) : ofData);
  return { own, inner: { normal: whole, preconditioner, isQuick: isWhole && !penalty, pool } };
}

/** The templates' products with each other, H = TᵀN⁻¹T, and with the sky, C = AᵀN⁻¹T. Each process keeps its own part of C. */
import { product, stack } from "../../../operators/algebra/compose.js";
import { type LinearOperator, linearOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { addScaled, dot } from "../../../operators/algebra/vector.js";
import { type Communicator, gatherRecords } from "../../../operators/parallel/communicator.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import { sharedVector, withScratches } from "../../../operators/parallel/shared-memory.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import { partition } from "../../data/partition.js";
import { termOfEnsemble } from "../equations/sums.js";
import type { Viewing } from "../focal-plane/views.js";
import { type Share, streamedShares } from "../observations/shares.js";
import { blocksOf, sampled } from "../residuals/blocks.js";
import { termOfShares } from "../terms/sample-term.js";
import { partsOf } from "../terms/samplers.js";
import type { Rows, Term } from "../terms/term.js";
import type { WeighedBlock } from "../weighting/span.js";
import { fieldOf, leaking, once, type Site, skySeen } from "./site.js";
import type { Ensemble, StandIn } from "./stand-ins.js";
import { onBlock, periodOf, type Template, templatesByBlock, templatesOf } from "./templates.js";

export interface Linearisation {
  /** C */
  readonly coupling: LinearOperator;
  /** H, and its diagonal. */
  readonly corner: LinearOperator;
  readonly diagonal: Float64Array;
}

type Product = readonly [row: number, column: number, value: number];

interface Sums {
  /** By the template's index. */
  readonly columns: Map<number, Float64Array>;
  /** Those of one place add up. */
  readonly products: Product[];
}

/** The templates of one batch at all its rows, by their indices. */
async function templatesOn(
  rows: Rows,
  templatesOfBlock: (block: WeighedBlock) => readonly Template[],
  strongSeries: Float64Array,
): Promise<Map<number, Float64Array>> {
  const model = once(() => sampled(rows, strongSeries));
  const found = new Map<number, Float64Array>();
  for (const [block, partOf] of blocksOf(rows)) {
    for (const { index, values } of await onBlock(templatesOfBlock(block), block, async () => partOf(await model()))) {
      const all = found.get(index) ?? sharedVector(rows.data.length);
      partOf(all).set(values);
      found.set(index, all);
    }
  }
  return found;
}

/** A group of an ensemble, with its templates. */
interface Member extends StandIn {
  readonly templates: readonly Template[];
  readonly strong: Float64Array;
  readonly convolution: LinearOperator;
}

async function memberOf(standIn: StandIn, site: Site, viewing: Viewing, strongWhole: Float64Array): Promise<Member> {
  const { group, instrument, view, couplings } = standIn;
  return {
    ...standIn,
    templates: templatesOf(site.plane, viewing.receiverOf(group), group, instrument, site.runtime.pool),
    strong: await skySeen(site, group, view, strongWhole),
    convolution: couplings.withView(view),
  };
}

/** Each period of the members by itself, or else all their rows. */
function termsInTime(members: readonly Member[], { fit, runtime }: Site): Term[] {
  const hasPeriods = members.some(({ templates }) => templates.some(({ period }) => period !== undefined));
  const shares = members.flatMap(({ group }) => streamedShares(group.own));
  return partition(shares, (share) => [hasPeriods && periodOf(share)]).map((some) => {
    const wanted = new Set<Share>(some);
    const termOf = ({ group, couplings }: Member): Term =>
      termOfShares(
        group,
        group.own.filter((share) => wanted.has(share)),
        couplings.layers,
        fit.settings,
        runtime,
      );
    return termOfEnsemble(members.map(termOf));
  });
}

async function addEnsemble(
  { columns, products }: Sums,
  { members: standIns, weighting }: Ensemble,
  site: Site,
  viewing: Viewing,
  strongWhole: Float64Array,
): Promise<void> {
  const { plane, fit, runtime } = site;
  const vectors = vectorsIn(runtime.pool);
  const members: Member[] = [];
  for (const standIn of standIns) members.push(await memberOf(standIn, site, viewing, strongWhole));
  const ownOf = partsOf(members.map(({ convolution }) => convolution.rows));
  const onSphere = members.flatMap(({ templates }, place) =>
    templates
      .filter((template) => template.view || template.isOfForeground)
      .map((template) => ({ ...template, place })),
  );
  const toSeries = stack(...members.map(({ convolution, group }) => product(convolution, fieldOf(site, group))));
  const fromBlocks = product(toSeries, fit.plan.basis);
  const longest = members.reduce((most, { convolution }) => Math.max(most, convolution.rows), 0);

  async function addAll([image, whole]: Float64Array[], rooms: Float64Array[]): Promise<void> {
    const series = onSphere.map(({ place }, i) => rooms[i].subarray(0, members[place].convolution.rows));
    /** `image` is GᵀN⁻¹ of a part of the template. */
    async function addImage(index: number, isInTime: boolean): Promise<void> {
      const column = await fromBlocks.adjoint(image);
      columns.set(index, columns.has(index) ? addScaled(column, 1, columns.get(index) as Float64Array) : column);
      for (const [j, other] of onSphere.entries()) {
        const value = await vectors.dot(ownOf(image, other.place), series[j]);
        products.push([index, other.index, value]);
        if (isInTime) products.push([other.index, index, value]);
      }
    }
    async function addInTime(term: Term, strongSeries: Float64Array): Promise<void> {
      const templatesOfBlock = templatesByBlock(members);
      for await (const rows of term.samples?.rows(members.flatMap(({ couplings }) => couplings.layers)) ?? []) {
        const inTime = await templatesOn(rows, templatesOfBlock, strongSeries);
        for (const [index, values] of inTime) {
          const weighted = await rows.weights.forward(values);
          for (const [other, otherValues] of inTime) products.push([index, other, dot(weighted, otherValues)]);
          await rows.sampling.adjoint(weighted, image);
          await addImage(index, true);
        }
      }
    }

    for (const [i, { view, place }] of onSphere.entries()) {
      const { couplings, convolution, strong } = members[place];
      if (view) await couplings.withView(leaking(site, view)).forward(strong, series[i]);
      else await convolution.forward(packAlm(plane.foreground as Alm, fit.problem.shape), series[i]);
    }
    for (const [i, { index, place }] of onSphere.entries()) {
      await vectors.copy(ownOf(await vectors.clear(whole), place), series[i]);
      await weighting.forward(whole, image);
      await addImage(index, false);
    }
    if (!members.some(({ templates }) => templates.some(({ inTime }) => inTime))) return;
    for (const [place, { convolution, strong }] of members.entries())
      await convolution.forward(strong, ownOf(whole, place));
    for (const term of termsInTime(members, site)) await addInTime(term, whole);
  }
  return withScratches(2, toSeries.rows, (both) =>
    withScratches(onSphere.length, longest, (rooms) => addAll(both, rooms)),
  );
}

function couplingOf(columns: Sums["columns"], rows: number, size: number, communicator: Communicator): LinearOperator {
  return linearOperator({
    rows,
    columns: size,
    forward(step, out) {
      for (const [index, column] of columns) if (step[index] !== 0) addScaled(out, step[index], column);
      return communicator.sum(out);
    },
    adjoint(x, out) {
      for (const [index, column] of columns) out[index] = dot(column, x);
      return communicator.sum(out);
    },
  });
}

/** Rounding leaves the products a little off symmetry, so each counts half on either side. */
function cornerOf(products: readonly Product[], size: number): LinearOperator {
  function apply(step: Float64Array, out: Float64Array): void {
    for (const [row, column, value] of products) {
      out[row] += (value * step[column]) / 2;
      out[column] += (value * step[row]) / 2;
    }
  }
  return linearOperator({ rows: size, columns: size, forward: apply, adjoint: apply });
}

/** For the templates of the sky `strong`. */
export async function linearise(
  site: Site,
  ensembles: readonly Ensemble[],
  viewing: Viewing,
  strong: Float64Array,
): Promise<Linearisation> {
  const { plane, runtime } = site;
  const size = plane.entries.length + Number(plane.isAbsolute);
  const sums: Sums = { columns: new Map(), products: [] };
  const progress = runtime.monitor.start("Making the instrument's templates");
  for (const [i, ensemble] of ensembles.entries()) {
    await addEnsemble(sums, ensemble, site, viewing, strong);
    await collectIfGrown(runtime.pool);
    progress.update((i + 1) / ensembles.length, `${i + 1} of ${ensembles.length} groups`);
  }
  progress.end();
  const products = gatherRecords(sums.products, runtime.communicator);
  const diagonal = new Float64Array(size);
  for (const [row, column, value] of products) if (row === column) diagonal[row] += value;
  return {
    coupling: couplingOf(sums.columns, strong.length, size, runtime.communicator),
    corner: cornerOf(products, size),
    diagonal,
  };
}

/** The templates' products with each other, H = TᵀN⁻¹T, and with the sky, C = AᵀN⁻¹T. Each process keeps its own part of C. */
import { product } from "../../../operators/algebra/compose.js";
import { type LinearOperator, linearOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { addScaled, dot } from "../../../operators/algebra/vector.js";
import { type Communicator, gatherRecords } from "../../../operators/parallel/communicator.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import { sharedVector, withScratch, withScratches } from "../../../operators/parallel/shared-memory.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import { partition } from "../../data/partition.js";
import type { Viewing } from "../focal-plane/views.js";
import { type Share, streamedShares } from "../observations/shares.js";
import { blocksOf, sampled } from "../residuals/blocks.js";
import { termOfShares } from "../terms/sample-term.js";
import type { Rows } from "../terms/term.js";
import { fieldOf, leaking, once, type Site, skySeen } from "./site.js";
import type { StandIn } from "./stand-ins.js";
import { onBlock, periodOf, type Template, templatesOf } from "./templates.js";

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
  templates: readonly Template[],
  strongSeries: Float64Array,
): Promise<Map<number, Float64Array>> {
  const model = once(() => sampled(rows, strongSeries));
  const found = new Map<number, Float64Array>();
  for (const [block, partOf] of blocksOf(rows)) {
    for (const { index, values } of await onBlock(templates, block, async () => partOf(await model()))) {
      const all = found.get(index) ?? sharedVector(rows.data.length);
      partOf(all).set(values);
      found.set(index, all);
    }
  }
  return found;
}

async function addGroup(
  { columns, products }: Sums,
  standIn: StandIn,
  site: Site,
  viewing: Viewing,
  strongWhole: Float64Array,
): Promise<void> {
  const { plane, fit, runtime } = site;
  const { group, instrument, view, couplings, weighting } = standIn;
  const vectors = vectorsIn(runtime.pool);
  const templates = templatesOf(plane, viewing.receiverOf(group), group, instrument, runtime.pool);
  const onSphere = templates.filter((template) => template.view || template.isOfForeground);
  const strong = await skySeen(site, group, view, strongWhole);
  const convolution = couplings.withView(view);
  const fromBlocks = product(convolution, fieldOf(site, group), fit.plan.basis);

  return withScratches(onSphere.length + 1, convolution.rows, async ([image, ...series]) => {
    /** `image` is GᵀN⁻¹ of a part of the template. */
    async function addImage(index: number, isInTime: boolean): Promise<void> {
      const column = await fromBlocks.adjoint(image);
      columns.set(index, columns.has(index) ? addScaled(column, 1, columns.get(index) as Float64Array) : column);
      for (const [j, other] of onSphere.entries()) {
        const value = await vectors.dot(image, series[j]);
        products.push([index, other.index, value]);
        if (isInTime) products.push([other.index, index, value]);
      }
    }
    async function addInTime(shares: readonly Share[], strongSeries: Float64Array): Promise<void> {
      const term = termOfShares(group, shares, couplings.layers, fit.settings, runtime);
      for await (const rows of term.samples?.rows(couplings.layers) ?? []) {
        const inTime = await templatesOn(rows, templates, strongSeries);
        for (const [index, values] of inTime) {
          const weighted = await rows.weights.forward(values);
          for (const [other, otherValues] of inTime) products.push([index, other, dot(weighted, otherValues)]);
          await rows.sampling.adjoint(weighted, image);
          await addImage(index, true);
        }
      }
    }

    for (const [i, template] of onSphere.entries()) {
      if (template.view) await couplings.withView(leaking(site, template.view)).forward(strong, series[i]);
      else await convolution.forward(packAlm(plane.foreground as Alm, fit.problem.shape), series[i]);
    }
    for (const [i, { index }] of onSphere.entries()) {
      await weighting.forward(series[i], image);
      await addImage(index, false);
    }
    if (!templates.some(({ inTime }) => inTime)) return;
    const hasPeriods = templates.some(({ period }) => period !== undefined);
    await withScratch(convolution.rows, async (strongSeries) => {
      await convolution.forward(strong, strongSeries);
      for (const shares of partition(streamedShares(group.own), (share) => [hasPeriods && periodOf(share)]))
        await addInTime(shares, strongSeries);
    });
  });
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
  standIns: readonly StandIn[],
  viewing: Viewing,
  strong: Float64Array,
): Promise<Linearisation> {
  const { plane, runtime } = site;
  const size = plane.entries.length + Number(plane.isAbsolute);
  const sums: Sums = { columns: new Map(), products: [] };
  const progress = runtime.monitor.start("Making the instrument's templates");
  for (const [i, standIn] of standIns.entries()) {
    await addGroup(sums, standIn, site, viewing, strong);
    await collectIfGrown(runtime.pool);
    progress.update((i + 1) / standIns.length, `${i + 1} of ${standIns.length} groups`);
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

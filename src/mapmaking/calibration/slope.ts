/** The exact slope of χ² at a point, in the sky and in the parameters. It needs the samples only for templates that are made in time. */

import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, dot, total } from "../../../operators/algebra/vector.js";
import { sharedVector, withScratches } from "../../../operators/parallel/shared-memory.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import { truncation } from "../../../operators/sphere/truncation.js";
import { ensemblesOf, termOfEnsemble } from "../equations/sums.js";
import type { Viewing } from "../focal-plane/views.js";
import type { Group } from "../observations/groups.js";
import { blocksOf, leftOf, sampled } from "../residuals/blocks.js";
import { termOfShares } from "../terms/sample-term.js";
import { partsOf } from "../terms/samplers.js";
import type { Series, Term } from "../terms/term.js";
import type { WeighedBlock } from "../weighting/span.js";
import { type Couplings, couplingsOf } from "./couplings.js";
import { fieldOf, leaking, once, type Point, type Site, seriesOf, skySeen } from "./site.js";
import { onBlock, type Template, templatesByBlock, templatesOf } from "./templates.js";

export interface Slope {
  readonly chiSquare: number;
  /** AᵀN⁻¹·r, with no penalty. */
  readonly ofSky: Float64Array;
  /** tᵀN⁻¹·r for each template. */
  readonly ofParameters: Float64Array;
}

async function addSlopeInTime(
  ofParameters: Float64Array,
  templatesOfBlock: (block: WeighedBlock) => readonly Template[],
  term: Term,
  { layers, values }: Series,
  strongSeries: () => Promise<Float64Array>,
): Promise<void> {
  for await (const rows of term.samples?.rows(layers) ?? []) {
    const weighted = await rows.weights.forward(await leftOf(rows, values));
    const model = once(async () => sampled(rows, await strongSeries()));
    for (const [block, partOf] of blocksOf(rows)) {
      for (const { index, values: template } of await onBlock(templatesOfBlock(block), block, async () =>
        partOf(await model()),
      ))
        ofParameters[index] += dot(template, partOf(weighted));
    }
  }
}

async function addSlopeOnSphere(
  ofParameters: Float64Array,
  templates: readonly Template[],
  site: Site,
  couplings: Couplings,
  { strong, projection, ofSky }: Record<"strong" | "projection" | "ofSky", Float64Array>,
): Promise<void> {
  const ofBeams = once(async () => (await couplings.withSky(strong)).adjoint(projection));
  for (const { index, view, isOfForeground } of templates) {
    if (view) ofParameters[index] += dot(couplings.pack(leaking(site, view)), await ofBeams());
    if (isOfForeground)
      ofParameters[index] += dot(packAlm(site.plane.foreground as Alm, site.fit.problem.shape), ofSky);
  }
}

/** A group's term at a point. */
interface Member {
  readonly group: Group;
  /** Without the monopole and dipole. */
  readonly term: Term;
  /** The same, for the templates that are made in time. */
  readonly ofSamples: () => Term;
  readonly couplings: Couplings;
  readonly convolution: LinearOperator;
  readonly templates: readonly Template[];
  /** The rest of the sky, and the strong one. */
  readonly rest: Float64Array;
  readonly strong: Float64Array;
}

async function memberOf(
  given: Term,
  site: Site,
  viewing: Viewing,
  whole: Float64Array,
  strongWhole: Float64Array,
): Promise<Member> {
  const { plane, fit, runtime } = site;
  const { group } = given;
  const { shape, model } = fit.problem;
  const view = leaking(site, viewing.viewOf(group));
  const couplings = await couplingsOf(group, seriesOf(site, group), shape, runtime.pool);
  const { layers } = couplings;
  const convolution = couplings.withView(view);
  const sky = await skySeen(site, group, view, whole);
  const strong = await skySeen(site, group, view, strongWhole);
  const templates = templatesOf(plane, viewing.receiverOf(group), group, viewing.instrumentOf(group), runtime.pool);

  // The monopole and dipole come off with no error from epsilon.
  const low = Math.min(1, shape.lmax);
  const toLow = truncation(shape, model.shapeAt(low));
  const lowest = await toLow.forward(sky);
  const ofLow = await fit.model.through(() => view).convolution(group, low);
  const bright = {
    layers: ofLow.layers,
    values: await ofLow.operator.forward(lowest, sharedVector(ofLow.operator.rows)),
  };
  const rest = addScaled(sky, -1, await toLow.adjoint(lowest));
  const ofSamples = (): Term =>
    (given.samples ? given : termOfShares(group, group.own, layers, {}, runtime)).without(bright);
  return { group, term: given.without(bright), ofSamples, couplings, convolution, templates, rest, strong };
}

/** Adds the part of one group, or of all that share noise, and returns its χ². */
function addEnsemble(sums: Slope, members: readonly Member[], site: Site): Promise<number> {
  const lengths = members.map(({ convolution }) => convolution.rows);
  const ownOf = partsOf(lengths);
  const layers = members.flatMap(({ couplings }) => couplings.layers);
  async function seriesOfAll(sky: "rest" | "strong", out: Float64Array): Promise<Float64Array> {
    for (const [place, member] of members.entries()) await member.convolution.forward(member[sky], ownOf(out, place));
    return out;
  }
  return withScratches(2, total(lengths), async ([values, room]) => {
    await seriesOfAll("rest", values);
    const residual = await termOfEnsemble(members.map(({ term }) => term)).residual(layers, values, room);
    for (const [place, { group, couplings, convolution, templates, strong }] of members.entries()) {
      const projection = ownOf(residual.projection, place);
      const ofSky = await convolution.adjoint(projection);
      addScaled(sums.ofSky, 1, await fieldOf(site, group).adjoint(ofSky));
      await addSlopeOnSphere(sums.ofParameters, templates, site, couplings, { strong, projection, ofSky });
    }
    if (members.some(({ templates }) => templates.some(({ inTime }) => inTime))) {
      const term = termOfEnsemble(members.map(({ ofSamples }) => ofSamples()));
      const strongSeries = once(() => seriesOfAll("strong", room));
      await addSlopeInTime(sums.ofParameters, templatesByBlock(members), term, { layers, values }, strongSeries);
    }
    return residual.chiSquare;
  });
}

/** The templates are those of the sky `strong`. */
export async function slopeAt(site: Site, { values, whole }: Point, strong: Float64Array): Promise<Slope> {
  const { plane, fit, runtime } = site;
  const { communicator } = runtime;
  const viewing = fit.views.at(values);
  const ofParameters = new Float64Array(plane.entries.length + Number(plane.isAbsolute));
  const sums = { chiSquare: 0, ofSky: new Float64Array(whole.length), ofParameters };
  for (const ensemble of ensemblesOf(fit.problem.reduced.own, ({ term }) => term)) {
    const members: Member[] = [];
    for (const { term } of ensemble) members.push(await memberOf(term, site, viewing, whole, strong));
    sums.chiSquare += await addEnsemble(sums, members, site);
  }
  const [chiSquare] = communicator.sum(Float64Array.of(sums.chiSquare));
  return { chiSquare, ofSky: communicator.sum(sums.ofSky), ofParameters: communicator.sum(ofParameters) };
}

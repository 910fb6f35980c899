/** The exact slope of χ² at a point, in the sky and in the parameters. It needs the samples only for templates that are made in time. */
import { addScaled, dot } from "../../../operators/algebra/vector.js";
import { sharedVector, withScratches } from "../../../operators/parallel/shared-memory.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import { truncation } from "../../../operators/sphere/truncation.js";
import type { Viewing } from "../focal-plane/views.js";
import { blocksOf, leftOf, sampled } from "../residuals/blocks.js";
import { termOfShares } from "../terms/sample-term.js";
import type { Series, Term } from "../terms/term.js";
import { type Couplings, couplingsOf } from "./couplings.js";
import { fieldOf, leaking, once, type Point, type Site, seriesOf, skySeen } from "./site.js";
import { onBlock, type Template, templatesOf } from "./templates.js";

export interface Slope {
  readonly chiSquare: number;
  /** AᵀN⁻¹·r, with no penalty. */
  readonly ofSky: Float64Array;
  /** tᵀN⁻¹·r for each template. */
  readonly ofParameters: Float64Array;
}

async function addSlopeInTime(
  ofParameters: Float64Array,
  templates: readonly Template[],
  term: Term,
  { layers, values }: Series,
  strongSeries: () => Promise<Float64Array>,
): Promise<void> {
  for await (const rows of term.samples?.rows(layers) ?? []) {
    const weighted = await rows.weights.forward(await leftOf(rows, values));
    const model = once(async () => sampled(rows, await strongSeries()));
    for (const [block, partOf] of blocksOf(rows)) {
      for (const { index, values: template } of await onBlock(templates, block, async () => partOf(await model())))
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

/** Adds one term's part, and returns its χ². */
async function addTerm(
  sums: Slope,
  given: Term,
  site: Site,
  viewing: Viewing,
  whole: Float64Array,
  strongWhole: Float64Array,
): Promise<number> {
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

  return withScratches(2, convolution.rows, async ([values, room]) => {
    await convolution.forward(rest, values);
    const { projection, chiSquare } = await given.without(bright).residual(layers, values, room);
    const ofSky = await convolution.adjoint(projection);
    addScaled(sums.ofSky, 1, await fieldOf(site, group).adjoint(ofSky));
    await addSlopeOnSphere(sums.ofParameters, templates, site, couplings, { strong, projection, ofSky });
    if (templates.some(({ inTime }) => inTime)) {
      const term = given.samples ? given : termOfShares(group, group.own, layers, {}, runtime);
      const strongSeries = once(() => convolution.forward(strong, room));
      await addSlopeInTime(sums.ofParameters, templates, term.without(bright), { layers, values }, strongSeries);
    }
    return chiSquare;
  });
}

/** The templates are those of the sky `strong`. */
export async function slopeAt(site: Site, { values, whole }: Point, strong: Float64Array): Promise<Slope> {
  const { plane, fit, runtime } = site;
  const { communicator } = runtime;
  const viewing = fit.views.at(values);
  const ofParameters = new Float64Array(plane.entries.length + Number(plane.isAbsolute));
  const sums = { chiSquare: 0, ofSky: new Float64Array(whole.length), ofParameters };
  for (const { term } of fit.problem.reduced.own)
    sums.chiSquare += await addTerm(sums, term, site, viewing, whole, strong);
  const [chiSquare] = communicator.sum(Float64Array.of(sums.chiSquare));
  return { chiSquare, ofSky: communicator.sum(sums.ofSky), ofParameters: communicator.sum(ofParameters) };
}

/** What a fit leaves of a sample of the data. The processes share the reading, and all get all of it. */
import { normal } from "../../../operators/algebra/compose.js";
import { addScaled, dot } from "../../../operators/algebra/vector.js";
import { octavePowers } from "../../../operators/noise/octaves.js";
import { degreeOperator } from "../../../operators/sphere/degree-matrix.js";
import { levelOf } from "../calibration/improving.js";
import type { Site } from "../calibration/site.js";
import { strongSky } from "../calibration/strong-sky.js";
import { hasDrifts } from "../detector.js";
import { lengthOf } from "../observations/shares.js";
import { lookAt, type SeenBlock, scatterOf, whitened } from "../residuals/looking.js";
import { causeTemplates, TEMPLATE_NAMES } from "./cause-templates.js";
import type { Piece } from "./pieces.js";

/** At each row of a piece. All are 0 where its sample does not count. */
const COLUMNS = ["residual", "whitened", "root", "theta", "phi", "psi"] as const;

const OCTAVES = 22;

export interface Examined extends Piece, Record<(typeof COLUMNS)[number], Float64Array> {
  /** Its χ², that of noise alone, and the largest whitened residual over the scatter of the others. */
  readonly figures: Float64Array;
  /** By octave: the number of Haar coefficients, their power in the residual times its roots, and that in the whitened residual. */
  readonly octaves: Record<"counts" | "residual" | "whitened", Float64Array>;
  /** tᵀN⁻¹r for each template, and their products tᵀN⁻¹t′ by rows. Empty unless they were asked for. */
  readonly overlaps: Float64Array;
  readonly products: Float64Array;
}

/** All their numbers lie in `numbers`, so that one sum serves. */
function blank(pieces: readonly Piece[], templates: number): { examined: Examined[]; numbers: Float64Array } {
  const numbers = new Float64Array(
    COLUMNS.length * lengthOf(pieces) + pieces.length * (3 + 3 * OCTAVES + templates + templates ** 2),
  );
  let used = 0;
  function take(length: number): Float64Array {
    used += length;
    return numbers.subarray(used - length, used);
  }
  const examined = pieces.map((piece) => ({
    ...piece,
    ...(Object.fromEntries(COLUMNS.map((name) => [name, take(piece.end - piece.first)])) as Record<
      (typeof COLUMNS)[number],
      Float64Array
    >),
    figures: take(3),
    octaves: { counts: take(OCTAVES), residual: take(OCTAVES), whitened: take(OCTAVES) },
    overlaps: take(templates),
    products: take(templates ** 2),
  }));
  return { examined, numbers };
}

function noteResidual(piece: Examined, block: SeenBlock, values: Float64Array, scatter: number): void {
  const { layout, residual, roots, pointing, weighting, detector } = block;
  const columns = { residual, whitened: values, root: roots, ...pointing };
  for (const name of COLUMNS) {
    const [from, to] = [columns[name], piece[name]];
    for (let i = 0; i < layout.length; i++) to[layout.index[i]] = from[i];
  }
  const scaled = residual.map((value, i) => value * roots[i]);
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  piece.figures.set([dot(scaled, values), weighting.degreesOfFreedom, largest / scatter]);
  const even = { ...layout, weight: layout.weight?.map(Math.sign) };
  const ofResidual = octavePowers(scaled, even);
  const ofWhitened = hasDrifts(detector) ? octavePowers(values, even) : ofResidual;
  for (const [i, { width, count, power }] of ofResidual.entries()) {
    const octave = Math.log2(width);
    piece.octaves.counts[octave] = count;
    piece.octaves.residual[octave] = power;
    piece.octaves.whitened[octave] = ofWhitened[i].power;
  }
}

/** Each template loses its mean on the piece, where slow noise would be the same from piece to piece. */
async function noteTemplates(
  piece: Examined,
  { weighting, residual, roots }: SeenBlock,
  templates: readonly (Float64Array | undefined)[],
): Promise<void> {
  const weights = roots.map((root) => root * root);
  const ones = new Float64Array(roots.length).fill(1);
  const centred = templates.map(
    (values) => values && addScaled(values.slice(), -(dot(weights, values) / dot(weights, ones) || 0), ones),
  );
  for (const [j, template] of centred.entries()) {
    if (!template) continue;
    const weighted = await weighting.forward(template);
    piece.overlaps[j] = dot(weighted, residual);
    for (const [k, other] of centred.slice(0, j + 1).entries()) {
      piece.products[j * centred.length + k] = other ? dot(weighted, other) : 0;
      piece.products[k * centred.length + j] = piece.products[j * centred.length + k];
    }
  }
}

async function strongSkyOf({ fit }: Site): Promise<Float64Array> {
  const { unknowns, shape } = fit.problem;
  const even = normal(unknowns.picking("sky"), degreeOperator(shape, fit.power.slice(0, shape.lmax + 1)));
  return (await strongSky(fit, even, fit.whole, levelOf(fit, fit.misfit.chiSquare))).whole;
}

export async function examine(site: Site, pieces: readonly Piece[], withTemplates: boolean): Promise<Examined[]> {
  const { fit, runtime } = site;
  const { rank, size } = runtime.communicator;
  const { examined, numbers } = blank(pieces, withTemplates ? TEMPLATE_NAMES.length : 0);
  const own = examined.filter((_, i) => Math.floor((i * size) / examined.length) === rank);
  const strong = withTemplates ? await strongSkyOf(site) : undefined;
  for (const group of fit.problem.reduced.groups) {
    const members = new Set(group.detectors);
    const shares = own.filter(({ detector }) => members.has(detector));
    if (shares.length === 0) continue;
    const look = await lookAt(fit, group, shares, withTemplates, runtime);
    const templatesOf = strong && (await causeTemplates(site, group, look, strong));
    let place = 0;
    for await (const block of look.blocks()) {
      const piece = shares.find(
        ({ detector, first }) => detector.index === block.detector.index && first === block.first,
      ) as Examined;
      if (block.layout.length > 0) {
        const values = await whitened(block, block.residual);
        noteResidual(piece, block, values, scatterOf(block, values, fit.problem));
        if (templatesOf) await noteTemplates(piece, block, await templatesOf(place, block, piece));
      }
      place++;
    }
  }
  runtime.communicator.sum(numbers);
  return examined;
}

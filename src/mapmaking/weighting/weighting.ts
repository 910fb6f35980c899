/** N⁻¹ of one block of a detector's samples: its noise, and then its templates. */
import { sideBySide } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, dot, total } from "../../../operators/algebra/vector.js";
import { destriper } from "../../../operators/noise/destriper.js";
import { stridedFilter } from "../../../operators/noise/filter.js";
import { type NoiseWeighting, type SampleLayout, typicalWeight, weighIn } from "../../../operators/noise/layout.js";
import {
  type Fitted,
  type TemplateCovariance,
  templateCovariance,
} from "../../../operators/noise/template-covariance.js";
import { type TemplateColumns, templateFit, withoutTemplates } from "../../../operators/noise/templates.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { respondsInTime } from "../../instrument/instrument.js";
import { isCorrelated, isStreamed, noiseModelOf, type SettledDetector, whiteWeightOf } from "../detector.js";
import type { BlockLayout, RowBytes } from "./block.js";
import { baselineSamplesOf, type Gain, gainOf, gainOfOffsets } from "./gain.js";
import { offsetsWithPrior } from "./offset-prior.js";
import { type LabelledColumns, type Template, templatesOf } from "./template-kinds.js";
import { transferSums, whiteTransfer } from "./transfer.js";
import { whiteWeights } from "./white.js";

export interface FittedTemplate {
  readonly template: Template;
  readonly columns: LabelledColumns;
  readonly amplitudes: Float64Array;
}

export interface BlockWeighting extends Omit<NoiseWeighting, "whiteLevel"> {
  /** The white weight of a typical sample. */
  readonly level: number;
  /** See transfer.ts. */
  transfer(): Float64Array;
  fitTemplates(residual: Float64Array): Promise<FittedTemplate[]>;
}

/** Gives what was made for this block and key before, or else makes it. Only what is small is asked for. */
export type Memory = (key: string, make: () => Promise<TemplateCovariance>) => Promise<TemplateCovariance>;

/** `unit` is the one that all data are brought to. */
export interface Weighing {
  readonly pool: WorkerPool;
  readonly unit?: string;
}

type Weights = Omit<NoiseWeighting, "whiteLevel">;

async function noiseWeights(
  { detector, layout, stride = 1, hasNotches }: BlockLayout,
  { pool, unit }: Weighing,
): Promise<Weights> {
  const { noise = {} } = detector;
  const level = whiteWeightOf(detector, unit);
  if (!isCorrelated(noise) || layout.length === 0) {
    const degreesOfFreedom = weighIn(layout.weight, 0, layout.length).count;
    return { ...whiteWeights(layout, level, pool), degreesOfFreedom, removesMonopole: layout.length === 0 };
  }
  const model = noiseModelOf(detector, unit);
  if (!noise.baseline) return stridedFilter(layout, model, stride, { pool, hasNotches });
  const baselineSamples = Math.round(baselineSamplesOf(detector) / stride);
  if (noise.offsetPrior) return offsetsWithPrior(layout, model, baselineSamples, pool, stride);
  return destriper(layout, { baselineSamples, sigma: level ** -0.5, pool });
}

/** Templates that are fitted together, after the weights that come before them. */
interface Tier {
  readonly members: Omit<FittedTemplate, "amplitudes">[];
  readonly F: TemplateColumns;
}

/** Polynomials on sweeps come first, since no sweep feels another. The rest span the block. */
function tiersOf(block: BlockLayout, pool: WorkerPool): Tier[] {
  const all = block.layout.length > 0 ? templatesOf(block.detector) : [];
  const members = all.map((template) => ({ template, columns: template.columnsOn(block, pool) }));
  const local = members.filter(({ template }) => template.kind === "sweep");
  const wide = members.filter(({ template }) => template.kind !== "sweep");
  const tiers = local.map((member) => ({ members: [member], F: member.columns as TemplateColumns }));
  if (wide.length === 0) return tiers;
  if (wide.length === 1) return [...tiers, { members: wide, F: wide[0].columns }];
  const F = sideBySide(...wide.map(({ columns }) => columns));
  return [...tiers, { members: wide, F: { ...F, size: F.columns } }];
}

/** Correlated noise leaves each sweep's offset open, and it is then counted as the polynomial's. */
function addSweepMeans(
  amplitudes: Float64Array,
  { edges, size }: LabelledColumns,
  rest: Float64Array,
  { weight }: SampleLayout,
): void {
  for (let set = 0; set + 1 < edges.length; set++) {
    const first = edges[set];
    const end = edges[set + 1];
    const own = rest.subarray(first, end);
    const sum = weight ? dot(own, weight.subarray(first, end)) : total(own);
    amplitudes[set * size] += sum / weighIn(weight, first, end).sum || 0;
  }
}

/** For the most demanding of the detectors. */
export function weightingRowBytes(detectors: readonly SettledDetector[]): RowBytes {
  const hasWeights =
    detectors.filter(isStreamed).some(({ data }) => data.columns.includes("weight")) ||
    detectors.some(({ periods }) => periods);
  // A sample's place among the filled gaps and the root of its weight; the filled timeline, before and after the filter.
  const filter = detectors.some(({ noise }) => isCorrelated(noise))
    ? { kept: 4 + (hasWeights ? 8 : 0), work: 16 }
    : { kept: 0, work: 0 };
  // The number that each template is a function of, in shared memory; the samples before and after each tier.
  const templates = detectors.reduce((most, detector) => Math.max(most, detector.templates?.length ?? 0), 0);
  // A sample's place among the rows and its share of the streams, twice; the samples at each step of the weighting and of the estimate.
  const shared = detectors.some(({ sharing }) => sharing) ? { kept: 40, work: 96 } : { kept: 0, work: 0 };
  return {
    kept: filter.kept + 8 * templates + shared.kept,
    work: filter.work + (templates > 0 ? 48 : 0) + shared.work,
  };
}

/** With estimated noise, a filter and the templates' columns stand beside the first weights, and a residual is held. */
export const REWEIGHTING_ROW_BYTES = 12 + 16 + 16;

/** A constant that keeps less than this share of its weight counts as removed. */
const REMOVED = 1e-10;

/** The white weight of a typical sample. */
export const levelOfBlock = ({ detector, layout }: BlockLayout, unit?: string): number =>
  layout.weight ? typicalWeight(layout) : whiteWeightOf(detector, unit);

export async function weightingOf(block: BlockLayout, remembered: Memory, weighing: Weighing): Promise<BlockWeighting> {
  const { detector, layout, motion } = block;
  const level = levelOfBlock(block, weighing.unit);
  const white = whiteWeights(layout, level, weighing.pool);
  const noise = await noiseWeights(block, weighing);
  const tiers = tiersOf(block, weighing.pool);
  const fits: LinearOperator[] = [];
  let weights: LinearOperator = noise;
  let { degreesOfFreedom, removesMonopole } = noise;
  const underNoise = isCorrelated(detector.noise) ? noise : white;
  let fitted: Fitted | undefined;
  for (const [i, { F, members }] of tiers.entries()) {
    const before = weights;
    const covariance = await remembered(`tier ${i}`, () => templateCovariance(F, underNoise, white, fitted));
    fitted = { F: members[0].columns, covariance };
    fits.push(templateFit(F, covariance, before));
    weights = withoutTemplates(F, covariance, before);
    degreesOfFreedom -= covariance.rank;
  }
  const weightSum = level * weighIn(layout.weight, 0, layout.length).count;
  if (tiers.length > 0 && !removesMonopole)
    removesMonopole = total(await weights.forward(new Float64Array(layout.length).fill(1))) < REMOVED * weightSum;

  const polynomials = tiers.find(({ members }) => members[0].template.kind === "sweep");
  const ofDetector = gainOf(detector, weighing.unit);
  const ofPolynomials = polynomials && gainOfOffsets(layout.length / polynomials.F.columns);
  const gain: Gain = ofPolynomials ? (frequency) => ofDetector(frequency) * ofPolynomials(frequency) : ofDetector;

  async function fitTemplates(residual: Float64Array): Promise<FittedTemplate[]> {
    const rest = residual.slice();
    const fitted: FittedTemplate[] = [];
    for (const [i, { F, members }] of [...tiers.entries()].reverse()) {
      const all = await fits[i].forward(rest);
      addScaled(rest, -1, await F.forward(all));
      if (F === polynomials?.F) addSweepMeans(all, polynomials.members[0].columns, rest, layout);
      let first = 0;
      for (const member of members) {
        fitted.push({ ...member, amplitudes: all.subarray(first, first + member.columns.columns) });
        first += member.columns.columns;
      }
    }
    return fitted;
  }
  const { rows, columns, forward, adjoint } = weights;
  const isWhite = !isCorrelated(detector.noise) && !polynomials && !respondsInTime(detector);
  let sums: Float64Array | undefined;
  function transfer(): Float64Array {
    sums ??= isWhite ? whiteTransfer(weightSum) : transferSums(weightSum, gain, motion);
    return sums;
  }
  return { rows, columns, forward, adjoint, level, degreesOfFreedom, removesMonopole, transfer, fitTemplates };
}

/**
 * Whether two parts of the data show the same sky. With x the sky that fits both, χ² = Σ (x_p − x)ᵀ·M_p·(x_p − x) has one
 * degree of freedom for each unknown. It is tested as a whole, by octave, and along the sky itself, where a gain shows.
 */
import { normal, sum } from "../../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../../operators/algebra/operator.js";
import { createRandom } from "../../../../operators/algebra/random.js";
import { addScaled, dot, scaleInPlace, total } from "../../../../operators/algebra/vector.js";
import { packByDegree } from "../../../../operators/sphere/packing.js";
import { conjugateGradient } from "../../../../solvers/conjugate-gradient.js";
import type { DegreeBand } from "../../../data/spectrum.js";
import type { Finding } from "../../../findings/finding.js";
import type { SkyFit } from "../subject.js";
import { noiseDrawer, octaveOf, UNIT_NOISE } from "./draws.js";

export interface NullBand extends DegreeBand {
  readonly reducedChiSquare: number;
  readonly degreesOfFreedom: number;
  /** How far χ² is above what noise gives, in standard deviations of a Gaussian. */
  readonly significance: number;
}

export interface NullTest extends Omit<NullBand, "first" | "last"> {
  readonly passed: boolean;
  /** How much brighter the sky is in the first part than in the second, as a fraction; and its standard deviation. */
  readonly gain: number;
  readonly gainError: number;
  readonly bands: readonly NullBand[];
}

/** In standard deviations. Noise alone fails about one test in ten thousand. */
export const NULL_LIMIT = 4;
/** An uneven scan couples the octaves, which widens the scatter of each. Its variance is taken to be this many times an even one's. */
const COUPLING = 4;
/** A reduced χ² that is significantly below this shows that the noise is not as the weights say, and a failure could then hide in it. */
const TOO_ALIKE = 0.6;

const isTooAlike = ({ reducedChiSquare, significance }: Pick<NullBand, "reducedChiSquare" | "significance">): boolean =>
  reducedChiSquare < TOO_ALIKE && significance <= -NULL_LIMIT;

interface Disagreement {
  /** χ² by octave. */
  readonly octaves: Float64Array;
  /** Its slope with the gain. */
  readonly alongSky: number;
}

interface Comparison {
  readonly whole: SkyFit;
  readonly parts: readonly SkyFit[];
  /** The whole's sky without its monopole, which an offset would move too. */
  readonly sky: Float64Array;
  /** The variance of the noise, in units of the weights. */
  readonly level: number;
}

const ofData = ({ plan, problem }: SkyFit): LinearOperator =>
  plan.penalty ? normal(plan.basis, problem.normal) : (plan.single ?? plan.normal);

/** The sky between the parts' that fits both best. For white noise and no penalty that is `guess`, the whole's. */
async function jointSky(
  { whole, parts, level }: Comparison,
  skies: readonly Float64Array[],
  guess: Float64Array,
): Promise<Float64Array> {
  if (!whole.problem.standIn && !parts.some(({ plan }) => plan.penalty)) return guess;
  const b = new Float64Array(guess.length);
  for (const [i, { plan }] of parts.entries())
    addScaled(b, level ** -0.5, await plan.normal.forward(addScaled(skies[i].slice(), -1, guess)));
  const both = sum(...parts.map(({ plan }) => plan.sketch ?? plan.standIn ?? plan.normal));
  const { solution } = await conjugateGradient(both, b, {
    preconditioner: whole.plan.preconditioner,
    fit: UNIT_NOISE,
  });
  return addScaled(guess.slice(), Math.sqrt(level), solution);
}

async function disagreementOf(
  comparison: Comparison,
  skies: readonly Float64Array[],
  guess: Float64Array,
): Promise<Disagreement> {
  const { whole, parts, sky, level } = comparison;
  const { shape, unknowns } = whole.problem;
  const joint = await jointSky(comparison, skies, guess);
  const octaveAt = unknowns.join({ sky: packByDegree(shape, octaveOf) });
  const octaves = new Float64Array(octaveOf(shape.lmax) + 1);
  let alongSky = 0;
  for (const [p, part] of parts.entries()) {
    const apart = addScaled(skies[p].slice(), -1, joint);
    const weighted = await ofData(part).forward(apart);
    for (let i = 0; i < apart.length; i++) octaves[octaveAt[i]] += (apart[i] * weighted[i]) / level;
    alongSky += ((p === 0 ? 1 : -1) * dot(sky, weighted)) / 2;
  }
  return { octaves, alongSky };
}

/** With a penalty or other blocks the degrees of freedom cannot be counted. The whole's sky is then observed again by both, with drawn noise. */
async function simulatedDisagreement(comparison: Comparison, seed: number): Promise<Disagreement> {
  const { whole, parts, level } = comparison;
  const sky = whole.whole;
  const skies: Float64Array[] = [];
  for (const [i, part] of parts.entries()) {
    const { plan, problem } = part;
    const drawer = await noiseDrawer(part);
    // The streams from 0 on are those of the realisations.
    const { vector: b } = await drawer.rightHandSide(createRandom(seed, -1 - i));
    const pull = await plan.penalty?.forward(addScaled(sky.slice(), -1, problem.origin));
    const { vector: error } = await drawer.solve(pull ? addScaled(b, -(level ** -0.5), pull) : b);
    skies.push(addScaled(scaleInPlace(error, Math.sqrt(level)), 1, sky));
  }
  return disagreementOf(comparison, skies, sky);
}

/** Paulson's Gaussian equivalent of a ratio of two reduced χ², whose variances are these. */
function significanceOf(ratio: number, above: number, below: number): number {
  const root = Math.cbrt(ratio);
  return ((1 - below / 9) * root - (1 - above / 9)) / Math.sqrt((above + below * root ** 2) / 9);
}

/** Absent for data without noise. The noise level is the one that the parts' own χ² show. */
export async function nullTestOf(whole: SkyFit, parts: readonly SkyFit[], seed: number): Promise<NullTest | undefined> {
  const chiSquare = total(parts.map(({ misfit }) => misfit.chiSquare));
  const freedom = total(parts.map(({ degreesOfFreedom }) => degreesOfFreedom));
  if (!(chiSquare > whole.problem.resolution && freedom > 0)) return undefined;
  const { shape, unknowns } = whole.problem;
  const guess = whole.whole;
  const sky = guess.slice();
  unknowns.partOf("sky", sky)[0] = 0;
  const comparison = { whole, parts, sky, level: chiSquare / freedom };
  const found = await disagreementOf(
    comparison,
    parts.map((part) => part.whole),
    guess,
  );

  const isSkyAlone = whole.blocks.length === 0;
  const isCountable = isSkyAlone && !parts.some(({ plan }) => plan.penalty);
  const simulated = isCountable ? undefined : await simulatedDisagreement(comparison, seed);
  const counted = new Float64Array(found.octaves.length);
  const isFree = (l: number, c: number): boolean => parts.every(({ constraints }) => constraints.isFree(l, c));
  for (const octave of packByDegree(shape, (l, c) => (isFree(l, c) ? octaveOf(l) : -1)))
    if (octave >= 0) counted[octave]++;
  const expected = simulated?.octaves ?? counted;
  // A simulation scatters as much as the data do.
  const scatter = simulated ? 2 : 1;
  function judge(own: number, degreesOfFreedom: number, widening: number): Omit<NullBand, "first" | "last"> {
    const reducedChiSquare = own / degreesOfFreedom;
    const variance = (2 * widening) / degreesOfFreedom;
    const ofExpected = (simulated ? variance : 0) + 2 / freedom;
    return { reducedChiSquare, degreesOfFreedom, significance: significanceOf(reducedChiSquare, variance, ofExpected) };
  }
  // Other blocks belong to no octave, and are coupled to all.
  const bands = [...expected.keys()]
    .filter((octave) => isSkyAlone && expected[octave] >= scatter * COUPLING)
    .map((octave) => ({
      first: octave === 0 ? 0 : 2 ** (octave + 1),
      last: Math.min(shape.lmax, 2 ** (octave + 2) - 1),
      ...judge(found.octaves[octave], expected[octave], COUPLING),
    }));

  // Where the parts see different sky this overstates what they share, which errs towards passing.
  let inverseWeight = 0;
  for (const part of parts) inverseWeight += 1 / dot(comparison.sky, await ofData(part).forward(comparison.sky));
  const gain = (found.alongSky - (simulated?.alongSky ?? 0)) * inverseWeight;
  const gainError = Math.sqrt(scatter * comparison.level * inverseWeight);
  const overall = judge(total(found.octaves), Math.max(1, total(expected)), 1);
  const worst = Math.max(
    overall.significance,
    Math.abs(gain) / gainError || 0,
    ...bands.map(({ significance }) => significance),
  );
  return { passed: worst < NULL_LIMIT && !isTooAlike(overall), ...overall, gain, gainError, bands };
}

/** For a test that has failed. */
export function findingOfFailure({ reducedChiSquare, significance, gain, gainError, bands }: NullTest): Finding {
  if (isTooAlike({ reducedChiSquare, significance })) return { code: "parts-too-alike", reducedChiSquare };
  const standsOut = (band: NullBand): boolean =>
    band.significance >= NULL_LIMIT && band.reducedChiSquare > 2 * reducedChiSquare - 1;
  return {
    code: "null-test",
    reducedChiSquare: significance >= NULL_LIMIT ? reducedChiSquare : undefined,
    gain: Math.abs(gain) >= NULL_LIMIT * gainError ? gain : undefined,
    bands: bands.filter(standsOut),
  };
}

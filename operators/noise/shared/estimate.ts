/**
 * The modes that some detectors share, from their samples. One is added for as long as what the others leave is correlated in some
 * octave. The couplings then come from alternating least squares: the streams row by row, and each detector's factors from its own
 * samples. So flags bias nothing, however far the modes stand above the rest. The time grows as the detectors do.
 */
import { EigenvalueDecomposition, Matrix, solve } from "ml-matrix";
import { addScaled, concatenate, dot, norm, scaleAndAdd, scaleInPlace, total } from "../../algebra/vector.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { type SampleLayout, typicalWeight } from "../layout.js";
import { couplingOperator } from "./coupling.js";
import { countOf, type HaarCoefficients, haarCoefficients } from "./haar.js";
import { type Alignment, align, type Couplings, endOfRows, leveragesOf, modeVariances, orthonormal } from "./modes.js";
import { excessSpectrum, type PowerTable } from "./spectrum.js";

/** All have the same breaks. */
export interface Sharer {
  readonly layout: SampleLayout;
  readonly samples: Float64Array;
  /** Takes the detector's own offsets and templates off some samples. */
  withoutShapes(samples: Float64Array): Promise<Float64Array>;
}

export interface SharedEstimate {
  /** Each has a mean square of 1, and a mean that is not negative. */
  readonly couplings: Couplings;
  readonly spectra: readonly PowerTable[];
  /** What is left of each detector, scaled to have its own noise. */
  readonly remainders: readonly Float64Array[];
}

interface Span {
  readonly sharers: readonly Sharer[];
  readonly alignment: Alignment;
  readonly end: number;
  readonly pool: WorkerPool;
}

/** Some samples as modes and the rest. */
interface Separation {
  /** Orthonormal under the levels. */
  readonly couplings: Couplings;
  readonly levels: Float64Array;
  readonly streams: readonly Float64Array[];
  readonly weights?: readonly Float64Array[];
  /** Each detector's own offsets and templates, and what is left without them. */
  readonly shapes: readonly Float64Array[];
  readonly remainders: readonly Float64Array[];
}

const partsOf = ({ edges }: Alignment, all: Float64Array): Float64Array[] =>
  edges.slice(1).map((end, d) => all.subarray(edges[d], end));

/** `before` has the shapes that are known so far. */
async function separate(
  { sharers, alignment, pool }: Span,
  samples: readonly Float64Array[],
  before: Pick<Separation, "couplings" | "levels" | "shapes">,
): Promise<Separation> {
  const { levels } = before;
  const { couplings } = orthonormal(before.couplings, levels);
  const U = couplingOperator(alignment, couplings, pool);
  const { covariance, weights } = modeVariances(alignment, couplings, levels);
  const weighted = concatenate(samples);
  for (const [d, own] of partsOf(alignment, weighted).entries()) {
    const { weight } = sharers[d].layout;
    scaleInPlace(addScaled(own, -1, before.shapes[d]), levels[d] / typicalWeight(sharers[d].layout));
    for (let i = 0; weight && i < own.length; i++) own[i] *= weight[i];
  }
  const all = await covariance.forward(await U.adjoint(weighted));
  const rests = partsOf(alignment, await U.forward(all)).map((shared, d) => scaleAndAdd(shared, -1, samples[d]));
  const remainders = await Promise.all(rests.map((rest, d) => sharers[d].withoutShapes(rest)));
  const { length } = alignment.rows;
  return {
    couplings,
    levels,
    streams: couplings.map((_, k) => all.subarray(k * length, (k + 1) * length)),
    weights,
    shapes: rests.map((rest, d) => addScaled(rest, -1, remainders[d])),
    remainders,
  };
}

/** The variance of a typical sample's white noise, from the differences of neighbours. */
function whiteVariance(samples: Float64Array, layout: SampleLayout): number {
  const { index, weight, length } = layout;
  let sum = 0;
  let count = 0;
  for (let i = 1; i < length; i++) {
    const share = weight ? (weight[i] * weight[i - 1]) / (weight[i] + weight[i - 1]) : 0.5;
    if (index[i] !== index[i - 1] + 1 || !(share > 0)) continue;
    sum += share * (samples[i] - samples[i - 1]) ** 2;
    count++;
  }
  return sum / (count * typicalWeight(layout));
}

/** A detector that keeps less than this share of its noise in its remainder does not show how much that is. */
const LEAST_LEFT = 0.05;

const sharesLeft = ({ couplings, levels }: Separation): Float64Array =>
  leveragesOf(couplings, levels).map((leverage) => Math.max(LEAST_LEFT, 1 - leverage));

/** A detector whose noise cannot be told keeps its level. */
function levelsShown({ sharers }: Span, separation: Separation): Float64Array {
  const left = sharesLeft(separation);
  return separation.levels.map((before, d) => {
    const level = left[d] / whiteVariance(separation.remainders[d], sharers[d].layout);
    return left[d] > LEAST_LEFT && Number.isFinite(level) ? level : before;
  });
}

const FEWEST_COEFFICIENTS = 16;

/** What each factor of one detector lacks, by a fit of its remainder to the streams in which each octave counts by its own noise. */
function missingFactors(remainder: HaarCoefficients, streams: readonly HaarCoefficients[]): number[] {
  const products = Matrix.zeros(streams.length, streams.length);
  const overlaps = Matrix.zeros(streams.length, 1);
  let weight = 0;
  for (const [octave, own] of remainder.entries()) {
    const count = countOf(own);
    // The slowest octaves tell the most, but are too few to tell their own noise.
    if (count >= FEWEST_COEFFICIENTS) weight = count / dot(own, own);
    const columns = streams.map((stream) => stream[octave]);
    products.add(new Matrix(columns.map((a) => columns.map((b) => weight * dot(a, b)))));
    overlaps.add(Matrix.columnVector(columns.map((a) => weight * dot(a, own))));
  }
  return weight > 0 ? solve(products, overlaps, true).getColumn(0) : streams.map(() => 0);
}

/** Turned so that their streams are uncorrelated, with the strongest first. */
function principal(couplings: Couplings, streams: readonly HaarCoefficients[]): Couplings {
  const joined = streams.map(concatenate);
  const covariance = new Matrix(joined.map((a) => joined.map((b) => dot(a, b))));
  const { eigenvectorMatrix } = new EigenvalueDecomposition(covariance, { assumeSymmetric: true });
  const mixed = (shares: number[]): Float64Array =>
    couplings.reduce((sum, factors, k) => addScaled(sum, shares[k], factors), new Float64Array(couplings[0].length));
  return couplings.map((_, k) => mixed(eigenvectorMatrix.getColumn(k))).reverse();
}

const layoutOfStream = ({ sharers, alignment: { rows } }: Span, weight?: Float64Array): SampleLayout => ({
  length: rows.length,
  index: rows,
  breaks: sharers[0].layout.breaks,
  weight,
});

function betterCouplings(span: Span, { couplings, streams, weights, remainders }: Separation): Couplings {
  const { sharers, alignment, end } = span;
  const whole = streams.map((stream, k) => haarCoefficients(stream, layoutOfStream(span, weights?.[k]), end));
  const better = couplings.map((factors) => factors.slice());
  for (const [d, { layout }] of sharers.entries()) {
    const places = alignment.places.subarray(alignment.edges[d]);
    const asSeen = alignment.isEven ? whole : streams.map((stream) => haarCoefficients(stream, layout, end, places));
    for (const [k, missing] of missingFactors(haarCoefficients(remainders[d], layout, end), asSeen).entries())
      better[k][d] += missing;
  }
  return principal(better, whole);
}

interface Candidate {
  readonly factors: Float64Array;
  /** Its eigenvalue over the highest that independent noise would give. */
  readonly excess: number;
  /** Twice the logarithm of the likelihood that it gains. */
  readonly gain: number;
}

const POWER_STEPS = 12;

/** The leading eigenvector of the detectors' correlations in one octave. */
function candidateIn(coefficients: readonly Float64Array[], left: Float64Array): Candidate | undefined {
  const counts = coefficients.map(countOf);
  const count = total(counts) / counts.length;
  if (count < FEWEST_COEFFICIENTS) return undefined;
  const sizes = left.map((share, d) => norm(coefficients[d]) / Math.sqrt(share));
  const scales = sizes.map((size) => (size > 0 ? 1 / size : 0));
  let direction: Float64Array = left.map((_, d) => 1 + Math.sin(1 + 2.4 * d * d));
  for (let step = 0; step < POWER_STEPS; step++) {
    const stream = new Float64Array(coefficients[0].length);
    const length = norm(direction);
    for (const [d, own] of coefficients.entries()) addScaled(stream, (scales[d] * direction[d]) / length, own);
    direction = scales.map((scale, d) => scale * dot(coefficients[d], stream));
  }
  const value = norm(direction);
  // The edge of Marchenko and Pastur's law, and a few times the scatter about it.
  const ofNoise = (1 + Math.sqrt(left.length / count) + 2 / Math.sqrt(count)) ** 2;
  return {
    factors: direction.map((share, d) => (share * sizes[d]) / Math.sqrt(counts[d] || 1)),
    excess: value / ofNoise,
    gain: count * (value - 1 - Math.log(value)),
  };
}

/** Uneven noise leaves the remainders a little correlated. */
const LEAST_EXCESS = 1.25;

/** The couplings of the next mode. Unless it `isWanted`, it must be significant. */
function nextMode({ sharers, end }: Span, separation: Separation, isWanted: boolean): Float64Array | undefined {
  const all = sharers.map(({ layout }, d) => haarCoefficients(separation.remainders[d], layout, end));
  const left = sharesLeft(separation);
  const candidates = all[0]
    .flatMap(
      (_, octave) =>
        candidateIn(
          all.map((own) => own[octave]),
          left,
        ) ?? [],
    )
    .filter(({ gain }) => gain >= 0);
  const significant = candidates.filter(({ excess }) => excess > LEAST_EXCESS);
  const eligible = significant.length === 0 && isWanted ? candidates : significant;
  return eligible.sort((a, b) => b.gain - a.gain)[0]?.factors;
}

const MOST_MODES = 8;
const ROUNDS_A_MODE = 3;

async function findModes(span: Span, modes: number | "auto"): Promise<Separation> {
  const { sharers } = span;
  const cleaned = await Promise.all(sharers.map((sharer) => sharer.withoutShapes(sharer.samples)));
  let separation: Separation = {
    couplings: [],
    levels: new Float64Array(sharers.length).fill(1),
    streams: [],
    shapes: cleaned.map(({ length }) => new Float64Array(length)),
    remainders: cleaned,
  };
  const most = modes === "auto" ? Math.min(MOST_MODES, sharers.length >> 1) : Math.min(modes, sharers.length - 1);
  for (let k = 0; k < most; k++) {
    const factors = nextMode(span, separation, modes !== "auto");
    if (!factors) break;
    for (let round = 0; round < ROUNDS_A_MODE; round++) {
      const couplings = round === 0 ? [...separation.couplings, factors] : betterCouplings(span, separation);
      separation = await separate(span, cleaned, { ...separation, couplings, levels: levelsShown(span, separation) });
    }
  }
  return separation;
}

export interface SharedSearch {
  readonly modes: number | "auto";
  /**
   * Whether the samples still hold the sky. That repeats from sweep to sweep too, and would never come back through a notch, so only
   * the strongest mode gets any.
   */
  readonly holdsSky: boolean;
}

export async function estimateShared(
  sharers: readonly Sharer[],
  { modes, holdsSky }: SharedSearch,
  pool: WorkerPool,
): Promise<SharedEstimate> {
  const layouts = sharers.map(({ layout }) => layout);
  const span = { sharers, alignment: align(layouts), end: endOfRows(layouts), pool };
  const found = await findModes(span, modes);
  const left = sharesLeft(found);
  const remainders = found.remainders.map((remainder, d) => scaleInPlace(remainder, left[d] ** -0.5));
  if (found.couplings.length === 0) return { couplings: [], spectra: [], remainders };

  // The spectra are of whole streams: without the shapes they would lack their slowest part.
  const samples = sharers.map((sharer) => sharer.samples);
  let whole = await separate(span, samples, found);
  for (let round = 1; round < ROUNDS_A_MODE && !span.alignment.isEven; round++)
    whole = await separate(span, samples, whole);
  const scaled = whole.couplings.map((factors, k) => {
    const size = (norm(factors) / Math.sqrt(factors.length)) * (total(factors) < 0 ? -1 : 1);
    const layout = layoutOfStream(span, whole.weights?.[k]);
    const excess = excessSpectrum(whole.streams[k], layout, 1 / typicalWeight(layout), k === 0 || !holdsSky);
    scaleInPlace(excess.power, size ** 2);
    return { factors: factors.map((factor) => factor / size), spectrum: excess };
  });
  return {
    couplings: scaled.map(({ factors }) => factors),
    spectra: scaled.map(({ spectrum }) => spectrum),
    remainders,
  };
}

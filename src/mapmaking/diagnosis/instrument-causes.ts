/**
 * Errors of the instrument that a residual r shows. For templates t, (tᵀN⁻¹r)²/tᵀN⁻¹t is a lower bound on what a fit of them
 * would gain in χ². Here only products of different pieces count. Their mean is 0 for noise of any spectrum, and their own scatter
 * tells how sure the sum is.
 */
import { Matrix } from "ml-matrix";
import { addScaled, concatenate, dot, total } from "../../../operators/algebra/vector.js";
import { matrixFunction } from "../../../operators/sphere/degree-matrix.js";
import { partition } from "../../data/partition.js";
import type { InstrumentCause } from "../../findings/of-causes.js";
import { PARAMETER_KINDS } from "../../instrument/parameters/kinds.js";
import { TEMPLATE_NAMES, TURNING_DIPOLE } from "./cause-templates.js";
import type { Examined } from "./examination.js";

const namesOf = (...kinds: string[]): string[] =>
  kinds.flatMap((kind) => PARAMETER_KINDS[kind].map(({ name }) => name));

/** The simplest first. One that `isCommon` has the same amplitudes in all receivers. */
const CAUSES: readonly { code: InstrumentCause; templates: readonly string[]; isCommon?: boolean }[] = [
  { code: "gain", templates: namesOf("gain") },
  { code: "polarisation-angle", templates: namesOf("polarisation-angle") },
  { code: "polarisation-efficiency", templates: namesOf("polarisation-efficiency") },
  { code: "time-constant", templates: namesOf("time-constant") },
  { code: "orbital-dipole", templates: TURNING_DIPOLE, isCommon: true },
  { code: "pointing", templates: namesOf("pointing") },
  { code: "beam", templates: namesOf("width", "ellipticity") },
];

/** The fit of a cause to one receiver's pieces, or to all. */
export interface Part {
  readonly pieces: readonly Examined[];
  /** In the order of the cause's templates. */
  readonly amplitudes: Float64Array;
  readonly gain: number;
}

export interface Tested {
  readonly code: InstrumentCause;
  /** The places of its templates. */
  readonly places: readonly number[];
  /** The χ² that it explains in the sample; that over its own scatter; and over what white noise would scatter it by. */
  readonly gain: number;
  readonly significance: number;
  readonly whiteSignificance: number;
  readonly parts: readonly Part[];
}

const COUNT = TEMPLATE_NAMES.length;

/** R, such that Rᵀ·R is the inverse of the templates' products, where they have one. */
function whitener(pieces: readonly Examined[], places: readonly number[]): Matrix {
  const products = new Matrix(
    places.map((j) => places.map((k) => total(pieces.map((piece) => piece.products[j * COUNT + k])))),
  );
  const scales = products.diag().map((value) => (value > 0 ? value ** -0.5 : 0));
  const scaled = products.mulRowVector(scales).mulColumnVector(scales);
  return matrixFunction(scaled, (value) => (value > 1e-4 ? value ** -0.5 : 0)).mulRowVector(scales);
}

const times = (matrix: Matrix, vector: ArrayLike<number>): Float64Array =>
  Float64Array.from(matrix.mmul(Matrix.columnVector(Array.from(vector))).getColumn(0));

function test(
  { code, templates, isCommon }: (typeof CAUSES)[number],
  pieces: readonly Examined[],
  level: number,
): Tested {
  const places = templates.map((name) => TEMPLATE_NAMES.indexOf(name));
  const numbers = [...new Set(pieces.map(({ number }) => number))];
  const fits = partition(pieces, ({ receiver }) => [isCommon || receiver]).map((own) => {
    const root = whitener(own, places);
    const overlapsAt = (number?: number): number[] =>
      places.map((j) => total(own.map((piece) => (piece.number === number ? piece.overlaps[j] : 0))));
    const byNumber = numbers.map((number) => times(root, overlapsAt(number)));
    const sum = byNumber.reduce((all, each) => addScaled(all, 1, each), new Float64Array(places.length));
    return { byNumber, pieces: own, amplitudes: times(root.transpose(), sum), gain: dot(sum, sum) };
  });
  const vectors = numbers.map((_, n) => concatenate(fits.map(({ byNumber }) => byNumber[n])));
  const products = vectors.flatMap((vector, n) => vectors.slice(0, n).map((other) => dot(vector, other)));
  const sum = 2 * total(products);
  return {
    code,
    places,
    gain: (sum * numbers.length) / Math.max(1, numbers.length - 1),
    significance: sum / (2 * Math.sqrt(total(products.map((value) => value ** 2)))) || 0,
    whiteSignificance: sum / (level * Math.sqrt(2 * vectors[0].length)),
    parts: fits.map(({ byNumber: _, ...part }) => part).sort((a, b) => b.gain - a.gain),
  };
}

/** The pieces, with the overlaps that are left once a cause is fitted. */
function without({ places, parts }: Tested): Examined[] {
  return parts.flatMap(({ pieces, amplitudes }) =>
    pieces.map((piece) => {
      const taken = (k: number): number => total(places.map((j, i) => amplitudes[i] * piece.products[j * COUNT + k]));
      return { ...piece, overlaps: piece.overlaps.map((overlap, k) => overlap - taken(k)) };
    }),
  );
}

/** A simpler cause is preferred if it explains this share of what the best does. */
const NEARLY = 0.85;
/** What the sky took up of the first cause leaves traces, so a further one must explain this share of that. */
const LEAST_FURTHER = 0.15;

/** A response cannot lead, unless too long a one was allowed for. */
function isPossible({ code, parts }: Tested): boolean {
  const isLag = ({ amplitudes, pieces }: Part): boolean =>
    amplitudes[0] > 0 || Boolean(pieces[0].detector.timeConstant);
  const gainOf = (some: readonly Part[]): number => total(some.map(({ gain }) => gain));
  return code !== "time-constant" || gainOf(parts.filter(isLag)) > NEARLY * gainOf(parts);
}

/** The one that explains most, and then those that explain what it leaves. Each has the others that would explain as much. */
export function instrumentCauses(
  fair: readonly Examined[],
  level: number,
  isSignificant: (tested: Tested) => boolean,
): (Tested & { alike: InstrumentCause[] })[] {
  const found: (Tested & { alike: InstrumentCause[] })[] = [];
  for (let pieces = fair; pieces.length > 0; pieces = without(found[found.length - 1])) {
    const left = CAUSES.filter(({ code }) => !found.some((each) => each.code === code));
    const tested = left
      .map((cause) => test(cause, pieces, level))
      .filter(isSignificant)
      .filter(isPossible);
    const best = Math.max(...tested.map(({ gain }) => gain));
    const [chosen, ...alike] = tested.filter(({ gain }) => gain >= NEARLY * best);
    if (!chosen || chosen.gain < LEAST_FURTHER * (found[0]?.gain ?? 0)) break;
    found.push({ ...chosen, alike: alike.map(({ code }) => code) });
  }
  return found;
}

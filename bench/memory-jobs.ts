/** Random jobs for `unbeam solve`, each of a size that takes some seconds. */
import { createRandom } from "../operators/algebra/random.js";

export type Format = "fits" | "gzip" | "npy" | "moments";

/** Settings by their names on the command line. */
export type Flags = Record<string, string | number | boolean | undefined>;

export interface Job {
  readonly lmax: number;
  readonly kmax: number;
  /** Above `lmax`, it calls for a guard band. */
  readonly skyLmax: number;
  readonly detectors: number;
  readonly beams: number;
  /** Of all detectors. */
  readonly samples: number;
  readonly format: Format;
  readonly hasPlate: boolean;
  /** Whether the beams are off their axis, and so have odd orders. */
  readonly isOffset: boolean;
  /** Whether each detector has its own polarisation angle. */
  readonly hasAngles: boolean;
  /** `--max-memory` as a share of what the job states without it. */
  readonly memoryShare?: number;
  readonly flags: Flags;
}

export const SAMPLE_RATE = 30;
export const SIGMA = 30;

/** In arcminutes: a beam whose window is about 0.1 at `lmax`. */
export const fwhmFor = (lmax: number): number => Math.round(17000 / lmax);

interface Dice {
  pick<T>(...choices: T[]): T;
  chance(probability: number): boolean;
  /** The flags with this probability, or else none. */
  maybe(probability: number, flags: Flags): Flags;
}

function diceOf(seed: number, index: number): Dice {
  const { uniform } = createRandom(seed, index);
  return {
    pick: (...choices) => choices[Math.floor(uniform() * choices.length)],
    chance: (probability) => uniform() < probability,
    maybe: (probability, flags) => (uniform() < probability ? flags : {}),
  };
}

/** What only the direct method can do. */
function drawWeighting({ pick, maybe }: Dice, hasPlate: boolean): Flags {
  const knee = { "f-knee": 0.1 };
  const noise = pick<Flags>({}, knee, knee, { baseline: 10 }, { ...knee, baseline: 10, "offset-prior": true });
  return {
    ...pick<Flags>(noise, noise, noise, { "estimate-noise": true }, { method: "direct" }),
    ...maybe(0.3, { template: hasPlate ? "plate:4" : "column:DIPOLE" }),
    ...maybe(0.25, { "bright-mask": "bright-mask.fits" }),
    ...maybe(0.15, { "time-constant": 0.005 }),
    ...maybe(0.12, { solver: "lsmr" }),
  };
}

function drawErrors({ pick, maybe }: Dice, isStored: boolean): Flags {
  return {
    ...maybe(isStored ? 0 : 0.25, { split: pick("halves", "odd-even") }),
    ...maybe(0.2, { realisations: pick(2, 5) }),
    ...maybe(0.08, { covariance: 1 }),
  };
}

/** So many weighted orders times lmax² take some seconds. */
const WORK = 5e5;

/** Job number `index` depends only on the seed and on that. */
export function drawJob(seed: number, index: number): Job {
  const dice = diceOf(seed, index);
  const { pick, chance, maybe } = dice;
  const beams = pick(1, 1, 1, 2, 4, 8, 16, 64);
  const detectors = Math.max(beams, pick(1, 2, 4, 16, 64));
  const kmax = pick(2, 4, 6, 10);
  const isPolarised = chance(0.75);
  const hasPlate = isPolarised && chance(0.25);
  const isOffset = chance(0.5);
  const isPerSample = chance(0.45);
  const weighting = isPerSample ? drawWeighting(dice, hasPlate) : maybe(0.6, { method: "moments" });
  const plainFormat = pick<Format>("fits", "fits", "gzip", "npy", isPerSample || detectors > 4 ? "fits" : "moments");
  const format = plainFormat === "npy" && (hasPlate || weighting.template) ? "fits" : plainFormat;
  const isStored = format === "moments";
  const hasAngles = isPolarised && !isStored && chance(0.2);
  // Visiting many detectors in every iteration of many solves would take minutes.
  const errors = isPerSample && detectors > 4 ? {} : drawErrors(dice, isStored);
  const cut = maybe(isStored ? 0 : 0.2, { mask: "mask.fits", prior: pick("auto", "spectrum.txt") });
  const guard = pick<string | number>(0, 0, 16, "auto", "auto");

  const solves = 1 + 2 * Object.keys(errors).length + (cut.mask ? 1 : 0);
  const refits = weighting["estimate-noise"] || weighting["bright-mask"] ? 2 : 1;
  const factors = hasPlate ? 5 : hasAngles && detectors > beams ? 4 : 1;
  const work = (4 + beams * (kmax + 1) * factors * (isOffset ? 1 : 0.6)) * solves * refits;
  const lmax = Math.min(pick(96, 128, 192, 256, 384), Math.max(24, Math.round(Math.sqrt(WORK / work))));
  const wanted = isPerSample ? pick(3e5, 6e5, 1.5e6) / (solves * refits * Math.sqrt(factors)) : pick(3e5, 6e5, 1.2e6);
  const samples = Math.max(format === "gzip" ? Math.min(wanted, 3e5) : wanted, 15 * lmax ** 2);
  // Errors, a guard band and a second fit follow only a solve that has converged.
  const stopping = { tolerance: 3e-2, "max-iterations": 8 };
  return {
    ...{ lmax, kmax, detectors, beams, format, hasPlate, isOffset, hasAngles },
    skyLmax: guard === "auto" && chance(0.5) ? Math.round(1.2 * lmax) : lmax,
    samples: detectors * Math.ceil(samples / detectors),
    memoryShare: chance(0.2) ? pick(0.7, 0.85, 1) : undefined,
    flags: {
      threads: pick(1, 2, 2, 4, 8),
      epsilon: pick(1e-4, 1e-7, 1e-7, 1e-10),
      guard: isStored ? 0 : guard,
      "temperature-only": !isPolarised,
      report: chance(0.6),
      ...{ ...stopping, ...weighting, ...errors, ...cut },
      ...maybe(0.2, { nside: pick(256, 512) }),
      ...maybe(cut.mask ? 0 : 0.1, { preconditioner: pick("diagonal", "two-level") }),
      ...maybe(0.1, { "far-beam": "gaussian:fwhm=20deg" }),
      ...maybe(0.1, { truth: "sky.fits" }),
      ...maybe(0.1, { "checkpoint-interval": 1 }),
    },
  };
}

/** From what was tested to findings, with the cause that explains most first. */
import { norm, total } from "../../../operators/algebra/vector.js";
import type { DetectorFigures } from "../../data/instrument-table.js";
import { partition } from "../../data/partition.js";
import type { Finding } from "../../findings/finding.js";
import { hasPlate } from "../../instrument/optics.js";
import { isNoiseKnown, marginChiSquare } from "../band/overflow.js";
import { once, type Site } from "../calibration/site.js";
import { isPatch } from "../observations/footprint.js";
import type { Glitch } from "../residuals/glitches.js";
import type { Examined } from "./examination.js";
import { instrumentCauses, type Tested } from "./instrument-causes.js";
import { driftsIn, sharedNoiseIn } from "./noise-causes.js";
import { type Repeat, repeatIn } from "./repeats.js";

export interface Ranking {
  readonly findings: readonly Finding[];
  /** Whether the first explains more than signal above the band could. */
  readonly outranksSky: boolean;
  /** Whether what is left looks like white noise: it is the same at all frequencies, and repeats neither on the sky nor between detectors. */
  isWhite(): boolean;
}

export interface Evidence {
  /** Absent unless there was reason for a close look. */
  readonly fair?: readonly Examined[];
  readonly glitches: readonly Glitch[];
  /** Whether a fault is known already, which would pass for one of the instrument, or of the noise. */
  readonly hidesInstrument: boolean;
  readonly hidesNoise: boolean;
  /** Each piece is looked at by itself, so it keeps some of the shared noise that the fit allows for. */
  readonly knowsSharing: boolean;
}

interface Candidate {
  /** In χ², of all samples. */
  readonly gain: number;
  readonly finding: Finding;
}

/** What is surely not noise; or all of χ², if the noise is not known. */
function excessOf({ fit }: Site): number {
  return isNoiseKnown(fit) ? Math.max(0, fit.misfit.chiSquare - fit.degreesOfFreedom) : fit.misfit.chiSquare;
}

const explained = (site: Site, gain: number): { explains: number } => ({
  explains: Math.min(1, gain / excessOf(site)),
});

const MOST_NAMED = 4;

function named({ plane }: Site, places: readonly number[]): { detectors: string[]; others: number } {
  const detectors = places.slice(0, MOST_NAMED).map((place) => plane.receivers[place].name);
  return { detectors, others: places.length - detectors.length };
}

function ofGlitches(site: Site, glitches: readonly Glitch[]): Candidate[] {
  if (glitches.length === 0) return [];
  const gain = total(glitches.map(({ chiSquare }) => chiSquare));
  const sorted = glitches.toSorted((a, b) => b.size - a.size);
  const [{ detector, row, size }] = sorted;
  const places = [...new Set(sorted.map((glitch) => site.plane.places.get(glitch.detector) as number))];
  const file = site.fit.dataset.detectors.find(({ index }) => index === detector)?.data.name as string;
  return [
    {
      gain,
      finding: {
        code: "glitch",
        ...named(site, places),
        ...explained(site, gain),
        count: glitches.length,
        size,
        file,
        row,
      },
    },
  ];
}

/** A receiver is named if it has this share of the worst one's χ². */
const NAMED_SHARE = 0.25;
/** A gain that is this near to nothing is that of a dead detector. */
const DEAD = 0.15;

function ofInstrument(site: Site, { code, parts, alike }: Tested & { alike: string[] }, gain: number): Candidate {
  const receiverOf = ({ pieces }: Tested["parts"][number]): number => pieces[0].receiver;
  const dead = code === "gain" ? parts.filter(({ amplitudes }) => Math.abs(1 + amplitudes[0]) < DEAD) : [];
  if (dead.length > 0) {
    const {
      detectors: [detector],
    } = named(site, dead.map(receiverOf));
    return { gain, finding: { code: "dead-detector", detector, others: dead.length - 1, ...explained(site, gain) } };
  }
  const worst = parts.filter((part) => part.gain >= NAMED_SHARE * parts[0].gain);
  const size = Math.max(...worst.map(({ amplitudes }) => norm(amplitudes)));
  const figures = { ...named(site, worst.map(receiverOf)), ...explained(site, gain), size, alike };
  if (code !== "orbital-dipole") return { gain, finding: { code, ...figures } };
  const { unit } = site.fit.dataset.labels;
  return {
    gain,
    finding: { code, ...explained(site, gain), size: size / Math.SQRT2, unit, isTakenOff: Boolean(site.plane.motion) },
  };
}

/** Over its own scatter, which is what 24 pieces that all agree reach 16 in; and over that of white noise. */
const SURE = 7;
const LIKELY = 2.5;
const SURE_IF_WHITE = 10;
/** A cause of noise must be this many times what repeats on the sky, and what any cause in the instrument explains. */
const OVER_REPEAT = 3;
const OVER_INSTRUMENT = 30;
/** A cause in the instrument must explain this share of what repeats in each detector. The sky may have taken up the rest. */
const OF_REPEAT = 0.05;
/** A further cause must explain this share of what the first does. */
const LEAST_FURTHER = 0.1;

export async function rank(
  site: Site,
  { fair = [], glitches, hidesInstrument, hidesNoise, knowsSharing }: Evidence,
): Promise<Ranking> {
  const { fit } = site;
  const { shape, reduced } = fit.problem;
  const samples = fit.misfit.degreesOfFreedom;
  const sampled = total(fair.map(({ figures }) => figures[1]));
  const level = total(fair.map(({ figures }) => figures[0])) / sampled;
  const toAll = samples / sampled;
  // The fit has taken its own noise out of every place.
  const fitted = (level * (samples - fit.degreesOfFreedom)) / shape.components;
  const inAll = ({ variance, error }: Repeat): Repeat => ({
    variance: samples * variance + (fitted || 0),
    error: samples * error,
  });
  const onSky = once(async () => inAll(repeatIn([fair], shape.lmax)));
  const inEach = once(async () =>
    inAll(
      repeatIn(
        partition(fair, ({ receiver }) => [receiver]),
        shape.lmax,
      ),
    ),
  );
  const surely = ({ variance, error }: Repeat): number => Math.max(0, variance - 2 * error);
  const possibly = ({ variance, error }: Repeat): number => Math.max(0, variance) + 2 * error;

  const drifts = driftsIn(fair);
  const shared = knowsSharing ? undefined : sharedNoiseIn(fair);
  const isSignificant = ({ gain, significance, whiteSignificance }: Tested): boolean => {
    const isPlain = (!drifts && !shared) || toAll * gain > 0.25 * excessOf(site);
    return significance > SURE || (significance > LIKELY && whiteSignificance > SURE_IF_WHITE && isPlain);
  };
  // A patch is mostly seen within days, and a dipole is a slope across it, like any drift.
  const isTold = ({ code }: Tested): boolean => code !== "orbital-dipole" || !isPatch(fit);
  const tested = hidesInstrument ? [] : instrumentCauses(fair, level, (cause) => isTold(cause) && isSignificant(cause));
  const candidates = ofGlitches(site, glitches);
  for (const cause of tested) {
    if (toAll * cause.gain > OF_REPEAT * surely(await inEach()))
      candidates.push(ofInstrument(site, cause, toAll * cause.gain));
  }

  const ofOthers = Math.max(
    0,
    ...candidates.map(({ gain, finding }) => gain * (finding.code === "glitch" ? 1 : OVER_INSTRUMENT)),
  );
  const isNoise = async (gain: number): Promise<boolean> =>
    !hidesNoise && gain > ofOthers && gain > OVER_REPEAT * Math.max(possibly(await onSky()), surely(await inEach()));
  if (shared && shared.gain > (drifts?.gain ?? 0) / OVER_REPEAT && (await isNoise(toAll * shared.gain))) {
    const gain = toAll * shared.gain;
    candidates.unshift({
      gain,
      finding: {
        code: "shared-noise",
        ...named(site, shared.receivers),
        ...explained(site, gain),
        correlation: shared.correlation,
      },
    });
  } else if (drifts && (await isNoise(toAll * drifts.gain))) {
    const { gain, ...figures } = drifts;
    candidates.unshift({
      gain: toAll * gain,
      finding: { code: "drifts", ...figures, ...explained(site, toAll * gain) },
    });
  }

  const [first, ...further] = candidates.sort((a, b) => b.gain - a.gain);
  const ofSky =
    first && fair.length > 0
      ? Math.max(surely(await onSky()), first.finding.code === "glitch" ? 0 : marginChiSquare(fit))
      : 0;
  const isPolarisationHidden = shape.components === 1 && reduced.dataset.detectors.some(hasPlate);
  const repeated = fair.length > 0 && !first ? Math.max(possibly(await onSky()), surely(await inEach())) : Infinity;
  return {
    findings:
      first && first.gain > LEAST_FURTHER * ofSky
        ? [first, ...further.filter(({ gain }) => gain > LEAST_FURTHER * first.gain)].map(({ finding }) => finding)
        : [],
    outranksSky: Boolean(first) && first.gain > ofSky,
    isWhite: () =>
      !drifts &&
      !shared &&
      !hidesNoise &&
      !hidesInstrument &&
      !isPolarisationHidden &&
      OVER_REPEAT * repeated < excessOf(site),
  };
}

/** Stated noise levels are seldom better than this. */
const TOLERATED = 0.2;

/** For the detectors whose χ² is far from 1, if there are any. */
export function oddDetectors(figures: readonly DetectorFigures[]): DetectorFigures[] {
  const distance = ({ reducedChiSquare = 1 }: DetectorFigures): number => Math.abs(Math.log(reducedChiSquare));
  const isOdd = (each: DetectorFigures): boolean =>
    distance(each) > Math.max(TOLERATED, (6 * (each.reducedChiSquareError ?? 0)) / (each.reducedChiSquare ?? 1));
  return figures.filter(isOdd).sort((a, b) => distance(b) - distance(a));
}

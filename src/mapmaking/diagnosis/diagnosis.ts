/** Why a fit does not explain its data. A glance at a sample of them is always taken; a close look only if there is reason. */
import { total } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import type { DetectorFigures, ResidualSample } from "../../data/instrument-table.js";
import type { Finding } from "../../findings/finding.js";
import { isNoiseKnown, mayOverflow, significantExcess } from "../band/overflow.js";
import type { Site } from "../calibration/site.js";
import { judgeBands } from "../dataset/frequency-bands.js";
import { isStreamed } from "../detector.js";
import type { FocalPlane } from "../focal-plane/focal-plane.js";
import { findGlitches, type Glitch } from "../residuals/glitches.js";
import { judgePlateLines } from "../residuals/plate-lines.js";
import type { Runtime } from "../runtime.js";
import { judgeStatedDrifts } from "../stated-figures.js";
import { type ChiSquares, detectorFigures, ownChiSquares, residualSample } from "./detector-figures.js";
import { type Examined, examine } from "./examination.js";
import { hintsAtSharing } from "./noise-causes.js";
import { type Extent, samplePieces } from "./pieces.js";
import { type Ranking, rank } from "./ranking.js";

export const DIAGNOSES = ["auto", "all", "none"] as const;

export type Diagnose = (typeof DIAGNOSES)[number];

export function readDiagnose({ diagnose = "auto" }: { diagnose?: Diagnose }): Diagnose {
  if (DIAGNOSES.includes(diagnose)) return diagnose;
  throw new InputError(`The diagnosis is "${diagnose}"; give ${DIAGNOSES.join(", ")}.`);
}

export interface Diagnosis extends Ranking {
  readonly detectors: DetectorFigures[];
  readonly residual?: ResidualSample;
}

/** Gives the same object for the same fit. */
export type Diagnostician = (fit: Site["fit"]) => Promise<Diagnosis>;

/** Each group costs a few transforms, so only so many of those are looked at whose χ² is known anyway. */
const GLANCE: Extent & { known: number } = { rows: 2 ** 17, pieces: 2, known: 2 };
const CLOSE_LOOK: typeof GLANCE = { rows: 2 ** 18, pieces: 24, known: 8 };

/** Each piece fits its templates anew, which takes time, and much of a short one. */
const PIECES_WITH_TEMPLATES = 10;

/** All receivers whose χ² is not known, and those of the others that have the highest. */
function chosenReceivers(own: ChiSquares, count: number): number[] {
  const excess = (place: number): number => {
    const [chiSquare, ofNoise] = own[place] as Float64Array;
    return (chiSquare - ofNoise) / Math.sqrt(ofNoise) || 0;
  };
  const worst = new Set(
    [...own.keys()]
      .filter((place) => own[place])
      .sort((a, b) => excess(b) - excess(a))
      .slice(0, count),
  );
  return [...own.keys()].filter((place) => !own[place] || worst.has(place));
}

/** In standard deviations of χ². A look for nothing costs only time. */
const WORTH_A_LOOK = 2.5;

const isChiSquareOff = ({ fit }: Site): boolean => !isNoiseKnown(fit) || significantExcess(fit, WORTH_A_LOOK) > 0;

/** Noise alone does not reach this. */
const GLITCH_SIGMAS = 7;
/** Glitches matter once they leave this χ² in the sky. */
const HARM = 9;

/** All samples are gone through only if the sample holds an outlier that matters, or has much less χ² than the whole. */
async function glitchesBehind(site: Site, examined: readonly Examined[], isFair: boolean): Promise<Glitch[]> {
  const { fit, runtime } = site;
  const leverage = 1 - fit.degreesOfFreedom / fit.misfit.degreesOfFreedom;
  const least = Math.max(GLITCH_SIGMAS, Math.sqrt(HARM / leverage));
  const fair = examined.filter(({ number }) => number !== undefined);
  const [chiSquare, ofNoise] = [0, 1].map((i) => total(fair.map(({ figures }) => figures[i])));
  const levels = fair.filter(({ figures }) => figures[1] > 0).map(({ figures }) => figures[0] / figures[1]);
  const scatter = Math.sqrt(total(levels.map((level) => (level - chiSquare / ofNoise) ** 2))) / levels.length;
  const isHidden = isFair && fit.misfit.chiSquare / fit.misfit.degreesOfFreedom > chiSquare / ofNoise + 8 * scatter;
  if (!isHidden && !examined.some(({ figures }) => figures[2] > least)) return [];
  const glitches = await findGlitches(fit, GLITCH_SIGMAS, runtime);
  return leverage * total(glitches.map(({ size }) => size ** 2)) > HARM ? glitches : [];
}

interface Seen {
  readonly examined: readonly Examined[];
  /** Without the pieces that were picked for a likely glitch. */
  readonly fair: readonly Examined[];
  readonly isClose: boolean;
  /** Whether every receiver has pieces among them. */
  readonly isOfAll: boolean;
}

async function look(site: Site, own: ChiSquares, asked: Diagnose, isClose: boolean): Promise<Seen> {
  const { plane, fit, runtime } = site;
  const { dataset, tallies } = fit.problem.reduced;
  const hasTemplates = dataset.detectors.some(({ templates }) => templates?.length);
  const extent = isClose ? { ...CLOSE_LOOK, ...(hasTemplates && { pieces: PIECES_WITH_TEMPLATES }) } : GLANCE;
  const asRead = new Map(dataset.detectors.map((detector) => [detector.index, detector]));
  const receivers = plane.receivers.map(({ name, members }) => ({
    name,
    members: members.flatMap(({ index }) => asRead.get(index) ?? []),
  }));
  const chosen = chosenReceivers(own, asked === "all" ? Infinity : extent.known);
  const progress = runtime.monitor.start("Looking at the residual");
  const examined = await examine(site, samplePieces(receivers, chosen, extent, tallies), isClose);
  progress.end();
  const fair = examined.filter(({ number }) => number !== undefined);
  return { examined, fair, isClose, isOfAll: chosen.length === receivers.length };
}

async function diagnose(site: Site, asked: Diagnose): Promise<Diagnosis> {
  const { fit, runtime } = site;
  const { problem, stopReason, settings } = fit;
  const { dataset } = problem.reduced;
  const own = ownChiSquares(site);
  const isFinished = stopReason === "converged" || stopReason === "stalled";
  const hasResidual = fit.misfit.chiSquare > problem.resolution && fit.degreesOfFreedom > 0;
  const isOff = hasResidual && isChiSquareOff(site);
  const lines = isOff && stopReason !== "aborted" ? await judgePlateLines(problem, fit.whole, runtime) : [];
  const nothing = { findings: lines, outranksSky: false, isWhite: () => false };
  // Cleaned samples are slow to make, and the fit of their drifts has been looked at.
  if (asked === "none" || !isFinished || !hasResidual || settings.cleaning || !dataset.detectors.some(isStreamed))
    return { ...nothing, detectors: detectorFigures(site, own, []) };

  const knowsSharing = dataset.detectors.some(({ sharing }) => sharing);
  const first = await look(site, own, asked, asked === "all" || isOff || mayOverflow(fit));
  const needsMore = !first.isClose && !knowsSharing && hintsAtSharing(first.fair);
  const { examined, fair, isClose, isOfAll } = needsMore ? await look(site, own, asked, true) : first;
  const glitches = await glitchesBehind(site, examined, isClose && isOfAll);
  const ranking = await rank(site, {
    fair: isClose ? fair : undefined,
    glitches,
    hidesInstrument: judgeBands(dataset.detectors).length > 0,
    hidesNoise: lines.length > 0 || (!settings.noise && judgeStatedDrifts(dataset.detectors).length > 0),
    knowsSharing,
  });
  const findings: Finding[] = [...lines, ...ranking.findings];
  return { ...ranking, findings, detectors: detectorFigures(site, own, fair), residual: residualSample(fair) };
}

export function diagnostician(plane: FocalPlane, asked: Diagnose, runtime: Runtime): Diagnostician {
  const known = new WeakMap<object, Diagnosis>();
  return async (fit) => {
    const diagnosis = known.get(fit.misfit) ?? (await diagnose({ plane, fit, runtime }, asked));
    known.set(fit.misfit, diagnosis);
    return diagnosis;
  };
}

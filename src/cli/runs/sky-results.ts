import { relativeError } from "../../../operators/algebra/vector.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import { type Alm, COMPONENT_NAMES, resizeAlm, shapeOf } from "../../../operators/sphere/alm.js";
import { gaussianWindow, roundPart } from "../../../operators/sphere/beam.js";
import type { HealpixMap } from "../../../operators/sphere/healpix.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import type { Labels } from "../../data/labels.js";
import type { ModelledSamples } from "../../data/modelled-samples.js";
import type { WindowModes } from "../../data/source.js";
import type { Spectrum } from "../../data/spectrum.js";
import { writeAlm } from "../../formats/alm.js";
import { writeAmplitudes } from "../../formats/amplitudes.js";
import { writeWindow } from "../../formats/degrees/window.js";
import { writeResiduals } from "../../formats/own/residuals.js";
import { writeSpectrum } from "../../formats/spectrum.js";
import { defaultNside } from "../../mapmaking/numerics.js";
import type { SkyPlan } from "../../mapmaking/sky/plan.js";
import { smoothedMap, spectrumOf } from "../../mapmaking/sky/products.js";
import type { SkySolution } from "../../mapmaking/sky/solution.js";
import { equivalentFwhm, gaussianMapWindow, type MapWindow, throughWindow } from "../../mapmaking/sky/window.js";
import { solverBytes } from "../../mapmaking/terms/method.js";
import { skyReport } from "../../report/index.js";
import type { NamedBeam, ReportFiles } from "../../report/input.js";
import { inUnit } from "../files/provenance.js";
import type { Session } from "../process/session.js";
import { type Penalties, recordCaveats, skyCaveats } from "./caveats.js";
import { beamErrorResults, errorResults } from "./error-results.js";
import type { RunFlags } from "./flags.js";
import { groundResults, TRANSFER_FILE } from "./ground-results.js";
import { instrumentResults } from "./instrument-results.js";
import { PROJECTIONS, type Projection } from "./projections.js";
import {
  announceOutcome,
  describeGuard,
  describeThinning,
  findingsForReport,
  publishResults,
  toleranceInForce,
  type Writers,
} from "./results.js";

export const SKY_FILES = ["alm.fits", "map.fits", "map-window.fits", "spectrum.txt"];

export const RESIDUAL_FILE = "residuals.fits";

export const SOLVE_FILES = [
  ...SKY_FILES,
  "hits.fits",
  "binned.fits",
  "templates.csv",
  "detectors.csv",
  "spectrum-noise.txt",
  TRANSFER_FILE,
];

type MapFlags = Pick<RunFlags, "nside" | "fwhm" | "report" | "tolerance" | "projection" | "resolution">;

export interface SkyFiles {
  map: HealpixMap & Labels;
  window: MapWindow;
  nside: number;
  fwhmArcmin: number;
  writers: Writers;
  projection: Projection;
  /** Another sky as a map just like this one. */
  mapOf(sky: Alm & Labels): Promise<HealpixMap & Labels>;
}

export async function skyFiles(
  { sky, seen, window: following }: { sky: Alm & Labels; seen?: HealpixMap; window: MapWindow },
  { nside = defaultNside(sky.lmax), fwhm, resolution, projection: name = "healpix" }: MapFlags,
  { pool, history }: Session,
): Promise<SkyFiles> {
  const window = fwhm === undefined ? following : gaussianMapWindow(fwhm, sky.lmax);
  const mapOf = (alm: Alm & Labels): Promise<HealpixMap & Labels> => smoothedMap(alm, { nside, window, seen, pool });
  const map = await mapOf(sky);
  const projection = PROJECTIONS[name]({ nside, resolution, window, seen, pool });
  const fwhmArcmin = inUnit(fwhm ?? equivalentFwhm(window), "arcmin");
  const meaning =
    fwhm === undefined ? "[arcmin] the Gaussian nearest to the window" : "[arcmin] the Gaussian that smooths this map";
  const cards = { FWHM: [fwhmArcmin, meaning], WINDOW: "map-window.fits", LMAX: sky.lmax } as const;
  const writers: Writers = {
    "alm.fits": (path) => writeAlm(path, sky, { history }),
    "map.fits": (path) => projection.writeSky(path, sky, map, { cards, history }),
    "map-window.fits": (path) => writeWindow(path, window, { history }),
    "spectrum.txt": (path) => writeSpectrum(path, spectrumOf(sky), { history }),
  };
  return { map, window, nside, fwhmArcmin, writers, projection, mapOf };
}

/** ‖found − truth‖/‖truth‖ for each component; absent where the truth is zero. */
function errorsOf(found: Alm, truth: Alm): Record<string, number> {
  const one = (alm: Alm, c: number): Float64Array => packAlm({ ...alm, components: [alm.components[c]] });
  const present = found.components.flatMap((_, c) => (truth.components[c].some((value) => value !== 0) ? [c] : []));
  return Object.fromEntries(present.map((c) => [COMPONENT_NAMES[c], relativeError(one(found, c), one(truth, c))]));
}

export interface SkyResults {
  title: string;
  out: string;
  solution: SkySolution;
  beams: NamedBeam[];
  flags: MapFlags & Penalties;
  provenance: object;
  /** For the report, in the sky's unit. */
  modelSpectrum?: Spectrum;
  /** Of the beams that it was solved with. */
  windowModes?: WindowModes;
  /** If they are to be written. */
  residuals?: readonly ModelledSamples[];
  /** The true sky, and the solution that takes the beams for round. */
  comparison?: { truth: Alm; roundBeam: Alm };
}

/** Of the truth, of the round beams' sky, and of their errors in the report. */
export const COMPARISON_MAPS = 4;

/** The true sky with its copies, and a second fit beside the first. */
export const comparisonBytes = (lmax: number): number => solverBytes(lmax);

export async function compare(truth: Alm, plan: SkyPlan, { monitor }: Session): Promise<SkyResults["comparison"]> {
  const progress = monitor.start("Solving with round beams");
  const roundBeam = await plan.solveWithBeams(roundPart);
  progress.end();
  return { truth, roundBeam };
}

/** Noise that a Gaussian raises by more than this factor over its level at low degrees has blown up. */
const BLOWN_UP = 10;

function warnOfNarrowGaussian(
  { approximateNoise, sky }: SkySolution,
  fwhm: number | undefined,
  { monitor }: Session,
): void {
  if (fwhm === undefined || !approximateNoise) return;
  const { tt } = approximateNoise;
  const least = Math.min(...tt.filter((power) => power > 0));
  // Below this degree it is drifts that raise the noise, and not the beam.
  const quietest = tt.indexOf(least);
  const hasBlownUp = (value: number, l: number): boolean => l > quietest && value ** 2 * tt[l] > BLOWN_UP ** 2 * least;
  const from = gaussianWindow(fwhm, sky.lmax).findIndex(hasBlownUp);
  if (from < 0) return;
  monitor.warn(
    `--fwhm is narrower than the beam, so the deconvolved noise blows up in map.fits from l = ${from} on. Without it the window follows the beam.`,
  );
}

/** Writes the folder, and prints the summary. */
export async function writeSkyResults(
  { title, out, solution, beams, flags, provenance, comparison, modelSpectrum, windowModes, residuals }: SkyResults,
  session: Session,
): Promise<void> {
  const { history, warnings, monitor } = session;
  const { sky, hits, binned, seen, diagnosis, memory, window, approximateNoise, templates, ...figures } = solution;
  const outcome = announceOutcome(solution, monitor);
  const progress = monitor.start("Writing");
  await collectIfGrown(session.pool);
  warnOfNarrowGaussian(solution, flags.fwhm, session);
  recordCaveats(session, skyCaveats(solution, flags));
  const { map, nside, fwhmArcmin, writers, mapOf, projection, window: used } = await skyFiles(solution, flags, session);
  writers["hits.fits"] = (path) =>
    projection.writeHits(path, { ...hits, frame: sky.frame }, { columnNames: ["HITS"], history });
  writers["binned.fits"] = (path) =>
    projection.writePixels(path, { ...binned, unit: sky.unit, frame: sky.frame }, { history });
  if (templates) writers["templates.csv"] = (path) => writeAmplitudes(path, templates);
  if (residuals) writers[RESIDUAL_FILE] = (path) => writeResiduals(path, residuals, history);
  const ofErrors = await errorResults(solution, { mapOf, projection }, session);
  const ofBeams = beamErrorResults(solution, windowModes, session);
  const ofGround = groundResults(solution, history);
  const ofInstrument = instrumentResults(solution);
  const truth = comparison && resizeAlm(comparison.truth, shapeOf(sky));
  const errorsThrough = (
    filter: (alm: Alm) => Alm,
  ): Record<"deconvolved" | "roundBeam", Record<string, number>> | undefined =>
    comparison &&
    truth && {
      deconvolved: errorsOf(filter(sky), filter(truth)),
      roundBeam: errorsOf(filter(comparison.roundBeam), filter(truth)),
    };
  const errors = errorsThrough((alm) => alm);
  const mapErrors = errorsThrough((alm) => throughWindow(alm, used));
  // The errors of the coefficients themselves are those of the deconvolved noise at the highest degrees.
  const shown = approximateNoise ? mapErrors : errors;
  const where = approximateNoise ? ", in the map" : "";
  const listed = (values: Record<string, number>): string =>
    Object.entries(values)
      .map(([name, value]) => `${name} ${value.toExponential(1)}`)
      .join(", ");
  const summary = Object.entries({
    Solver: outcome,
    Sky: `${COMPONENT_NAMES.slice(0, sky.components.length).join(", ")} to lmax ${sky.lmax}${describeGuard(solution.guard)}, from ${solution.samples} samples`,
    Thinning: describeThinning(solution),
    "Why this lmax": solution.lmaxReason && `${solution.lmaxReason[0].toUpperCase()}${solution.lmaxReason.slice(1)}`,
    Map: `${projection.description}, smoothed to ${flags.fwhm === undefined ? "about " : ""}${fwhmArcmin.toPrecision(4)}′`,
    "Reduced χ²": solution.reducedChiSquare?.toPrecision(5),
    ...ofGround.summary,
    ...ofInstrument.summary,
    ...ofErrors.summary,
    ...ofBeams.summary,
    [`Error against the true sky${where}`]: shown && listed(shown.deconvolved),
    [`Error if the beam is taken for round${where}`]: shown && listed(shown.roundBeam),
  }).flatMap(([label, value]) => (value ? [{ label, value }] : []));
  const drawReport = async (): Promise<ReportFiles> =>
    flags.report === false
      ? {}
      : await skyReport(
          {
            ...{ title, warnings, diagnosis, summary, map, hits, binned },
            findings: findingsForReport(solution.findings, monitor),
            beams: beams.map(({ name, beam }) => ({
              name,
              beam: resizeAlm(beam, { lmax: Math.min(beam.lmax, sky.lmax + solution.guard) }),
            })),
            ...ofErrors.figures,
            detectors: solution.detectors,
            residual: solution.residual,
            instrument: solution.instrument,
            sharedNoise: solution.sharedNoise,
            returnedPower: solution.returnedPower,
            crossLinking: solution.crossLinking,
            modelSpectrum,
            isCut: solution.skyFraction < 1,
            settings: provenance,
            spectrum: spectrumOf(sky),
            trueSpectrum: truth && spectrumOf({ ...truth, unit: sky.unit }),
            residualHistory: solution.residualHistory,
            tolerance: toleranceInForce(solution, flags.tolerance),
            comparison: comparison &&
              truth && { truth: await mapOf(truth), roundBeam: await mapOf(comparison.roundBeam), deconvolved: map },
          },
          session.pool,
        );
  const { lmax, unit, frame } = sky;
  const result = {
    ...figures,
    ...ofErrors.record,
    ...ofInstrument.record,
    ...ofGround.record,
    lmax,
    nside,
    fwhmArcmin,
    unit,
    frame,
    estimatedBytes: memory,
    errors,
    mapErrors,
    diagnosis,
    warnings,
    ...provenance,
  };
  const record = await publishResults(
    out,
    { ...writers, ...ofGround.writers, ...ofInstrument.writers, ...ofErrors.writers, ...ofBeams.writers },
    drawReport,
    result,
  );
  progress.end();
  session.print(record, [...summary.map(({ label, value }) => `${label}: ${value}`), `Results: ${out}`]);
}

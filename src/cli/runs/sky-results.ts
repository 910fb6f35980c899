import { relativeError } from "../../../operators/algebra/vector.js";
import { type Alm, COMPONENT_NAMES, resizeAlm, shapeOf } from "../../../operators/sphere/alm.js";
import type { HealpixMap } from "../../../operators/sphere/healpix.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import { DEFAULT_TOLERANCE } from "../../../solvers/iteration.js";
import type { Labels } from "../../data/labels.js";
import { writeAlm } from "../../formats/alm.js";
import { writeMap } from "../../formats/map.js";
import { writeSpectrum } from "../../formats/spectrum.js";
import { defaultNside } from "../../mapmaking/context.js";
import { defaultFwhm, smoothedMap, spectrumOf } from "../../mapmaking/sky/products.js";
import { solveWithRoundBeams } from "../../mapmaking/sky/round-beam.js";
import type { SkyOptions, SkySolution } from "../../mapmaking/sky/solve-sky.js";
import { skyReport } from "../../report/index.js";
import type { NamedBeam } from "../../report/input.js";
import { inUnit } from "../files/provenance.js";
import type { Session } from "../process/session.js";
import type { RunFlags } from "./flags.js";
import { announceOutcome, publishResults, type Writers } from "./results.js";

export const SKY_FILES = ["alm.fits", "map.fits", "spectrum.txt"];

export const SOLVE_FILES = [...SKY_FILES, "hits.fits", "binned.fits"];

type MapFlags = Pick<RunFlags, "nside" | "fwhm" | "report" | "tolerance">;

export interface SkyFiles {
  map: HealpixMap & Labels;
  nside: number;
  fwhmArcmin: number;
  writers: Writers;
  /** Another sky as a map just like this one. */
  mapOf(sky: Alm): Promise<HealpixMap>;
}

export async function skyFiles(
  { sky, seen }: { sky: Alm & Labels; seen?: HealpixMap },
  beams: Alm[],
  { nside = defaultNside(sky.lmax), fwhm = defaultFwhm(beams, sky.lmax) }: MapFlags,
  { pool, history }: Session,
): Promise<SkyFiles> {
  const mapOf = (alm: Alm & Labels): Promise<HealpixMap & Labels> => smoothedMap(alm, { nside, fwhm, seen, pool });
  const map = await mapOf(sky);
  const fwhmArcmin = inUnit(fwhm, "arcmin");
  const cards = { FWHM: [fwhmArcmin, "[arcmin] the Gaussian that smooths this map"], LMAX: sky.lmax } as const;
  const writers: Writers = {
    "alm.fits": (path) => writeAlm(path, sky, { history }),
    "map.fits": (path) => writeMap(path, map, { cards, history }),
    "spectrum.txt": (path) => writeSpectrum(path, spectrumOf(sky), { history }),
  };
  return { map, nside, fwhmArcmin, writers, mapOf };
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
  flags: MapFlags;
  provenance: object;
  /** The true sky, and the solution that takes the beams for round. */
  comparison?: { truth: Alm; roundBeam: Alm };
}

export async function compare(
  truth: Alm,
  options: SkyOptions,
  { monitor }: Session,
): Promise<SkyResults["comparison"]> {
  const progress = monitor.start("Solving with round beams");
  // Cut short by a signal, it would be a false comparison, or take the finished sky with it.
  const roundBeam = await solveWithRoundBeams({ ...options, signal: undefined });
  progress.end();
  return { truth, roundBeam };
}

/** Writes the folder, and prints the summary. */
export async function writeSkyResults(
  { title, out, solution, beams, flags, provenance, comparison }: SkyResults,
  session: Session,
): Promise<void> {
  const { history, warnings, monitor } = session;
  const { sky, hits, binned, seen, diagnosis, memory, ...figures } = solution;
  const outcome = announceOutcome(solution, monitor);
  const progress = monitor.start("Writing");
  const { map, nside, fwhmArcmin, writers, mapOf } = await skyFiles(
    solution,
    beams.map(({ beam }) => beam),
    flags,
    session,
  );
  writers["hits.fits"] = (path) => writeMap(path, { ...hits, frame: sky.frame }, { columnNames: ["HITS"], history });
  writers["binned.fits"] = (path) => writeMap(path, { ...binned, unit: sky.unit, frame: sky.frame }, { history });
  const truth = comparison && resizeAlm(comparison.truth, shapeOf(sky));
  const errors = comparison &&
    truth && { deconvolved: errorsOf(sky, truth), roundBeam: errorsOf(comparison.roundBeam, truth) };
  const listed = (values: Record<string, number>): string =>
    Object.entries(values)
      .map(([name, value]) => `${name} ${value.toExponential(1)}`)
      .join(", ");
  const summary = Object.entries({
    Solver: outcome,
    Sky: `${COMPONENT_NAMES.slice(0, sky.components.length).join(", ")} to lmax ${sky.lmax}, from ${solution.samples} samples`,
    Map: `nside ${nside}, smoothed to ${fwhmArcmin.toPrecision(4)}′`,
    "Reduced χ²": solution.reducedChiSquare?.toPrecision(5),
    "Error against the true sky": errors && listed(errors.deconvolved),
    "Error if the beam is taken for round": errors && listed(errors.roundBeam),
  }).flatMap(([label, value]) => (value ? [{ label, value }] : []));
  const report =
    flags.report === false
      ? {}
      : await skyReport({
          ...{ title, warnings, diagnosis, summary, map, hits, binned, beams },
          settings: provenance,
          spectrum: spectrumOf(sky),
          trueSpectrum: truth && spectrumOf({ ...truth, unit: sky.unit }),
          residualHistory: solution.residualHistory,
          tolerance: flags.tolerance ?? DEFAULT_TOLERANCE,
          comparison: comparison &&
            truth && { truth: await mapOf(truth), roundBeam: await mapOf(comparison.roundBeam), deconvolved: map },
        });
  const { lmax, unit, frame } = sky;
  const result = {
    ...figures,
    lmax,
    nside,
    fwhmArcmin,
    unit,
    frame,
    estimatedBytes: memory,
    errors,
    diagnosis,
    warnings,
    ...provenance,
  };
  const record = await publishResults(out, writers, report, result);
  progress.end();
  session.print(record, [...summary.map(({ label, value }) => `${label}: ${value}`), `Results: ${out}`]);
}

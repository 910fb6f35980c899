/** The folder of a run with --bands each: an ordinary result in a folder for each band, and beside them what joins the bands. */
import { join } from "node:path";
import { total } from "../../../operators/algebra/vector.js";
import type { Monitor } from "../../data/monitor.js";
import { bySignificance } from "../../findings/finding.js";
import { writeWindow } from "../../formats/degrees/window.js";
import { writeSpectrum } from "../../formats/spectrum.js";
import { type BandCrossSpectrum, type BandSkies, type BandSky, solveEachBand } from "../../mapmaking/sky/each-band.js";
import type { SolveSkyOptions } from "../../mapmaking/sky/options.js";
import { smoothedMap, spectrumOf } from "../../mapmaking/sky/products.js";
import type { SkySolution } from "../../mapmaking/sky/solution.js";
import { equivalentFwhm } from "../../mapmaking/sky/window.js";
import { bandsReport } from "../../report/index.js";
import type { BandFigures, ReportFiles, SummaryRow } from "../../report/input.js";
import { withOutputs } from "../files/outputs.js";
import { inUnit } from "../files/provenance.js";
import { logWarning, type WarningLog } from "../process/warning-log.js";
import { recordCaveats, skyCaveats } from "./caveats.js";
import { replacingResults } from "./earlier-results.js";
import type { RunFlags } from "./flags.js";
import { findingsForReport, folderOutputs, publishResults, type Writers } from "./results.js";
import type { Run } from "./run.js";

export const BANDS_FILES = ["map-window.fits"];

type BandFlags = RunFlags & { readonly prior?: string };

/**
 * The run as one band sees it, with a folder and warnings of its own. `monitor` passes those on to the whole run, whose
 * warnings on its inputs the band has too.
 */
function runOfBand<Flags extends BandFlags>(
  run: Run<Flags>,
  name: string,
  before: WarningLog,
  monitor: Monitor,
): Run<Flags> {
  const log = structuredClone(before);
  function warn(text: string): void {
    logWarning(log, text);
    monitor.warn(text);
  }
  return {
    ...run,
    ...log,
    flags: { ...run.flags, out: join(run.flags.out, name) },
    monitor: { ...monitor, warn },
    print() {},
    async reviewInputs() {
      const warnings = await run.reviewInputs();
      for (const text of warnings) logWarning(log, text);
      return warnings;
    },
  };
}

function describeBand({ solution }: BandSky): string {
  const { stopReason, iterations, samples, detectors, reducedChiSquare } = solution;
  const outcome = stopReason === "converged" ? "Converged" : `Stopped short (${stopReason})`;
  const fit = reducedChiSquare === undefined ? "" : `, at a reduced χ² of ${reducedChiSquare.toPrecision(5)}`;
  return `${outcome} after ${iterations} iterations${fit}; detectors: ${detectors.length}, samples: ${samples}`;
}

/** The report shows no more pixels than these. */
const FINEST_SHOWN = 256;

async function figuresOf({ bands, window }: BandSkies, { pool }: Run<BandFlags>): Promise<BandFigures[]> {
  const figures: BandFigures[] = [];
  for (const { name, solution } of bands) {
    const { sky, seen, hits, realisations, approximateNoise } = solution;
    const map = await smoothedMap(sky, { nside: Math.min(hits.nside, FINEST_SHOWN), window, seen, pool });
    figures.push({
      name,
      map,
      spectrum: spectrumOf(sky),
      noiseSpectrum: realisations?.noiseSpectrum ?? approximateNoise,
    });
  }
  return figures;
}

const fileOf = ({ bands }: BandCrossSpectrum): string => `spectrum-${bands.join("-")}.txt`;

async function writeBandResults(skies: BandSkies, run: Run<BandFlags>): Promise<void> {
  const { bands, window, crossSpectra } = skies;
  const { flags, history, warnings, monitor, provenance } = run;
  const solutions = bands.map(({ solution }) => solution);
  const { lmax, frame } = solutions[0].sky;
  const fwhmArcmin = inUnit(flags.fwhm ?? equivalentFwhm(window), "arcmin");
  const progress = monitor.start("Writing");
  recordCaveats(run, [...new Set(solutions.flatMap((solution) => skyCaveats(solution, flags)))]);
  const writers: Writers = { "map-window.fits": (path) => writeWindow(path, window, { history }) };
  for (const cross of crossSpectra) writers[fileOf(cross)] = (path) => writeSpectrum(path, cross.spectrum, { history });

  const summary: SummaryRow[] = [
    ...bands.map((band) => ({ label: band.name, value: describeBand(band) })),
    {
      label: "Common resolution",
      value: `${flags.fwhm === undefined ? "About " : ""}${fwhmArcmin.toPrecision(4)}′, to lmax ${lmax}`,
    },
  ];
  const ofBands = bands.flatMap(({ name, solution }) => solution.findings.map((finding) => ({ ...finding, of: name })));
  const findings = bySignificance([...skies.findings, ...ofBands]);
  async function drawReport(): Promise<ReportFiles> {
    if (flags.report === false) return {};
    const text = { title: "The sky in each band", warnings, diagnosis: [], summary, settings: provenance };
    const figures = { bands: await figuresOf(skies, run), window, crossSpectra };
    const isCut = solutions.some(({ skyFraction }) => skyFraction < 1);
    return bandsReport({ ...text, ...figures, isCut, findings: findingsForReport(findings, monitor) });
  }
  const record = await publishResults(flags.out, writers, drawReport, {
    stopReason: solutions.find(({ stopReason }) => stopReason !== "converged")?.stopReason ?? "converged",
    iterations: total(solutions.map(({ iterations }) => iterations)),
    ...{ lmax, fwhmArcmin, frame },
    bands: bands.map(({ name, frequency }) => ({ name, frequency })),
    crossSpectra: crossSpectra.map((cross) => ({ bands: cross.bands, file: fileOf(cross) })),
    ...{ findings, warnings },
    ...provenance,
  });
  progress.end();
  run.print(record, [...summary.map(({ label, value }) => `${label}: ${value}`), `Results: ${flags.out}`]);
}

/** `solveInto` solves one band, and writes `files` into the folder of the run that it is given. */
export async function solveBandsInto<Flags extends BandFlags>(
  run: Run<Flags>,
  options: SolveSkyOptions,
  files: string[],
  solveInto: (run: Run<Flags>, options: SolveSkyOptions) => Promise<SkySolution>,
): Promise<SkySolution[]> {
  const { inputs, leads } = run;
  const before = structuredClone({ warnings: run.warnings, history: run.history });
  const skies = await solveEachBand(options, async (own, { name }) => {
    const ofBand = runOfBand(run, name, before, own.monitor);
    const { monitor, flags } = ofBand;
    const work = (): Promise<SkySolution> => solveInto(ofBand, { ...own, monitor });
    if (!leads) return work();
    const { paths } = folderOutputs(files)(flags.out);
    return withOutputs(paths, [...inputs], () => replacingResults(flags.out, inputs, monitor, work), monitor);
  });
  if (leads) await writeBandResults(skies, run);
  return skies.bands.map(({ solution }) => solution);
}

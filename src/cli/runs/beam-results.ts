import { type Alm, almIndex, resizeAlm, shapeOf } from "../../../operators/sphere/alm.js";
import { beamIntegral, deltaCoefficient } from "../../../operators/sphere/beam.js";
import { beamWindow, powerByOrder, roundWindow } from "../../../operators/sphere/beam-figures.js";
import { ellipticalGaussian } from "../../../operators/sphere/beam-gaussian.js";
import { RADIANS } from "../../data/angles.js";
import type { WindowModes } from "../../data/source.js";
import { writeAlm } from "../../formats/alm.js";
import { writeWindowModes } from "../../formats/own/window-modes.js";
import { writeTable } from "../../formats/spectrum.js";
import type { JointFit } from "../../mapmaking/beam/fit-jointly.js";
import type { BeamFit } from "../../mapmaking/beam/result.js";
import { beamReport } from "../../report/index.js";
import type { ReportFiles } from "../../report/input.js";
import { cutSkyCaveat, fitCaveats, recordCaveats } from "./caveats.js";
import type { RunFlags } from "./flags.js";
import {
  announceOutcome,
  describeGuard,
  describeThinning,
  findingsForReport,
  publishResults,
  toleranceInForce,
  type Writers,
} from "./results.js";
import type { Run } from "./run.js";
import { skyFiles } from "./sky-results.js";

export const BEAM_FILES = ["beam.fits", "beam-errors.fits", "window.txt", "window-modes.txt"];

/** Each figure with its error. Where the sky has no monopole, the integral is that of the fitted Gaussian. */
function figuresOf({
  errors,
  figures,
  figureErrors,
  unconstrained,
}: BeamFit): Record<string, { value: number; error: number }> {
  const scaled = (value: number, error: number, unit = 1): { value: number; error: number } => ({
    value: value / unit,
    error: error / unit,
  });
  const { distance, azimuth } = figures.offset;
  return {
    integral: unconstrained.T.includes(0)
      ? scaled(figures.fittedIntegral, figureErrors.fittedIntegral)
      : scaled(figures.integral, beamIntegral(errors)),
    fwhmArcmin: scaled(figures.fwhm, figureErrors.fwhm, RADIANS.arcmin),
    ellipticity: scaled(figures.ellipticity, figureErrors.ellipticity),
    orientationDegrees: scaled(figures.orientation, figureErrors.orientation, RADIANS.deg),
    offsetXArcmin: scaled(distance * Math.cos(azimuth), figureErrors.offset, RADIANS.arcmin),
    offsetYArcmin: scaled(distance * Math.sin(azimuth), figureErrors.offset, RADIANS.arcmin),
  };
}

/** The beam with the fitted Gaussian's monopole and dipole where the data leave those open and nothing else sets them. */
function completed({ beam, figures, unconstrained }: BeamFit, start: Alm | undefined, run: Run<RunFlags>): Alm {
  const { monitor } = run;
  const open = unconstrained.T.filter((l) => l < 2);
  if (open.length === 0 || !(figures.fwhm > 0 && figures.fwhm < Math.PI)) return beam;
  if (start) {
    if (open.includes(0) && Math.abs(figures.integral / figures.fittedIntegral - 1) > 0.01)
      monitor.warn(
        `The data do not give the beam's integral, so beam.fits keeps the starting beam's, ${figures.integral.toPrecision(4)}, and not the fitted Gaussian's.`,
      );
    return beam;
  }
  const filled = resizeAlm(beam);
  const [gaussian] = ellipticalGaussian(figures, { ...shapeOf(beam), components: 1 }).components;
  for (const l of open) {
    for (let k = 0; k <= Math.min(l, beam.mmax); k++) {
      const at = 2 * almIndex(beam.lmax, l, k);
      filled.components[0].set(
        gaussian.subarray(at, at + 2).map((value) => figures.fittedIntegral * value),
        at,
      );
    }
  }
  const caveat = `beam.fits has the fitted Gaussian's values at l = ${open.join(" and ")}, where the data say nothing`;
  monitor.note(caveat);
  recordCaveats(run, [caveat]);
  return filled;
}

export const FIGURE_LABELS: Record<string, string> = {
  integral: "Integral",
  fwhmArcmin: "FWHM (′)",
  ellipticity: "Ellipticity",
  orientationDegrees: "Orientation (°)",
  offsetXArcmin: "Offset along x (′)",
  offsetYArcmin: "Offset along y (′)",
  polarisationAngleDegrees: "Polarisation angle (°)",
  polarisationEfficiency: "Polarisation efficiency",
};

export function writeWindowText(
  path: string,
  windows: readonly Float64Array[],
  error: Float64Array,
  history: readonly string[],
): Promise<void> {
  const rows = Array.from(error, (sigma, l) => [l, ...windows.map((window) => window[l]), sigma]);
  return writeTable(path, history, ["l", ...["B_T", "B_E", "B_B"].slice(0, windows.length), "error_T"], rows);
}

/** Writes the folder, and prints the summary. */
export async function writeBeamResults(
  fit: BeamFit | JointFit,
  start: Alm | undefined,
  run: Run<RunFlags>,
): Promise<void> {
  const { flags, history, warnings, monitor, provenance } = run;
  const beam = completed(fit, start, run);
  const { errors, diagnosis, unconstrained, stopReason, iterations, relativeResidual, residualHistory } = fit;
  const outcome = announceOutcome(fit, monitor);
  recordCaveats(run, fitCaveats(fit, flags));
  const progress = monitor.start("Writing");
  const joint = "sky" in fit ? fit : undefined;
  if (joint?.seen) recordCaveats(run, [cutSkyCaveat(joint.sky)]);
  const sky = joint && (await skyFiles(joint, flags, run));
  const windowError = Float64Array.from(
    { length: beam.lmax + 1 },
    (_, l) => errors.components[0][2 * l] / deltaCoefficient(l),
  );
  const writers: Writers = {
    "beam.fits": (path) => writeAlm(path, beam, { history }),
    "beam-errors.fits": (path) => writeAlm(path, errors, { history }),
    "window.txt": (path) => writeWindowText(path, beamWindow(beam), windowError, history),
    ...(fit.windowModes && {
      "window-modes.txt": (path) =>
        writeWindowModes(path, { ...(fit.windowModes as WindowModes), window: roundWindow(beam) }, history),
    }),
    ...sky?.writers,
  };
  const figures = figuresOf(fit);
  const thinning = describeThinning(fit);
  const summary = [
    { label: "Solver", value: outcome },
    { label: "Beam", value: `to lmax ${beam.lmax} and kmax ${beam.mmax}${describeGuard(fit.guard)}` },
    ...(thinning ? [{ label: "Thinning", value: thinning }] : []),
    ...Object.entries(figures).map(([name, { value, error }]) => ({
      label: FIGURE_LABELS[name],
      value: `${value.toPrecision(6)} ${joint?.held.some((held) => name.startsWith(held)) ? "(set by the starting beam)" : `± ${error.toPrecision(2)}`}`,
    })),
    {
      label: "χ²",
      value: `${fit.chiSquare.toPrecision(6)}${fit.reducedChiSquare === undefined ? "" : `, reduced ${fit.reducedChiSquare.toPrecision(5)}`}`,
    },
  ];
  const drawReport = async (): Promise<ReportFiles> =>
    flags.report === false
      ? {}
      : await beamReport({
          ...{ warnings, diagnosis, summary, beam, windowError },
          findings: findingsForReport(fit.findings, monitor),
          title: joint ? "Sky and beam, fitted together" : "The fitted beam",
          settings: provenance,
          startingBeam: start,
          unconstrainedDegrees: unconstrained.T,
          convergence: {
            quantity: "Relative residual",
            history: residualHistory,
            tolerance: toleranceInForce(fit, flags.tolerance),
          },
          map: sky?.map,
        });
  const { chiSquare, reducedChiSquare, samples, methods, stoppingRule, guard, overflow } = fit;
  const record = await publishResults(flags.out, writers, drawReport, {
    ...{ stopReason, iterations, relativeResidual, residualHistory, chiSquare, reducedChiSquare, samples, methods },
    ...{ stoppingRule, guard, overflow, visits: fit.visits },
    ...{ lmax: beam.lmax, kmax: beam.mmax, figures, gaussianMisfit: fit.figures.misfit, unconstrained },
    powerByOrder: powerByOrder(beam).map((power) => Array.from(power)),
    ...(joint && {
      chiSquareHistory: joint.chiSquareHistory,
      separable: joint.separable,
      held: joint.held,
      nside: sky?.nside,
      fwhmArcmin: sky?.fwhmArcmin,
    }),
    findings: fit.findings,
    ...{ diagnosis, warnings, ...provenance },
  });
  progress.end();
  run.print(record, [...summary.map(({ label, value }) => `${label}: ${value}`), `Results: ${flags.out}`]);
}

/** The folder and the summary of a beam that is fitted on sources. */
import { join } from "node:path";
import { total } from "../../../operators/algebra/vector.js";
import { type Alm, COMPONENT_NAMES } from "../../../operators/sphere/alm.js";
import { beamWindow, powerByOrder } from "../../../operators/sphere/beam-figures.js";
import { describeAngle } from "../../data/angles.js";
import type { BeamOutline, BeamSource } from "../../data/source.js";
import { writeAlm } from "../../formats/alm.js";
import { prepareOutput } from "../../formats/output.js";
import { writeWindowModes } from "../../formats/own/window-modes.js";
import { nameOfSource } from "../../instrument/source-paths.js";
import type { Measured } from "../../mapmaking/source/figures.js";
import type { MeasuredBeam } from "../../mapmaking/source/measured-beam.js";
import type { SourceFit } from "../../mapmaking/source/result.js";
import { viewsOf } from "../../mapmaking/source/views.js";
import { sourceReport } from "../../report/index.js";
import type { ReportFiles, SummaryRow } from "../../report/input.js";
import { inUnit } from "../files/provenance.js";
import type { SourceFlags } from "../options/sources.js";
import { FIGURE_LABELS, writeWindowText } from "./beam-results.js";
import { recordCaveats } from "./caveats.js";
import { detectorWriters, measuredIn } from "./detector-beams.js";
import type { RunFlags } from "./flags.js";
import { findingsForReport, publishResults, type Writers } from "./results.js";
import type { Run } from "./run.js";

const meanOf = (all: readonly Measured[]): Measured => ({
  value: total(all.map(({ value }) => value)) / all.length,
  error: Math.sqrt(total(all.map(({ error }) => error ** 2))) / all.length,
});

/** Of several beams, their means. */
function figuresOf(beams: readonly MeasuredBeam[]): Record<string, Measured> {
  const of = (figure: (beam: MeasuredBeam) => Measured): Measured => meanOf(beams.map(figure));
  const isPolarised = beams.every(({ polarisation }) => polarisation);
  return {
    integral: of(({ integral }) => integral),
    fwhmArcmin: of(({ figures }) => measuredIn(figures.fwhm, "arcmin")),
    ellipticity: of(({ figures }) => figures.ellipticity),
    orientationDegrees: of(({ figures }) => measuredIn(figures.orientation, "deg")),
    offsetXArcmin: of(({ figures }) => measuredIn(figures.offsetX, "arcmin")),
    offsetYArcmin: of(({ figures }) => measuredIn(figures.offsetY, "arcmin")),
    ...(isPolarised && {
      polarisationAngleDegrees: of(({ polarisation }) => measuredIn(polarisation?.angle as Measured, "deg")),
      polarisationEfficiency: of(({ polarisation }) => polarisation?.efficiency as Measured),
    }),
  };
}

const spelt = ({ value, error }: Measured): string => `${value.toPrecision(6)} ± ${error.toPrecision(2)}`;

/** The root of the power in all orders, less that of the noise, which would otherwise lift its tail. */
function windowsOf(beam: Alm, errors: Alm): Float64Array[] {
  const noise = beamWindow(errors);
  return beamWindow(beam).map((window, c) =>
    window.map((value, l) => Math.sqrt(Math.max(0, value ** 2 - noise[c][l] ** 2))),
  );
}

function outlinesOf({ detectors, layout }: SourceFit): BeamOutline[] {
  return detectors.flatMap(({ beam }, place) => {
    if (!beam) return [];
    const { offsetX, offsetY, fwhm, ellipticity, orientation } = beam.figures;
    const { x = 0, y = 0 } = layout?.[place] ?? {};
    return {
      x: x + offsetX.value,
      y: y + offsetY.value,
      fwhm: fwhm.value,
      ellipticity: ellipticity.value,
      orientation: orientation.value,
    };
  });
}

function describeBasis(beams: readonly MeasuredBeam[]): string {
  const span = (values: readonly number[], words: (value: number) => string): string =>
    [...new Set([Math.min, Math.max].map((end) => words(values.reduce((a, b) => end(a, b)))))].join(" to ");
  const radii = span(
    beams.map(({ basis }) => basis.radius),
    describeAngle,
  );
  return `${span(
    beams.map(({ basis, fields }) => fields.length * basis.size),
    String,
  )} unknowns within a radius of ${radii}`;
}

export async function writeSourceResults(
  fit: SourceFit,
  sources: readonly BeamSource[],
  run: Run<RunFlags & SourceFlags>,
): Promise<void> {
  const { flags, history, warnings, monitor, provenance } = run;
  const { beam, errors, windowModes, diagnosis, findings } = fit;
  const beams = fit.detectors.flatMap((each) => each.beam ?? []);
  recordCaveats(run, diagnosis);
  const progress = monitor.start("Writing");
  const windowError = windowModes.window.map((_, l) => Math.hypot(...windowModes.modes.map((mode) => mode[l])));
  const ofDetectors = flags.eachDetector ? detectorWriters(fit, run) : {};
  await prepareOutput(
    Object.keys(ofDetectors).map((name) => join(flags.out, name)),
    run.inputs,
  );
  const writers: Writers = {
    "beam.fits": (path) => writeAlm(path, beam, { history }),
    "beam-errors.fits": (path) => writeAlm(path, errors, { history }),
    "window.txt": (path) => writeWindowText(path, windowsOf(beam, errors), windowError, history),
    "window-modes.txt": (path) => writeWindowModes(path, windowModes, history),
    ...ofDetectors,
  };
  const figures = figuresOf(beams);
  const fluxes = sources.map((source, i) => ({
    source: nameOfSource(source),
    ...meanOf(beams.map((each) => each.fluxes[i])),
  }));
  const samples = total(beams.map((each) => each.samples));
  const chiSquare = total(beams.map((each) => each.chiSquare));
  const reduced = total(beams.map((each) => (each.samples * Number(each.reducedChiSquare)) / samples));
  const reducedChiSquare = Number.isNaN(reduced) ? undefined : reduced;
  const [first] = beams;
  const modelError = beams.reduce((most, each) => Math.max(most, ...each.modelError), 0);
  const summary: SummaryRow[] = [
    { label: "Fit", value: `${describeBasis(beams)}, from ${samples} samples` },
    {
      label: "Beam",
      value: `${beams.length > 1 ? `the mean of ${beams.length}, ` : ""}to lmax ${beam.lmax} and kmax ${beam.mmax}`,
    },
    ...Object.entries(figures).map(([name, figure]) => ({ label: FIGURE_LABELS[name], value: spelt(figure) })),
    ...fluxes
      .filter((_, i) => sources[i].flux === undefined)
      .map((flux) => ({ label: `Flux of ${flux.source}`, value: spelt(flux) })),
    ...(modelError > 0
      ? [
          {
            label: "Model's error",
            value: `the weights allow for up to ${(100 * modelError).toPrecision(2)} % of the signal`,
          },
        ]
      : []),
    {
      label: "χ²",
      value: `${chiSquare.toPrecision(6)}${reducedChiSquare === undefined ? "" : `, reduced ${reducedChiSquare.toPrecision(5)}`}`,
    },
  ];
  const drawReport = async (): Promise<ReportFiles> =>
    flags.report === false
      ? {}
      : await sourceReport({
          ...{ warnings, diagnosis, summary, beam, windowModes, windowError },
          title: beams.length > 1 ? "The fitted beams" : "The fitted beam",
          findings: findingsForReport(findings, monitor),
          settings: provenance,
          shown: beams.length > 1 ? fit.detectors.find((each) => each.beam)?.name : undefined,
          views: viewsOf(first),
          outlines: flags.eachDetector ? outlinesOf(fit) : [],
        });
  const record = await publishResults(flags.out, writers, drawReport, {
    // The solve is dense, so it leaves no residual.
    ...{
      stopReason: "converged",
      stoppingRule: "tolerance",
      iterations: first.rounds,
      relativeResidual: 0,
      residualHistory: [],
    },
    ...{ chiSquare, reducedChiSquare, samples, visits: samples, methods: ["direct"], guard: 0 },
    ...{ lmax: beam.lmax, kmax: beam.mmax, figures, gaussianMisfit: first.misfit, fluxes, modelError },
    radiusArcmin: inUnit(
      beams.reduce((most, { basis }) => Math.max(most, basis.radius), 0),
      "arcmin",
    ),
    unconstrained: Object.fromEntries(COMPONENT_NAMES.slice(0, beam.components.length).map((name) => [name, []])),
    powerByOrder: powerByOrder(beam).map((power) => Array.from(power)),
    ...{ findings, diagnosis, warnings, ...provenance },
  });
  progress.end();
  run.print(record, [...summary.map(({ label, value }) => `${label}: ${value}`), `Results: ${flags.out}`]);
}

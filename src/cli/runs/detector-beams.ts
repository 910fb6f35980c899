/** What a beam for each detector adds to a fit's folder: the beams, their table, and a run file for solve. */
import { relative, resolve } from "node:path";
import { type AngleUnit, RADIANS } from "../../data/angles.js";
import { partition } from "../../data/partition.js";
import { writeAlm } from "../../formats/alm.js";
import { type BeamRow, writeBeamTable } from "../../formats/own/beam-table.js";
import type { Measured } from "../../mapmaking/source/figures.js";
import type { MeasuredBeam } from "../../mapmaking/source/measured-beam.js";
import type { DetectorBeam, SourceFit } from "../../mapmaking/source/result.js";
import { inUnit } from "../files/provenance.js";
import type { NamedDetector } from "./detectors.js";
import type { RunFlags } from "./flags.js";
import { nameInFiles } from "./own-tables.js";
import type { Writers } from "./results.js";
import type { Run } from "./run.js";

export const DETECTOR_FILES = ["beams.csv", "beams.toml"];

const fileOf = (place: number): string => `beam-${String(place + 1).padStart(4, "0")}.fits`;

export const measuredIn = ({ value, error }: Measured, unit: AngleUnit): Measured => ({
  value: value / RADIANS[unit],
  error: error / RADIANS[unit],
});

function rowOf({ name, beam, gain }: DetectorBeam, place: number): BeamRow {
  if (!beam) return { detector: name, figures: {}, findings: ["beam-not-fitted"] };
  const { figures, polarisation } = beam;
  return {
    detector: name,
    file: fileOf(place),
    figures: {
      offset_x: measuredIn(figures.offsetX, "arcmin"),
      offset_y: measuredIn(figures.offsetY, "arcmin"),
      fwhm: measuredIn(figures.fwhm, "arcmin"),
      ellipticity: figures.ellipticity,
      orientation: measuredIn(figures.orientation, "deg"),
      gain,
      time_constant: beam.timeConstant,
      polarisation_angle: polarisation && measuredIn(polarisation.angle, "deg"),
      polarisation_efficiency: polarisation?.efficiency,
    },
    radius: inUnit(beam.basis.radius, "arcmin"),
    reducedChiSquare: beam.reducedChiSquare,
    findings: beam.findings.map(({ code }) => code),
  };
}

/** The beam's own axis, after any offset that the detector was given. Small turns add. */
function offsetOf({ centre }: MeasuredBeam, { offset }: NamedDetector): number[] | undefined {
  if (!centre && !offset) return undefined;
  return (["x", "y"] as const).map((axis) => inUnit((centre?.[axis] ?? 0) + (offset?.[axis] ?? 0), "deg"));
}

const REMARK = "For other files of these detectors: unbeam solve FILES --run beams.toml --out FOLDER";

async function writeTables(path: string, fit: SourceFit, { detectors, flags }: Run<RunFlags>): Promise<void> {
  const degrees = (radians?: number): number | undefined =>
    radians === undefined ? undefined : inUnit(radians, "deg");
  const crowded = new Set(
    partition(detectors, ({ file }) => [file]).flatMap(([{ file }, other]) => (other ? [file] : [])),
  );
  const tables = fit.detectors.flatMap(({ name, timestreams, beam, gain }, place) => {
    if (!beam) return [];
    const own = timestreams.map((index) => detectors[index]);
    const [first] = own;
    const isPicked = own.some(({ file }) => crowded.has(file)) || (flags as { detectors?: unknown }).detectors;
    return {
      name,
      "applies-to": nameInFiles(first),
      files: [...new Set(own.map(({ file }) => relative(resolve(flags.out), resolve(file))))],
      select: isPicked ? [nameInFiles(first)] : undefined,
      beam: fileOf(place),
      gain: gain?.value,
      offset: offsetOf(beam, first),
      "time-constant": beam.timeConstantInForce || undefined,
      orientation: degrees(first.turn),
      "polarisation-angle": degrees(first.polarisationAngle),
      "polarisation-efficiency": first.polarisationEfficiency,
    };
  });
  // The parser and validator take a while to load, and most runs need neither.
  await (await import("../../formats/own/run-file.js")).writeRunFile(path, tables, REMARK);
}

export function detectorWriters(fit: SourceFit, run: Run<RunFlags>): Writers {
  // Each file's own history would hold the names of all inputs.
  const history = run.history
    .filter((line) => !line.startsWith("input ") && !line.startsWith("settings "))
    .map((line) => line.slice(0, 400));
  const writers: Writers = {
    "beams.csv": (path) => writeBeamTable(path, fit.detectors.map(rowOf)),
    "beams.toml": (path) => writeTables(path, fit, run),
  };
  for (const [place, { name, beam }] of fit.detectors.entries())
    if (beam) writers[fileOf(place)] = (path) => writeAlm(path, fit.almOf(beam), { cards: { DETNAM: name }, history });
  return writers;
}

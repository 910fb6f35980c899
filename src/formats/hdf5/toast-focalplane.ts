/** The detectors of a TOAST observation: an astropy table, with its units in a YAML dataset beside it. */
import { z } from "zod";
import { InputError } from "../../../operators/errors.js";
import { parseAngle } from "../../data/angles.js";
import type { Band, StatedBeam, StatedNoise } from "../../data/timestream.js";
import { quoted } from "../errors.js";
import type { ReadTimestreamOptions } from "../timestreams/options.js";
import { hertzIn, kelvinRootSecondsIn, quantityIn, unitOfColumn } from "./astropy-units.js";
import type { Hdf5File } from "./file.js";
import { jsonText } from "./observation.js";
import type { Release } from "./toast-release.js";

const TABLE = "instrument/focalplane";
const META = `${TABLE}.__table_column_meta__`;

const figure = z.number().catch(0);

const ROW = z.looseObject({
  name: z.string(),
  quat: z.array(z.number()).length(4),
  pol_leakage: z.number().optional(),
  pol: z.string().optional(),
  gamma: z.number().optional(),
  psi_pol: z.number().optional(),
  pol_angle: z.number().optional(),
  fwhm: figure,
  psd_net: z.number().optional().catch(undefined),
  psd_fmin: figure,
  psd_fknee: figure,
  psd_alpha: figure,
  tau: figure,
  bandcenter: figure,
  bandwidth: figure,
});

const ROOT = z.object({
  observation_detectors: jsonText(z.array(z.string()).min(1)),
  observation_detector_flags: jsonText(z.record(z.string(), z.number())).optional(),
});

export interface ToastDetector {
  readonly detector: string;
  /** Its row in the detector data. */
  readonly index: number;
  /** (x, y, z, w), from the detector to the boresight. Its x axis is the polarisation direction. */
  readonly quaternion: readonly number[];
  /** Flag bits of the detector as a whole. */
  readonly flag: number;
  readonly efficiency: number;
  /** The polarisation direction in the frame of the half-wave plate's angle. */
  readonly gamma?: number;
  /** The polarisation direction from the beam's x axis. */
  readonly fromBeam: number;
  /** In kelvin, as the focal plane would have a noise model made. σ is 0 for a NET of 0. */
  readonly noise?: StatedNoise;
  readonly beam?: StatedBeam;
  readonly band?: Band;
  readonly hasTimeConstant: boolean;
  /** All columns of its row. */
  readonly row: object;
}

/** TOAST's convolvers turn the beam back from the polarisation direction, each by a column of its own. */
function angleFromBeam(
  row: z.infer<typeof ROW>,
  radians: (column: string) => number,
  options: ReadTimestreamOptions,
): number {
  if (options.psiConvention === "toast") return (row.pol_angle ?? 0) * radians("pol_angle");
  if (options.psiConvention !== "libconviqt") return 0;
  if (row.pol === "A" || /[at]$/i.test(row.name)) return 0;
  if (row.pol === "B" || /b$/i.test(row.name)) return Math.PI / 2;
  return row.psi_pol === undefined ? (row.pol_angle ?? 0) * radians("pol_angle") : row.psi_pol * radians("psi_pol");
}

export function readFocalplane(
  file: Hdf5File,
  release: Release,
  options: ReadTimestreamOptions,
): { detectors: ToastDetector[]; sampleRate?: number } {
  const root = file.checked("attributes", ROOT, file.attributes(""));
  const rows = new Map(file.checked(TABLE, z.array(ROW), file.rows(TABLE)).map((row) => [row.name, row]));
  const meta = file.has(META) ? file.rows(META).join("\n") : "";
  const unitOf = (column: string): string | undefined => unitOfColumn(meta, column);
  const radians = (column: string): number =>
    parseAngle(`1 ${unitOf(column) ?? "rad"}`, "rad", `${file.path}: the unit of ${column}`);
  function known(factor: number, what: string, unit: string): number {
    if (factor > 0) return factor;
    throw new InputError(
      `${file.path}: ${what} has the unit ${quoted(unit)}, which is not known. Save it in SI units.`,
    );
  }
  const hertz = (what: string, unit = unitOf(what) ?? "Hz"): number => known(hertzIn(unit), what, unit);
  const stated = quantityIn(meta, "sample_rate");
  const rate = stated ? stated.value * hertz("sample_rate", stated.unit) : Number.NaN;
  // A NET that is no temperature is passed over.
  const sigmaPerNet = kelvinRootSecondsIn(unitOf("psd_net") ?? "K") * Math.sqrt(rate);
  const hertzOf = {
    fMin: hertz("psd_fmin"),
    fKnee: hertz("psd_fknee"),
    centre: hertz("bandcenter"),
    width: hertz("bandwidth"),
  };
  const detectors = root.observation_detectors.map((detector, index) => {
    const row = rows.get(detector);
    if (!row)
      throw new InputError(`${file.path}: detector ${detector} is not in ${TABLE}. Save the observation again.`);
    const leakage = row.pol_leakage ?? 0;
    const gamma = release.ignoresGamma ? 0 : row.gamma;
    return {
      detector,
      index,
      quaternion: row.quat,
      flag: root.observation_detector_flags?.[detector] ?? 0,
      efficiency: (1 - leakage) / (1 + leakage),
      gamma: gamma === undefined ? undefined : gamma * radians("gamma"),
      fromBeam: angleFromBeam(row, radians, options),
      noise: {
        sigma: row.psd_net && sigmaPerNet * row.psd_net,
        fKnee: hertzOf.fKnee * row.psd_fknee,
        alpha: row.psd_alpha,
        fMin: hertzOf.fMin * row.psd_fmin,
      },
      beam: row.fwhm > 0 ? { fwhm: row.fwhm * radians("fwhm"), ellipticity: 1, orientation: 0 } : undefined,
      band:
        row.bandcenter > 0
          ? { centre: hertzOf.centre * row.bandcenter, width: hertzOf.width * row.bandwidth || undefined }
          : undefined,
      hasTimeConstant: row.tau > 0,
      row,
    };
  });
  return { detectors, sampleRate: rate > 0 ? rate : undefined };
}

/** What a litebird_sim observation states of each detector. */
import { z } from "zod";
import type { MuellerMatrix } from "../../../operators/convolution/half-wave-plate.js";
import { RADIANS } from "../../data/angles.js";
import type { Band, BeamForm, StatedBeam, StatedNoise } from "../../data/timestream.js";
import type { Release } from "./litebird-release.js";

/** litebird_sim writes 0 for a figure that was not given. */
const figure = z.number().catch(0);

export const DETECTOR = z.looseObject({
  name: z.string().nullish(),
  pol_angle_rad: z.number().nullish(),
  pol_efficiency: z.number().nullish(),
  mueller_hwp: z.unknown().optional(),
  jones_hwp: z.unknown().optional(),
  net_ukrts: figure,
  fknee_mhz: figure,
  fmin_hz: figure,
  alpha: figure,
  fwhm_arcmin: figure,
  ellipticity: figure,
  psi_rad: figure,
  bandcenter_ghz: figure,
  bandwidth_ghz: figure,
});

export type LitebirdDetector = z.infer<typeof DETECTOR>;

const MATRIX = z.array(z.array(z.number()).length(4)).length(4);
const IDEAL_MUELLER = "[[1,0,0,0],[0,1,0,0],[0,0,-1,0],[0,0,0,-1]]";

/** Absent for an ideal plate, and for one that a single matrix does not describe. */
export function muellerOf(detector: LitebirdDetector): MuellerMatrix | undefined {
  const matrix = MATRIX.safeParse(detector.mueller_hwp).data;
  return JSON.stringify(matrix) === IDEAL_MUELLER ? undefined : matrix;
}

/** Jones matrices, or a Mueller matrix for each harmonic of the rotation. */
export function hasUnmodelledPlate({ mueller_hwp: mueller, jones_hwp: jones }: LitebirdDetector): boolean {
  return Boolean(jones || (mueller && !MATRIX.safeParse(mueller).success));
}

/** `perKelvin` takes kelvin to the signal's unit. */
export function noiseOf(
  detector: LitebirdDetector,
  sampleRate: number,
  perKelvin: number | undefined,
  release: Release,
): StatedNoise | undefined {
  const { net_ukrts: net, fknee_mhz: knee, fmin_hz: lowest, alpha } = detector;
  const sigma = net > 0 && perKelvin ? 1e-6 * net * Math.sqrt(sampleRate) * perKelvin : undefined;
  if (!(knee > 0 && alpha > 0)) return sigma ? { sigma } : undefined;
  const share = release.halvesKnee ? 0.5 : 1;
  return { sigma, fKnee: (share * knee) / 1000, alpha, fMin: lowest > 0 ? share * lowest : undefined };
}

export function beamOf(detector: LitebirdDetector): StatedBeam | undefined {
  const { fwhm_arcmin: width, psi_rad: orientation } = detector;
  if (!(width > 0)) return undefined;
  const ratio = detector.ellipticity || 1;
  const isTall = ratio < 1;
  return {
    fwhm: width * RADIANS.arcmin,
    ellipticity: isTall ? 1 / ratio : ratio,
    orientation: isTall ? orientation + Math.PI / 2 : orientation,
  };
}

/** That of `get_gauss_beam_alms`. With `isTurned` it has the detector's polarisation angle, as it has there. */
export function beamFormOf(detector: LitebirdDetector, release: Release, isTurned: boolean): BeamForm {
  return {
    // A round beam is the same either way.
    flatSky: (detector.ellipticity || 1) !== 1,
    spinFactor: !release.lacksSpinFactor,
    polarisationAngle: isTurned ? (detector.pol_angle_rad ?? 0) : undefined,
  };
}

export function bandOf({ bandcenter_ghz: centre, bandwidth_ghz: width }: LitebirdDetector): Band | undefined {
  return centre > 0 ? { centre: 1e9 * centre, width: width > 0 ? 1e9 * width : undefined } : undefined;
}

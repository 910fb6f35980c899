/** Beams and skies as the command line names them. */

import { existsSync } from "node:fs";
import type { MuellerMatrix } from "../../../operators/convolution/half-wave-plate.js";
import { InputError } from "../../../operators/errors.js";
import { type Alm, MAX_LMAX, resizeAlm } from "../../../operators/sphere/alm.js";
import { beamIntegral, normalizeBeam } from "../../../operators/sphere/beam.js";
import { beamPolarisation, normalizePolarisation } from "../../../operators/sphere/beam-polarisation.js";
import type { Frame, Labels } from "../../data/labels.js";
import { type ReadBeamOptions, readBeam } from "../../formats/beam.js";
import { readMueller } from "../../formats/mueller.js";
import { type ReadSkyOptions, readSky } from "../../formats/sky.js";
import { reconcile } from "../../formats/stated.js";
import type { TextOptions } from "../../formats/text/layout.js";
import { endOfModel, gaussianBeam, isBeamModel, parseBeamModel } from "../../simulation/beams.js";
import type { CommonFlags } from "../options/common.js";
import type { InstrumentFlags } from "../options/instrument.js";
import type { Session } from "../process/session.js";
import { describePolarisation, judgePolarisation } from "./beam-conventions.js";

export interface BeamRequest extends CommonFlags {
  /** Whether a model is polarised if its text does not say. */
  polarised?: boolean;
  /** Whether a model ends where it has died away, if that comes before `lmax`. */
  modelsEnd?: boolean;
  /** A far beam's integral is not near 1, and is never rescaled. */
  isFar?: boolean;
  /** Among several beams, one that is turned by 90° is no sign of another convention. */
  isOneOfMany?: boolean;
  reader?: ReadBeamOptions;
}

const INTEGRAL_TOLERANCE = 0.05;

type Loading = Pick<Session, "pool" | "monitor">;

function fromModel(text: string, { lmax, kmax, polarised, modelsEnd }: BeamRequest): Alm {
  const model = parseBeamModel(text);
  const end = modelsEnd ? Math.min(lmax ?? MAX_LMAX, endOfModel(model)) : lmax;
  if (end === undefined) throw new InputError(`The beam ${text} has no band limit of its own; give --lmax.`);
  return gaussianBeam({ polarised, ...model, lmax: end, kmax: kmax === undefined ? kmax : Math.min(kmax, end) });
}

/** A file or a model, cut to --lmax and --kmax but never padded. Its integral and its polarisation are reported. */
export async function loadBeam(text: string, request: BeamRequest, { pool, monitor }: Loading): Promise<Alm> {
  const { lmax, kmax } = request;
  const read: Alm & { notes?: string[] } = isBeamModel(text)
    ? fromModel(text, request)
    : await readBeam(text, { ...request.reader, lmax, kmax, pool });
  for (const note of read.notes ?? []) monitor.note(`${text}: ${note}`);
  const given = resizeAlm(read, request.temperatureOnly ? { components: 1 } : {});
  const beam = request.normalizePolarisation ? normalizePolarisation(given) : given;
  const integral = beamIntegral(beam);
  const polarisation = request.isFar ? undefined : beamPolarisation(given);
  const shown = Number(integral.toPrecision(6));
  const components = beam.components.length === 3 ? "T, E, B" : "T";
  monitor.note(
    `Beam ${text}: ${components}, lmax ${beam.lmax}, kmax ${beam.mmax}, integral ${shown}${describePolarisation(polarisation)}`,
  );
  if (integral < (request.isFar ? -INTEGRAL_TOLERANCE : 0)) {
    const fault = `The beam ${text} has the negative integral ${shown}, which no pattern of power has`;
    const remedy = "Give it as linear power, not decibels, and with its peak above zero";
    if (request.normalizeBeam) throw new InputError(`${fault}, so --normalize-beam does not rescale it. ${remedy}.`);
    monitor.warn(`${fault}, and is used as given. ${remedy}.`);
  }
  if (request.isFar) return beam;
  const doubt =
    polarisation &&
    !isBeamModel(text) &&
    !request.normalizePolarisation &&
    judgePolarisation(polarisation, request.isOneOfMany);
  if (doubt) monitor.warn(`The beam ${text} ${doubt}`);
  if (request.normalizeBeam) return normalizeBeam(beam);
  if (integral >= 0 && Math.abs(integral - 1) > INTEGRAL_TOLERANCE) {
    monitor.warn(`The beam ${text} has integral ${shown}, not 1, and is used as given; --normalize-beam rescales it.`);
  }
  return beam;
}

/** a_lm or a map, cut or padded to --lmax. */
export async function loadSky(
  path: string,
  { lmax, temperatureOnly, reader, skyFrame }: CommonFlags & { reader?: ReadSkyOptions; skyFrame?: Frame },
  { pool, monitor }: Loading,
): Promise<Alm & Labels> {
  const { notes, ...read } = await readSky(path, { ...reader, lmax, pool });
  const sky = {
    ...read,
    frame: reconcile({ what: "frame", flag: "--sky-frame", stated: read.frame, given: skyFrame }, notes),
  };
  for (const note of notes) monitor.note(`${path}: ${note}`);
  return temperatureOnly ? { ...sky, ...resizeAlm(sky, { components: 1 }) } : sky;
}

/** In place of a beam or a noise model: the one that each observation states. */
export const FROM_FILE = "from-file";

/** The files among beams that may also be models. */
export function beamFiles(...beams: (string | undefined)[]): string[] {
  const files = beams.filter((text): text is string => text !== undefined && !isBeamModel(text) && text !== FROM_FILE);
  const width = files.find(
    (text) => /^(fwhm=.*|[\d.]+\s*(deg|arcmin|arcsec|rad|['′°])?)$/.test(text) && !existsSync(text),
  );
  if (width === undefined) return files;
  throw new InputError(
    `The beam "${width}" is neither a file nor a model. For a Gaussian of that width, give gaussian:fwhm=${width.replace("fwhm=", "")}.`,
  );
}

/** Far side lobes keep their own limits, but for the sky's lmax. */
export function loadFarBeam(text: string, { reader, polarised, lmax }: BeamRequest, loading: Loading): Promise<Alm> {
  return loadBeam(text, { reader, polarised, lmax, modelsEnd: true, isFar: true }, loading);
}

export async function loadMueller(
  given: InstrumentFlags["mueller"],
  reader: TextOptions,
): Promise<MuellerMatrix | undefined> {
  return typeof given === "string" ? readMueller(given, reader) : given;
}

export const muellerFiles = (given: InstrumentFlags["mueller"]): string[] => (typeof given === "string" ? [given] : []);

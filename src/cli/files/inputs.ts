/** Beams and skies as the command line names them. */
import type { MuellerMatrix } from "../../../operators/convolution/half-wave-plate.js";
import { InputError } from "../../../operators/errors.js";
import { type Alm, MAX_LMAX, resizeAlm } from "../../../operators/sphere/alm.js";
import { beamIntegral, normalizeBeam } from "../../../operators/sphere/beam.js";
import type { Frame, Labels } from "../../data/labels.js";
import { type ReadBeamOptions, readBeam } from "../../formats/beam.js";
import { readMueller } from "../../formats/mueller.js";
import { type ReadSkyOptions, readSky } from "../../formats/sky.js";
import type { TextOptions } from "../../formats/text/layout.js";
import { endOfModel, gaussianBeam, isBeamModel, parseBeamModel } from "../../simulation/beams.js";
import type { CommonFlags } from "../options/common.js";
import type { InstrumentFlags } from "../options/instrument.js";
import type { Session } from "../process/session.js";

export interface BeamRequest extends CommonFlags {
  /** Whether a model is polarised if its text does not say. */
  polarised?: boolean;
  /** Whether a model ends where it has died away, if that comes before `lmax`. */
  modelsEnd?: boolean;
  /** A far beam's integral is not near 1, and is never rescaled. */
  isFar?: boolean;
  reader?: ReadBeamOptions;
}

type Loading = Pick<Session, "pool" | "monitor">;

function fromModel(text: string, { lmax, kmax, polarised, modelsEnd }: BeamRequest): Alm {
  const model = parseBeamModel(text);
  const end = modelsEnd ? Math.min(lmax ?? MAX_LMAX, endOfModel(model)) : lmax;
  if (end === undefined) throw new InputError(`The beam ${text} has no band limit of its own; give --lmax.`);
  return gaussianBeam({ polarised, ...model, lmax: end, kmax: kmax === undefined ? kmax : Math.min(kmax, end) });
}

/** A file or a model, cut to --lmax and --kmax but never padded. Its integral is reported. */
export async function loadBeam(text: string, request: BeamRequest, { pool, monitor }: Loading): Promise<Alm> {
  const { lmax, kmax } = request;
  const read: Alm & { notes?: string[] } = isBeamModel(text)
    ? fromModel(text, request)
    : await readBeam(text, { ...request.reader, lmax, kmax, pool });
  for (const note of read.notes ?? []) monitor.note(`${text}: ${note}`);
  const beam = resizeAlm(read, request.temperatureOnly ? { components: 1 } : {});
  const integral = beamIntegral(beam);
  const shown = Number(integral.toPrecision(6));
  const components = beam.components.length === 3 ? "T, E, B" : "T";
  monitor.note(`Beam ${text}: ${components}, lmax ${beam.lmax}, kmax ${beam.mmax}, integral ${shown}`);
  if (request.isFar) return beam;
  if (request.normalizeBeam) return normalizeBeam(beam);
  if (Math.abs(integral - 1) > 0.05) {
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
  const { notes, frame = skyFrame, ...read } = await readSky(path, { ...reader, lmax, pool });
  const sky = { ...read, frame };
  if (skyFrame && frame !== skyFrame)
    monitor.note(`${path}: the file gives its frame, ${frame}, so --sky-frame is not used`);
  for (const note of notes) monitor.note(`${path}: ${note}`);
  return temperatureOnly ? { ...sky, ...resizeAlm(sky, { components: 1 }) } : sky;
}

/** The files among beams that may also be models. */
export function beamFiles(...beams: (string | undefined)[]): string[] {
  return beams.filter((text): text is string => text !== undefined && !isBeamModel(text));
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

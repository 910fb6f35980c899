/** Beams and skies as the command line names them. */
import { InputError } from "../../../operators/errors.js";
import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import { beamIntegral, normalizeBeam } from "../../../operators/sphere/beam.js";
import type { Frame, Labels } from "../../data/labels.js";
import { type BeamOptions, readBeam } from "../../formats/beam.js";
import { readSky, type SkyOptions } from "../../formats/sky.js";
import { gaussianBeam, isBeamModel, parseBeamModel } from "../../simulation/beams.js";
import type { CommonFlags } from "../options/common.js";
import type { Session } from "../process/session.js";

export interface BeamRequest extends CommonFlags {
  /** Whether a model is polarised if its text does not say. */
  polarised?: boolean;
  reader?: BeamOptions;
}

function fromModel(text: string, { lmax, kmax, polarised }: BeamRequest): Alm {
  if (lmax === undefined) throw new InputError(`The beam ${text} has no band limit of its own; give --lmax.`);
  return gaussianBeam({
    polarised,
    ...parseBeamModel(text),
    lmax,
    kmax: kmax === undefined ? kmax : Math.min(kmax, lmax),
  });
}

/** A file or a model, cut to --lmax and --kmax but never padded. Its integral is reported. */
export async function loadBeam(text: string, request: BeamRequest, { pool, monitor }: Session): Promise<Alm> {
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
  if (request.normalizeBeam) return normalizeBeam(beam);
  if (Math.abs(integral - 1) > 0.05) {
    monitor.warn(`The beam ${text} has integral ${shown}, not 1, and is used as given; --normalize-beam rescales it.`);
  }
  return beam;
}

/** a_lm or a map, cut or padded to --lmax. */
export async function loadSky(
  path: string,
  { lmax, temperatureOnly, reader, skyFrame }: CommonFlags & { reader?: SkyOptions; skyFrame?: Frame },
  { pool, monitor }: Session,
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

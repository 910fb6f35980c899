import { InputError } from "../../operators/errors.js";
import type { WorkerPool } from "../../operators/parallel/pool.js";
import { type Alm, resizeAlm } from "../../operators/sphere/alm.js";
import { warnOfFile } from "../data/file-warnings.js";
import type { Labels } from "../data/labels.js";
import { notesOnAlm, readAlm } from "./alm.js";
import { decibelWarning, isDecibels } from "./decibels.js";
import { openFits } from "./fits/file.js";
import { analyseMap } from "./healpix/analysis.js";
import { KIND_NAMES, kindOf, kindOfFits } from "./identify.js";
import { openSource } from "./input/source.js";
import { type ReadMapOptions, readMap } from "./map.js";

export interface ReadSkyOptions extends ReadMapOptions {
  /** The result has exactly this lmax, cut or padded with zeros. By default the file's, or 2·nside for a map. */
  readonly lmax?: number;
  readonly pool?: WorkerPool;
}

/** A sky from a_lm or from a HEALPix map, with mmax = lmax. `notes` tell the user what was done to it. */
export async function readSky(path: string, options: ReadSkyOptions = {}): Promise<Alm & Labels & { notes: string[] }> {
  const source = await openSource(path);
  const file = source.container === "fits" ? await openFits(source) : undefined;
  const kind = file ? kindOfFits(file) : await kindOf(source);
  if (!file || (kind !== "alm" && kind !== "map")) {
    throw new InputError(`${path} holds ${KIND_NAMES[kind]}. Give a sky as a_lm or as a HEALPix map, in FITS.`);
  }
  const sky =
    kind === "alm"
      ? { ...(await readAlm(file)), notes: notesOnAlm(file) }
      : await analyseMap(await readMap(file, options), options);
  if (sky.unit && isDecibels(sky.unit)) warnOfFile(decibelWarning(path, sky.unit));
  const { lmax = sky.lmax } = options;
  const padding = kind === "alm" && lmax > sky.lmax ? [`the sky ends at l = ${sky.lmax}, and is zero above`] : [];
  return { ...sky, ...resizeAlm(sky, { lmax, mmax: lmax }), notes: [...sky.notes, ...padding] };
}

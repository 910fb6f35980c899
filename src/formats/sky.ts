import { InputError } from "../../operators/errors.js";
import type { WorkerPool } from "../../operators/parallel/pool.js";
import { type Alm, resizeAlm } from "../../operators/sphere/alm.js";
import { warnOfFile } from "../data/file-warnings.js";
import type { Labels } from "../data/labels.js";
import { notesOnAlm, readAlm } from "./alm.js";
import { analyseCarMap, readCarMap } from "./car.js";
import { decibelWarning, isDecibels } from "./decibels.js";
import { type FitsFile, openFits } from "./fits/file.js";
import { analyseMap } from "./healpix/analysis.js";
import { type FileKind, KIND_NAMES, kindOf, kindOfFits } from "./identify.js";
import { openSource } from "./input/source.js";
import { type ReadMapOptions, readMap } from "./map.js";

export interface ReadSkyOptions extends ReadMapOptions {
  /** The result has exactly this lmax, cut or padded with zeros. By default the file's, or 2·nside for a map. */
  readonly lmax?: number;
  readonly pool?: WorkerPool;
}

type SkyFromFile = Alm & Labels & { notes: string[] };

const READERS: Partial<Record<FileKind, (file: FitsFile, options: ReadSkyOptions) => Promise<SkyFromFile>>> = {
  alm: async (file) => ({ ...(await readAlm(file)), notes: notesOnAlm(file) }),
  map: async (file, options) => analyseMap(await readMap(file, options), options),
  car: async (file, options) => analyseCarMap(await readCarMap(file), options),
};

/** A sky from a_lm or from a map, with mmax = lmax. `notes` tell the user what was done to it. */
export async function readSky(path: string, options: ReadSkyOptions = {}): Promise<SkyFromFile> {
  const source = await openSource(path);
  const file = source.container === "fits" ? await openFits(source) : undefined;
  const kind = file ? kindOfFits(file) : await kindOf(source);
  const reader = READERS[kind];
  if (!file || !reader)
    throw new InputError(`${path} holds ${KIND_NAMES[kind]}. Give a sky as a_lm, or as a HEALPix or CAR map, in FITS.`);
  const sky = await reader(file, options);
  if (sky.unit && isDecibels(sky.unit)) warnOfFile(decibelWarning(path, sky.unit));
  const { lmax = sky.lmax } = options;
  const padding = kind === "alm" && lmax > sky.lmax ? [`the sky ends at l = ${sky.lmax}, and is zero above`] : [];
  return { ...sky, ...resizeAlm(sky, { lmax, mmax: lmax }), notes: [...sky.notes, ...padding] };
}

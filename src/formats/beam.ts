/** Beams from a_lm, HEALPix maps, round windows and GRASP far fields. */
import { InputError } from "../../operators/errors.js";
import type { WorkerPool } from "../../operators/parallel/pool.js";
import { type Alm, resizeAlm } from "../../operators/sphere/alm.js";
import { powerByOrder } from "../../operators/sphere/beam-figures.js";
import { nestedToRing, pixelCentre } from "../../operators/sphere/healpix.js";
import { RADIANS } from "../data/angles.js";
import { notesOnAlm, readAlm } from "./alm.js";
import { readWindowBeam, type WindowOptions } from "./degrees/window.js";
import { type FitsFile, openFits } from "./fits/file.js";
import { readGraspBeam } from "./grasp/beam.js";
import { analyseMap } from "./healpix/analysis.js";
import { KIND_NAMES, kindOf, kindOfFits } from "./identify.js";
import { openSource } from "./input/source.js";
import { type ReadMapOptions, readMap } from "./map.js";
import { optionsFor } from "./stated.js";

export interface ReadBeamOptions extends ReadMapOptions, WindowOptions {
  /** Upper limits: a beam that ends sooner is not padded. */
  readonly lmax?: number;
  readonly kmax?: number;
  /** Which field of a GRASP file that has several (frequencies or feeds), from 1. */
  readonly graspField?: number;
  readonly pool?: WorkerPool;
}

type Beam = Alm & { notes: string[] };

/** A sampled beam has no kmax of its own. It is analysed up to this one, and orders without power are then dropped. */
const SAMPLED_KMAX = 32;
const NEGLIGIBLE_POWER = 1e-10;

function withoutIdleOrders(beam: Beam): Beam {
  const [first, ...others] = powerByOrder(beam);
  const powers = first.map((power, k) => others.reduce((sum, component) => sum + component[k], power));
  const total = powers.reduce((a, b) => a + b);
  const mmax = Math.max(
    0,
    powers.findLastIndex((power) => power > NEGLIGIBLE_POWER * total),
  );
  return {
    ...resizeAlm(beam, { mmax }),
    notes: [...beam.notes, `orders up to k = ${mmax} are kept; --kmax sets another limit`],
  };
}

async function readMapBeam(file: FitsFile, options: ReadBeamOptions, kmax: number): Promise<Beam> {
  const map = await readMap(file, options);
  const [intensity] = map.components;
  const peak = intensity.reduce((best, value, pixel) => (value > intensity[best] ? pixel : best), 0);
  const { theta } = pixelCentre(map.nside, map.ordering === "RING" ? peak : nestedToRing(map.nside, peak));
  const { lmax, mmax, components, notes } = await analyseMap(map, { ...options, mmax: kmax });
  if (theta > Math.max(10 * RADIANS.deg, 2 / map.nside)) {
    notes.push(
      `the map peaks ${(theta / RADIANS.deg).toFixed(1)}° from the north pole, which is taken as the line of sight`,
    );
  }
  return { lmax, mmax, components, notes };
}

/** The beam as given, never normalised. `notes` tell the user how it was read. */
export async function readBeam(path: string, common: ReadBeamOptions = {}): Promise<Beam> {
  const options = optionsFor(path, common);
  const source = await openSource(path);
  const file = source.container === "fits" ? await openFits(source) : undefined;
  const kind = file ? kindOfFits(file) : await kindOf(source, options);
  const { kmax = SAMPLED_KMAX } = options;
  let beam: Beam;
  if (file && kind === "alm") beam = { ...(await readAlm(file)), notes: notesOnAlm(file) };
  else if (file && kind === "map") beam = await readMapBeam(file, options, kmax);
  else if (kind === "grasp") beam = await readGraspBeam(source, { ...options, kmax });
  else if (kind === "degrees" || (kind === "table" && !file) || options.windowColumns)
    beam = await readWindowBeam(file ?? source, options);
  else {
    throw new InputError(
      `${path} holds ${KIND_NAMES[kind]}. Give a beam as a_lm, a HEALPix map, a window B_l or a GRASP far field.`,
    );
  }
  if (options.kmax === undefined && (kind === "map" || kind === "grasp")) beam = withoutIdleOrders(beam);
  const lmax = Math.min(beam.lmax, options.lmax ?? Infinity);
  return { ...resizeAlm(beam, { lmax, mmax: Math.min(beam.mmax, lmax, options.kmax ?? Infinity) }), notes: beam.notes };
}

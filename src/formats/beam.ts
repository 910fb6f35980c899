/** Beams from a_lm, HEALPix maps, round windows and GRASP far fields. */
import { InputError } from "../../operators/errors.js";
import type { WorkerPool } from "../../operators/parallel/pool.js";
import { type Alm, resizeAlm } from "../../operators/sphere/alm.js";
import { powerByOrder } from "../../operators/sphere/beam-figures.js";
import { isUnseen, nestedToRing, pixelCentre } from "../../operators/sphere/healpix.js";
import { RADIANS } from "../data/angles.js";
import { warnOfFile } from "../data/file-warnings.js";
import { notesOnAlm, readAlm } from "./alm.js";
import { fromDecibels, isDecibels, isOverIsotropic, rangeLikeDecibels } from "./decibels.js";
import { readWindowBeam, type WindowOptions } from "./degrees/window.js";
import { type FitsFile, openFits } from "./fits/file.js";
import { readGraspBeam } from "./grasp/beam.js";
import { analyseMap } from "./healpix/analysis.js";
import type { MapFromFile } from "./healpix/map-from-file.js";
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

async function readAlmBeam(file: FitsFile): Promise<Beam> {
  const alm = await readAlm(file);
  if (!isDecibels(alm.unit)) return { ...alm, notes: notesOnAlm(file) };
  throw new InputError(
    `${file.path} holds a_lm in ${alm.unit}, which cannot be converted one by one. Give the beam's map, or the a_lm of its linear power.`,
  );
}

/** The map as linear power. A gain over an isotropic antenna is divided by 4π, as GRASP's is. */
function asLinearPower(path: string, map: MapFromFile): MapFromFile {
  const { unit = "", components } = map;
  if (!isDecibels(unit)) {
    const range = rangeLikeDecibels(components[0].filter((value) => !isUnseen(value)));
    if (range) {
      warnOfFile(
        `${path}: the beam's values ${range}, as decibels would, but they are read as linear power. If they are decibels, set the column's TUNIT to dB.`,
      );
    }
    return map;
  }
  if (components.length > 1) {
    throw new InputError(
      `${path} is in ${unit}, which cannot hold the signs of Q and U. Give all three as linear power, or I alone with --map-columns.`,
    );
  }
  const isGain = isOverIsotropic(unit);
  const scale = isGain ? 1 / (4 * Math.PI) : 1;
  const power = components[0].map((level) => (isUnseen(level) ? level : scale * fromDecibels(level)));
  if (power.includes(Infinity))
    throw new InputError(`${path} is labelled ${unit}, but its values are too large for decibels. Correct its TUNIT.`);
  const note = `the values are in ${unit}, and are converted to ${isGain ? "gain/4π" : "linear power"}`;
  return { ...map, components: [power], unit: undefined, notes: [...map.notes, note] };
}

async function readMapBeam(file: FitsFile, options: ReadBeamOptions, kmax: number): Promise<Beam> {
  const map = asLinearPower(file.path, await readMap(file, options));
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

/** The beam as linear power, never normalised. `notes` tell the user how it was read. */
export async function readBeam(path: string, common: ReadBeamOptions = {}): Promise<Beam> {
  const options = optionsFor(path, common);
  const source = await openSource(path);
  const file = source.container === "fits" ? await openFits(source) : undefined;
  const kind = file ? kindOfFits(file) : await kindOf(source, options);
  const { kmax = SAMPLED_KMAX } = options;
  let beam: Beam;
  if (file && kind === "alm") beam = await readAlmBeam(file);
  else if (file && kind === "map") beam = await readMapBeam(file, options, kmax);
  else if (kind === "grasp") beam = await readGraspBeam(source, { ...options, kmax });
  else if (kind === "degrees" || (["table", "binned"].includes(kind) && !file) || options.windowColumns)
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

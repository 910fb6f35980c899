/** Maps on a plate carrée, as FITS images with a WCS: those that pixell reads and writes. */
import { InputError } from "../../operators/errors.js";
import { requireMemory } from "../../operators/parallel/memory.js";
import type { WorkerPool } from "../../operators/parallel/pool.js";
import { type Alm, MAX_LMAX } from "../../operators/sphere/alm.js";
import {
  type CarAxis,
  type CarGrid,
  type CarMap,
  carPixels,
  nearestOnHealpix,
  nsideFinerThan,
} from "../../operators/sphere/car.js";
import { isUnseen, UNSEEN } from "../../operators/sphere/healpix.js";
import { carLmax, carToAlm, isWholeSky } from "../../solvers/car-analysis.js";
import { RADIANS } from "../data/angles.js";
import type { Frame, Labels } from "../data/labels.js";
import { quoted } from "./errors.js";
import type { Cards, HeaderExtras } from "./fits/cards.js";
import { type FitsFile, type Hdu, openFits } from "./fits/file.js";
import { readImage } from "./fits/image.js";
import { FRAME_CARDS, frameCards, parseFrame, unitOf, usesIauSign } from "./fits/labels.js";
import { writeFits } from "./fits/writer.js";
import type { MapFromFile } from "./healpix/map-from-file.js";

const CELESTIAL_AXIS = /^(RA--|DEC-|.LON|.LAT)-(\w{3})/;

/** The first image of the sky, in any projection. */
export const skyImageOf = ({ hdus }: FitsFile): Hdu | undefined =>
  hdus.find(
    ({ type, shape, header }) =>
      type === "IMAGE" && shape.length >= 2 && CELESTIAL_AXIS.test(header.text("CTYPE1") ?? ""),
  );

const REPROJECT = "Reproject it to CAR or to HEALPix";

function axisOf({ header, place, shape }: Hdu, axis: 1 | 2): CarAxis {
  const unit = header.text(`CUNIT${axis}`)?.toLowerCase() || "deg";
  const size = RADIANS[unit.replace(/^degrees?$/, "deg") as keyof typeof RADIANS];
  if (!size) throw new InputError(`${place}: CUNIT${axis} is ${quoted(unit)}. Give the axis in degrees.`);
  const scaled = (header.number(`CDELT${axis}`) ?? 1) * (header.number(`PC${axis}_${axis}`) ?? 1);
  const step = size * (header.number(`CD${axis}_${axis}`) ?? scaled);
  if (!step) throw new InputError(`${place}: CDELT${axis} is 0. Correct the header.`);
  const first = size * (header.number(`CRVAL${axis}`) ?? 0) + (1 - (header.number(`CRPIX${axis}`) ?? 0)) * step;
  return { count: shape[shape.length - axis], first, step };
}

function gridOf(hdu: Hdu): CarGrid {
  const { header, place } = hdu;
  const type = header.text("CTYPE1") ?? "";
  const [, axis, projection] = CELESTIAL_AXIS.exec(type) ?? [];
  if (projection !== "CAR") throw new InputError(`${place} has the projection ${projection}. ${REPROJECT}.`);
  if (/DEC|LAT/.test(axis)) throw new InputError(`${place}: CTYPE1 is ${type}. Make the longitude the first axis.`);
  const turned = ["CRVAL2", "PC1_2", "PC2_1", "CD1_2", "CD2_1", "CROTA2"].find((key) => header.number(key));
  if (turned)
    throw new InputError(
      `${place}: ${turned} is ${header.number(turned)}, so its rows are not of one latitude. ${REPROJECT}.`,
    );
  const grid = { longitude: axisOf(hdu, 1), latitude: axisOf(hdu, 2) };
  const { first, step, count } = grid.latitude;
  const farthest = Math.max(Math.abs(first), Math.abs(first + (count - 1) * step));
  if (farthest <= Math.PI / 2 + Math.abs(step) / 2) return grid;
  throw new InputError(
    `${place} reaches a latitude of ${(farthest / RADIANS.deg).toPrecision(4)}°. Correct CRPIX2 or CDELT2.`,
  );
}

export interface CarMapFromFile extends CarMap, Labels {
  /** How the file was read, for the user. */
  readonly notes: string[];
}

/** With HEALPix's (COSMO) sign of U. What is not a number is UNSEEN. */
export async function readCarMap(input: string | FitsFile): Promise<CarMapFromFile> {
  const file = typeof input === "string" ? await openFits(input) : input;
  const hdu = skyImageOf(file);
  if (!hdu) throw new InputError(`${file.path} has no image with axes on the sky. Give a CAR map.`);
  const grid = gridOf(hdu);
  const pixels = carPixels(grid);
  const count = hdu.shape.slice(0, -2).reduce((a, b) => a * b, 1);
  if (count !== 1 && count !== 3)
    throw new InputError(`${hdu.place} has ${count} planes. Give I alone, or I, Q and U.`);
  requireMemory(8 * count * pixels, hdu.place, "Downgrade the map.");
  const values = await readImage(hdu);
  const flipsU = count === 3 && usesIauSign(file, hdu);
  for (let i = 0; i < values.length; i++) {
    if (Math.abs(values[i]) === Infinity)
      throw new InputError(`${hdu.place}: value ${i} (from 0) is ${values[i]}. Set it to NaN or 0.`);
    if (isUnseen(values[i])) values[i] = UNSEEN;
    else if (flipsU && i >= 2 * pixels) values[i] = -values[i];
  }
  // pixell calls its axes RA and DEC in any frame.
  const frame = [...FRAME_CARDS, "CTYPE1"].map((key) => parseFrame(hdu.header.text(key))).find(Boolean);
  const size = `${grid.latitude.count} × ${grid.longitude.count} pixels of ${(Math.abs(grid.latitude.step) / RADIANS.arcmin).toPrecision(3)}′`;
  return {
    grid,
    components: Array.from({ length: count }, (_, c) => values.subarray(c * pixels, (c + 1) * pixels)),
    unit: unitOf(file, hdu),
    frame,
    notes: [`a CAR map of ${size}`, ...(flipsU ? ["POLCCONV is IAU, so the sign of U is changed"] : [])],
  };
}

/** Finer pixels would take gigabytes. */
const FINEST_NSIDE = 2048;

/** For a mask or a picture. */
export function asHealpix({ unit, frame, notes, ...map }: CarMapFromFile): MapFromFile {
  const resampled = nearestOnHealpix(map, Math.min(FINEST_NSIDE, nsideFinerThan(map.grid)));
  const unseenPixels = resampled.components[0].reduce((count, value) => count + Number(value === UNSEEN), 0);
  return {
    ...resampled,
    unit,
    frame,
    unseenPixels,
    notes: [...notes, `it is taken at the pixels of nside ${resampled.nside}`],
  };
}

/** Up to `lmax`, by default two thirds of what the pixels can hold, and never beyond that. */
export async function analyseCarMap(
  map: CarMapFromFile,
  { lmax: asked, pool }: { readonly lmax?: number; readonly pool?: WorkerPool },
): Promise<Alm & Labels & { notes: string[] }> {
  const most = Math.min(MAX_LMAX, carLmax(map.grid));
  const lmax = Math.min(asked ?? Math.floor((2 * most) / 3), most);
  const limit = lmax < (asked ?? 0) ? ", the most it can hold; higher degrees are zero" : "";
  const beyond = isWholeSky(map.grid) ? [] : ["the sky counts as zero beyond its edges"];
  const notes = [...map.notes, `it is analysed up to l = ${lmax}${limit}`, ...beyond];
  return { ...(await carToAlm(map, lmax, pool)), unit: map.unit, frame: map.frame, notes };
}

const AXIS_TYPES: Record<Frame, readonly string[]> = {
  equatorial: ["RA---CAR", "DEC--CAR"],
  galactic: ["GLON-CAR", "GLAT-CAR"],
  ecliptic: ["ELON-CAR", "ELAT-CAR"],
};

/** The reference point is on the equator, as CAR needs, and amid the columns, so that none is over half a turn from it. */
function wcsCards({ latitude, longitude }: CarGrid, frame: Frame = "equatorial"): Cards {
  const [across, up] = AXIS_TYPES[frame];
  const middle = (longitude.count - 1) / 2;
  const degrees = (longitude.first + middle * longitude.step) / RADIANS.deg;
  return {
    WCSAXES: 2,
    CTYPE1: across,
    CTYPE2: up,
    CUNIT1: "deg",
    CUNIT2: "deg",
    CDELT1: longitude.step / RADIANS.deg,
    CDELT2: latitude.step / RADIANS.deg,
    CRVAL1: degrees - 360 * Math.round(degrees / 360),
    CRVAL2: 0,
    CRPIX1: middle + 1,
    CRPIX2: Number((1 - latitude.first / latitude.step).toFixed(9)),
    ...(frame === "equatorial" && { RADESYS: "ICRS" }),
  };
}

/** Float64, as pixell's read_map reads it. Unseen pixels are 0, as they are there. */
export function writeCarMap(path: string, map: CarMap & Labels, { cards, history }: HeaderExtras = {}): Promise<void> {
  const { grid, components, unit, frame } = map;
  const plane = [grid.latitude.count, grid.longitude.count];
  const meaning = { ...(unit && { BUNIT: unit }), POLCCONV: "COSMO", CREATOR: "unbeam", ...frameCards(frame) };
  return writeFits(path, [
    {
      shape: components.length === 1 ? plane : [components.length, ...plane],
      data: components.map((values) => values.map((value) => (isUnseen(value) ? 0 : value))),
      cards: { ...wcsCards(grid, frame), ...meaning, ...cards },
      history,
    },
  ]);
}

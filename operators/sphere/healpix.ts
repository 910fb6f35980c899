/** The HEALPix pixelisation (Górski et al. 2005). */
import { InputError, requireInteger } from "../errors.js";
import { quickCosine } from "./quick-cosine.js";

export const MAX_NSIDE = 8192;

/** What a pixel without data holds. */
export const UNSEEN = -1.6375e30;

export type Ordering = "RING" | "NESTED";

/** I, or I, Q, U with HEALPix's (COSMO) sign of U. */
export interface HealpixMap {
  readonly nside: number;
  readonly ordering: Ordering;
  readonly components: Float64Array[];
}

/** True for UNSEEN, also after rounding to float32, and for NaN. */
export function isUnseen(value: number): boolean {
  return !(Math.abs(value / UNSEEN - 1) > 1e-5);
}

export function pixelCount(nside: number): number {
  return 12 * nside * nside;
}

export function checkNside(nside: number, ordering: Ordering = "RING"): void {
  requireInteger("nside", nside, 1, MAX_NSIDE);
  if (ordering === "NESTED" && (nside & (nside - 1)) !== 0) {
    throw new InputError(`nside is ${nside}, but NESTED order needs a power of two.`);
  }
}

export interface Ring {
  firstPixel: number;
  pixels: number;
  theta: number;
  /** The longitude of the first pixel. */
  phi: number;
}

/** Ring number `index`, from 1 in the north to 4·nside − 1 in the south. */
export function ringOf(nside: number, index: number): Ring {
  const fromPole = Math.min(index, 4 * nside - index);
  if (fromPole >= nside) {
    return {
      firstPixel: 2 * nside * (nside - 1) + 4 * nside * (index - nside),
      pixels: 4 * nside,
      theta: Math.acos((2 * (2 * nside - index)) / (3 * nside)),
      phi: (index - nside) % 2 === 0 ? Math.PI / (4 * nside) : 0,
    };
  }
  const north = index === fromPole;
  const distance = 2 * Math.asin(fromPole / (Math.sqrt(6) * nside));
  return {
    firstPixel: north ? 2 * fromPole * (fromPole - 1) : pixelCount(nside) - 2 * fromPole * (fromPole + 1),
    pixels: 4 * fromPole,
    theta: north ? distance : Math.PI - distance,
    phi: Math.PI / (4 * fromPole),
  };
}

/** The centre of a pixel in RING order. */
export function pixelCentre(nside: number, pixel: number): { theta: number; phi: number } {
  const cap = 2 * nside * (nside - 1);
  const capRing = (count: number): number => Math.floor((1 + Math.sqrt(1 + 2 * count)) / 2);
  const fromEnd = pixelCount(nside) - 1 - pixel;
  let index = nside + Math.floor((pixel - cap) / (4 * nside));
  if (pixel < cap) index = capRing(pixel);
  else if (fromEnd < cap) index = 4 * nside - capRing(fromEnd);
  const ring = ringOf(nside, index);
  return { theta: ring.theta, phi: ring.phi + (2 * Math.PI * (pixel - ring.firstPixel)) / ring.pixels };
}

/** Counts the pixel edges of either slope that lie to the west. `quarters` is φ in right angles, below 4. */
function equatorialPixel(nside: number, z: number, quarters: number): number {
  const rising = (nside * (0.5 + quarters - 0.75 * z)) | 0;
  const falling = (nside * (0.5 + quarters + 0.75 * z)) | 0;
  const ring = nside + rising - falling;
  const along = (rising + falling - nside + 1 + (ring & 1)) >> 1;
  return 2 * nside * (nside - 1) + 4 * nside * ring + (along < 4 * nside ? along : along - 4 * nside);
}

/** `fromPole` counts rings, and is not a whole number. */
function polarPixel(nside: number, fromPole: number, quarters: number, isNorth: boolean): number {
  const across = quarters - (quarters | 0);
  const ring = Math.min(nside, ((across * fromPole) | 0) + (((1 - across) * fromPole) | 0) + 1);
  return ((quarters * ring) | 0) + (isNorth ? 2 * ring * (ring - 1) : 12 * nside * nside - 2 * ring * (ring + 1));
}

/** The colatitude at which the polar cap ends. */
const CAP = Math.acos(2 / 3);

/** The pixel, in RING order, that holds a direction. θ is in [0, π]; φ wraps. */
export function pixelAt(nside: number, theta: number, phi: number): number {
  const turns = phi / (2 * Math.PI);
  const wrapped = 4 * (turns - Math.floor(turns));
  const quarters = wrapped < 4 ? wrapped : 0;
  const isNorth = theta < CAP;
  const isPolar = isNorth || theta > Math.PI - CAP;
  const cosine = quickCosine(isPolar ? 0.5 * (isNorth ? Math.PI - theta : theta) : theta);
  return isPolar
    ? polarPixel(nside, Math.sqrt(6) * nside * Math.abs(cosine), quarters, isNorth)
    : equatorialPixel(nside, cosine, quarters);
}

/** Bits 0, 2, 4, … of a number, closed up. */
function evenBits(value: number): number {
  let bits = value & 0x55555555;
  bits = (bits | (bits >> 1)) & 0x33333333;
  bits = (bits | (bits >> 2)) & 0x0f0f0f0f;
  bits = (bits | (bits >> 4)) & 0x00ff00ff;
  return (bits | (bits >> 8)) & 0xffff;
}

export function nestedToRing(nside: number, pixel: number): number {
  const face = Math.floor(pixel / (nside * nside));
  const within = pixel - face * nside * nside;
  const [x, y] = [evenBits(within), evenBits(within >> 1)];
  const row = face >> 2;
  const index = (row + 2) * nside - x - y - 1;
  const fromPole = Math.min(index, 4 * nside - index, nside);
  const shift = fromPole === nside ? (index - nside) & 1 : 0;
  const centre = 2 * (face & 3) + (row === 1 ? 0 : 1);
  const along = ((centre * fromPole + x - y + 1 + shift) / 2 - 1 + 4 * fromPole) % (4 * fromPole);
  if (index < nside) return 2 * index * (index - 1) + along;
  if (index > 3 * nside) return pixelCount(nside) - 2 * fromPole * (fromPole + 1) + along;
  return 2 * nside * (nside - 1) + 4 * nside * (index - nside) + along;
}

/** The map in the order asked for; the map itself if it has that order already. */
export function reorderMap(map: HealpixMap, ordering: Ordering): HealpixMap {
  if (map.ordering === ordering) return map;
  checkNside(map.nside, "NESTED");
  const components = map.components.map((values) => new Float64Array(values.length));
  for (let nested = 0; nested < pixelCount(map.nside); nested++) {
    const ring = nestedToRing(map.nside, nested);
    for (let c = 0; c < components.length; c++) {
      if (ordering === "RING") components[c][ring] = map.components[c][nested];
      else components[c][nested] = map.components[c][ring];
    }
  }
  return { ...map, ordering, components };
}

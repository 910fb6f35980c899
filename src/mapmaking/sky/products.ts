/** Maps and spectra of a solved sky. */

import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { type Alm, powerByDegree } from "../../../operators/sphere/alm.js";
import { type CarGrid, type CarMap, carPixels, nearestOnCar } from "../../../operators/sphere/car.js";
import { type HealpixMap, pixelAt, pixelCentre, UNSEEN } from "../../../operators/sphere/healpix.js";
import { packAlm, skyShape } from "../../../operators/sphere/packing.js";
import { carOperator } from "../../../operators/transforms/car.js";
import { almToMap } from "../../../operators/transforms/healpix.js";
import type { Labels } from "../../data/labels.js";
import { COMPONENT_PAIRS, type Spectrum, spectrumKeys } from "../../data/spectrum.js";
import { gaussianMapWindow, type MapWindow, throughWindow } from "./window.js";

export interface SmoothedMapOptions {
  nside: number;
  /** Of a round Gaussian, in radians. */
  fwhm?: number;
  /** In place of `fwhm`, such as a solution's. */
  window?: MapWindow;
  /** Pixels at which it is 0 are UNSEEN. */
  seen?: HealpixMap;
  pool?: WorkerPool;
}

/** The sky through a round window. */
export async function smoothedMap(
  sky: Alm & Labels,
  { nside, fwhm = 0, window = gaussianMapWindow(fwhm, sky.lmax), seen, pool }: SmoothedMapOptions,
): Promise<HealpixMap & Labels> {
  const map = await almToMap(throughWindow(sky, window), nside, { pool });
  return { ...onlyWhereSeen(map, seen), unit: sky.unit, frame: sky.frame };
}

/** The same on a plate carrée. */
export async function smoothedCarMap(
  sky: Alm & Labels,
  {
    grid,
    fwhm = 0,
    window = gaussianMapWindow(fwhm, sky.lmax),
    seen,
    pool,
  }: Omit<SmoothedMapOptions, "nside"> & { grid: CarGrid },
): Promise<CarMap & Labels> {
  const { length } = sky.components;
  const Y = await carOperator(grid, sky.lmax, length, pool);
  const values = await Y.forward(packAlm(throughWindow(sky, window), skyShape(sky.lmax, length)));
  const shown = seen && nearestOnCar(seen, grid).components[0];
  const pixels = carPixels(grid);
  const components = sky.components.map((_, c) =>
    values.subarray(c * pixels, (c + 1) * pixels).map((value, i) => (!shown || shown[i] > 0 ? value : UNSEEN)),
  );
  return { grid, components, unit: sky.unit, frame: sky.frame };
}

/** Sets the pixels at which `seen` is 0 to UNSEEN, in place. */
export function onlyWhereSeen(map: HealpixMap, seen?: HealpixMap): HealpixMap {
  for (let pixel = 0; seen && pixel < map.components[0].length; pixel++) {
    const { theta, phi } = pixelCentre(map.nside, pixel);
    if (seen.components[0][pixelAt(seen.nside, theta, phi)] > 0) continue;
    for (const values of map.components) values[pixel] = UNSEEN;
  }
  return map;
}

/** The coefficients' own C_l, with no correction for noise or for a cut sky. */
export function spectrumOf(sky: Alm & Labels): Spectrum {
  const temperature = { tt: powerByDegree(sky, 0), unit: sky.unit };
  if (sky.components.length === 1) return temperature;
  return { ...temperature, ee: powerByDegree(sky, 1), bb: powerByDegree(sky, 2), te: powerByDegree(sky, 0, 1) };
}

/** All six spectra between two skies of one shape. TE is the mean of T·E′ and T′·E, and likewise TB and EB. */
export function crossSpectrumOf(first: Alm & Labels, second: Alm): Spectrum {
  const count = first.components.length;
  const both = { ...first, components: [...first.components, ...second.components] };
  const entries = spectrumKeys(count).map((key) => {
    const [a, b] = COMPONENT_PAIRS[key];
    const one = powerByDegree(both, a, count + b);
    if (a === b || first === second) return [key, one];
    return [key, powerByDegree(both, b, count + a).map((other, l) => (one[l] + other) / 2)];
  });
  return { ...Object.fromEntries(entries), unit: first.unit };
}

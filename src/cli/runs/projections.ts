/** The pixels that a run's maps are written in. */
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import { carGridAround, hitsOnCar, nearestOnCar } from "../../../operators/sphere/car.js";
import { type HealpixMap, isUnseen } from "../../../operators/sphere/healpix.js";
import { carBytes } from "../../../operators/transforms/car.js";
import type { Labels } from "../../data/labels.js";
import { writeCarMap } from "../../formats/car.js";
import type { HeaderExtras } from "../../formats/fits/cards.js";
import { writeMap } from "../../formats/map.js";
import { smoothedCarMap } from "../../mapmaking/sky/products.js";
import type { MapWindow } from "../../mapmaking/sky/window.js";

export interface ProjectionFlags {
  projection?: keyof typeof PROJECTIONS;
  /** Radians. */
  resolution?: number;
}

export interface MapSetting extends Pick<ProjectionFlags, "resolution"> {
  readonly nside: number;
  readonly window: MapWindow;
  readonly seen?: HealpixMap;
  readonly pool: WorkerPool;
}

type Extras = HeaderExtras & { readonly columnNames?: readonly string[] };
type LabelledMap = HealpixMap & Labels;

export interface Projection {
  readonly description: string;
  /** `map` is the sky through the window, and UNSEEN where that is not to be shown. */
  writeSky(path: string, sky: Alm & Labels, map: LabelledMap, extras: Extras): Promise<void>;
  /** For what has no more resolution than these pixels. */
  writePixels(path: string, map: LabelledMap, extras: Extras): Promise<void>;
  writeHits(path: string, hits: LabelledMap, extras: Extras): Promise<void>;
}

const healpix = ({ nside }: MapSetting): Projection => ({
  description: `nside ${nside}`,
  writeSky: (path, _, map, extras) => writeMap(path, map, extras),
  writePixels: writeMap,
  writeHits: writeMap,
});

/** By default the pixels are about as wide as those of the nside. A whole number of them goes from pole to pole. */
const rowsOfSky = (nside: number, resolution?: number): number =>
  resolution ? Math.max(2, Math.round(Math.PI / resolution)) : 3 * nside;

function car({ nside, resolution, window, seen, pool }: MapSetting): Projection {
  const grid = carGridAround(rowsOfSky(nside, resolution), seen);
  const arcminutes = (180 * 60) / rowsOfSky(nside, resolution);
  return {
    description: `CAR, ${grid.latitude.count} × ${grid.longitude.count} pixels of ${arcminutes.toPrecision(4)}′`,
    async writeSky(path, sky, map, extras) {
      const shown = { ...map, components: [map.components[0].map((value) => Number(!isUnseen(value)))] };
      await writeCarMap(path, await smoothedCarMap(sky, { grid, window, seen: shown, pool }), extras);
    },
    writePixels: (path, map, extras) => writeCarMap(path, { ...map, ...nearestOnCar(map, grid) }, extras),
    writeHits: (path, hits, extras) => writeCarMap(path, { ...hits, ...hitsOnCar(hits, grid) }, extras),
  };
}

export const PROJECTIONS = { healpix, car };

/** Before the patch is known, the estimate is for the default pixels on the whole sky. Finer ones are checked when they are made. */
export const projectionBytes = ({ projection }: ProjectionFlags, nside: number): number =>
  projection === "car" ? carBytes(2 * rowsOfSky(nside) ** 2, 3) : 0;

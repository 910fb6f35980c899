/** Where some samples point, up to PATH_ROWS rows of them; and how that gets into the kernels' memory and out again. */
import { copyStrided } from "../../algebra/vector.js";
import { TILE_ROWS } from "../../kernels/columns.js";
import { copyRun } from "../../kernels/copy.js";
import { openPathKernels, PATH_ROWS, type PathKernels } from "../../kernels/paths.js";
import { pixelAt } from "../../sphere/healpix.js";
import { emptyPointing } from "../../sphere/quaternion.js";
import type { Pointing } from "../pointing.js";
import { type Arc, placeOf, stepOf } from "./arc.js";
import { fitArcs } from "./fitting.js";
import { arcsBetween, type Knots } from "./knots.js";

export interface StoredAngles extends Pointing {
  /** Radians by which the angles may be off, as they were stored. Default: what `roundingOf` finds. */
  readonly rounding?: number;
}

/** Angles for each sample, or knots for all rows. */
export type Route = StoredAngles | Knots;

export interface Track {
  readonly route: Route;
  /** Of each sample, rising. Rows between them have none. */
  readonly rows: Uint32Array;
}

export const hasKnots = (route: Route): route is Knots => "rotations" in route;

let counted: Uint32Array | undefined;

/** 0 … count − 1, which must not be changed. */
export function everyRow(count: number): Uint32Array {
  counted ??= Uint32Array.from({ length: PATH_ROWS }, (_, i) => i);
  return counted.subarray(0, count);
}

export const rowsSpanned = ({ route, rows }: Track): number =>
  hasKnots(route) ? route.length : (rows[rows.length - 1] ?? -1) + 1;

/** Half a step of float32 at 2π. */
export const SINGLE_ROUNDING = 2 ** -22;

const isSingle = (angle: number): boolean => Math.fround(angle) === angle;

/** That of float32, if all the angles are such numbers. */
export function roundingOf({ theta, phi, psi }: Pointing): number {
  return [theta, phi, psi].every((angles) => angles.every(isSingle)) ? SINGLE_ROUNDING : 0;
}

function loadKnots(knots: Knots, { columns, rotations, pathFrom }: PathKernels): Arc[] {
  const arcs = arcsBetween(knots);
  const [places] = columns.take(1);
  for (const arc of arcs) {
    for (let first = arc.first; first < arc.end; first += TILE_ROWS) {
      const count = Math.min(TILE_ROWS, arc.end - first);
      rotations.evaluate(
        pathFrom(first),
        arc.terms,
        columns.ramp(places, placeOf(arc, first), stepOf(arc), count),
        count,
      );
    }
  }
  return arcs;
}

function loadAngles({ theta, phi, psi }: Pointing, { columns, rotations, pathFrom }: PathKernels): void {
  const angles = columns.take(3);
  for (let first = 0; first < theta.length; first += TILE_ROWS) {
    for (const [i, values] of [theta, phi, psi].entries())
      copyRun(angles[i], values.subarray(first, first + TILE_ROWS));
    rotations.ofAngles(pathFrom(first), angles, Math.min(TILE_ROWS, theta.length - first));
  }
}

/** Moves each value out to its row, in place, and leaves NaN in the gaps. */
function moveToRows(values: Float64Array, rows: Uint32Array): void {
  for (let i = rows.length - 1; i >= 0 && rows[i] > i; i--) {
    values[rows[i]] = values[i];
    for (let row = i > 0 ? rows[i - 1] + 1 : 0; row < rows[i]; row++) values[row] = Number.NaN;
  }
}

/** Puts a rotation for each sample, or for each row of knots, into the kernels' path. Returns their number. */
function loadRoute(route: Route, kernels: PathKernels): number {
  if (hasKnots(route)) loadKnots(route, kernels);
  else loadAngles(route, kernels);
  return hasKnots(route) ? route.length : route.theta.length;
}

/** Puts each sample's rotation at its row of the kernels' path, and gives arcs that miss none by more than `error` radians. */
export function follow({ route, rows }: Track, error: number, kernels: PathKernels): Arc[] {
  if (hasKnots(route)) return loadKnots(route, kernels);
  loadAngles(route, kernels);
  for (const component of kernels.pathFrom(0)) moveToRows(component, rows);
  // A polynomial through rounded angles misses others by a few times the rounding. Quaternions move by half the angle.
  return fitArcs(rows, Math.max(error, 4 * (route.rounding ?? roundingOf(route))) / 2, kernels);
}

/** The columns w, x, y and z of a rotation for each sample, or for each row of knots. They last until the workspace is next used. */
export function rotationsAlong(route: Route): readonly Float64Array[] {
  const kernels = openPathKernels();
  loadRoute(route, kernels);
  return kernels.pathFrom(0);
}

function anglesOfPath(length: number, matrix: Float64Array | undefined, out: Pointing, kernels: PathKernels): Pointing {
  const angles = kernels.columns.take(3);
  for (let first = 0; first < length; first += TILE_ROWS) {
    const count = Math.min(TILE_ROWS, length - first);
    const path = kernels.pathFrom(first);
    if (matrix) kernels.rotations.turn(path, path, matrix, count);
    kernels.rotations.toAngles(angles, path, count);
    for (const [i, values] of [out.theta, out.phi, out.psi].entries())
      copyRun(values, angles[i].subarray(0, count), first);
  }
  return out;
}

/** The angles along a route, with each quaternion multiplied by a `productMatrix` if one is given. Takes over the workspace. */
export function anglesAlong(route: Route, matrix?: Float64Array, room?: Pointing): Pointing {
  const kernels = openPathKernels();
  const length = loadRoute(route, kernels);
  return anglesOfPath(length, matrix, room ?? emptyPointing(length), kernels);
}

/** The same for a quaternion at each sample, as (x, y, z, w). */
export function anglesOfQuaternions(values: Float64Array, matrix: Float64Array): Pointing {
  const kernels = openPathKernels();
  const length = values.length / 4;
  for (const [c, component] of kernels.pathFrom(0).entries())
    copyStrided(component, 0, 1, values, (c + 3) % 4, 4, length);
  return anglesOfPath(length, matrix, emptyPointing(length), kernels);
}

/** Likewise for the values of a RING map. A sample whose angles are not numbers may get anything. */
export function mapAlongRoute(
  out: Float64Array,
  { nside, values }: { nside: number; values: Float64Array },
  route: Route,
  matrix?: Float64Array,
): void {
  // Angles on the edge of a pixel get the one that HEALPix gives them. By way of a rotation, rounding would decide.
  if (!matrix && !hasKnots(route)) {
    for (let i = 0; i < route.theta.length; i++) out[i] = values[pixelAt(nside, route.theta[i], route.phi[i]) >>> 0];
    return;
  }
  const kernels = openPathKernels();
  const length = loadRoute(route, kernels);
  const [pixels] = kernels.columns.take(1);
  for (let first = 0; first < length; first += TILE_ROWS) {
    const count = Math.min(TILE_ROWS, length - first);
    const path = kernels.pathFrom(first);
    if (matrix) kernels.rotations.turn(path, path, matrix, count);
    kernels.rotations.toPixels(pixels, path, nside, count);
    for (let i = 0; i < count; i++) out[first + i] = values[pixels[i] >>> 0];
  }
}

/** A far field as Fourier series in φ, on evenly spaced rings of θ. */
import { Matrix, solve } from "ml-matrix";
import { InputError } from "../../../operators/errors.js";
import { wrapAngle } from "../../../operators/sphere/quaternion.js";
import { RADIANS } from "../../data/angles.js";
import type { FarField, FieldPoint } from "./field.js";

export interface FieldRing {
  readonly theta: number;
  /** The highest order that the ring's azimuths determine. */
  readonly order: number;
  /** For I, Q and U: the constant, then the factors of cos kφ and sin kφ for each k. */
  readonly series: readonly number[][];
}

/** Azimuths closer than this are the same, such as 0° and 360°. */
const SAME_AZIMUTH = 1e-6;

function groupByRing(path: string, { points, step }: FarField): { theta: number; points: FieldPoint[] }[] {
  if (!(step >= RADIANS.arcsec && step < 1)) {
    throw new InputError(
      `${path}: θ advances by ${step / RADIANS.deg}°. Export the field in steps of 1″ or more, over several θ.`,
    );
  }
  const folded = points.map(({ theta, phi, stokes }) => {
    const turned = wrapAngle(theta);
    const far = turned > Math.PI;
    return { theta: far ? 2 * Math.PI - turned : turned, phi: wrapAngle(far ? phi + Math.PI : phi), stokes };
  });
  const nearest = folded.reduce((least, { theta }) => Math.min(least, theta), Infinity);
  const offset = nearest < step / 4 ? 0 : 0.5;
  const rings = new Map<number, FieldPoint[]>();
  for (const point of folded) {
    const index = Math.round(point.theta / step - offset);
    if (!(Math.abs(point.theta / step - offset - index) < 0.01)) {
      throw new InputError(
        `${path}: θ = ${(point.theta / RADIANS.deg).toPrecision(6)}° is off the even steps of ` +
          `${(step / RADIANS.deg).toPrecision(6)}° from the axis. Export all cuts with one step, through θ = 0.`,
      );
    }
    if (!rings.get(index)?.push(point)) rings.set(index, [point]);
  }
  return Array.from({ length: Math.max(2, rings.size) }, (_, index) => {
    const theta = (index + offset) * step;
    const ring = rings.get(index);
    if (ring) return { theta, points: ring.sort((a, b) => a.phi - b.phi) };
    throw new InputError(
      `${path} has no field at θ = ${(theta / RADIANS.deg).toPrecision(6)}°. Export it from the axis outwards.`,
    );
  });
}

/** The least-squares fit, weighted by spacing, of as many orders as the azimuths allow. For even spacing it is the DFT. */
function fourierFit(azimuths: readonly number[], most: number): { order: number; fit: Matrix } {
  const gaps = azimuths.map((phi, i) => (azimuths[i + 1] ?? azimuths[0] + 2 * Math.PI) - phi);
  const distinct = gaps.filter((gap) => gap > SAME_AZIMUTH).length;
  const widest = gaps.reduce((a, b) => Math.max(a, b));
  const order = Math.min(most, (distinct - 1) >> 1, Math.floor(Math.PI / widest + SAME_AZIMUTH));
  const roots = gaps.map((gap, i) => Math.sqrt(gap + (gaps.at(i - 1) as number)));
  const design = azimuths.map((phi, i) =>
    Array.from(
      { length: 2 * order + 1 },
      (_, n) => roots[i] * (n % 2 === 1 || n === 0 ? Math.cos : Math.sin)(((n + 1) >> 1) * phi),
    ),
  );
  const transposed = new Matrix(design).transpose();
  return { order, fit: solve(transposed.mmul(new Matrix(design)), transposed).mulRowVector(roots) };
}

/** `most` bounds the order of the series. */
export function fourierRings(path: string, field: FarField, most: number): FieldRing[] {
  const fits = new Map<string, ReturnType<typeof fourierFit>>();
  return groupByRing(path, field).map(({ theta, points }) => {
    const azimuths = points.map(({ phi }) => phi);
    const key = azimuths.map((phi) => Math.round(phi / SAME_AZIMUTH)).join();
    const { order, fit } = fits.get(key) ?? fourierFit(azimuths, theta === 0 ? 0 : most);
    if (theta > 0) fits.set(key, { order, fit });
    return {
      theta,
      order,
      series: fit
        .mmul(new Matrix(points.map(({ stokes }) => [...stokes])))
        .transpose()
        .to2DArray(),
    };
  });
}

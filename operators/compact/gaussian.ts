/** The elliptical Gaussian on the plane, g = A·exp(−vᵀΣ⁻¹v/2)/(2π·√det Σ), with Σ = [[s + c, d], [d, s − c]], and its slopes. */
import { type FlatGaussian, isEllipse } from "../sphere/beam-flat-gaussian.js";

export const GAUSSIAN_PARAMETERS = 6;

/** The standard deviations along its major and minor axes. */
export function axesOf([, s, c, d]: FlatGaussian): { major: number; minor: number } {
  return { major: Math.sqrt(s + Math.hypot(c, d)), minor: Math.sqrt(s - Math.hypot(c, d)) };
}

export const peakOf = ([A, s, c, d]: FlatGaussian): number => A / (2 * Math.PI * Math.sqrt(s * s - c * c - d * d));

export const offAxisOf = ([, , , , x, y]: FlatGaussian): number => Math.hypot(x, y);

/** Gives a function that writes the slopes by the six parameters at a point, and returns vᵀΣ⁻¹v. The first slope, times A, is g. */
export function gaussianSlopes(gaussian: FlatGaussian): (x: number, y: number, out: Float64Array) => number {
  const [A, s, c, d, centreX, centreY] = gaussian;
  const determinant = s * s - c * c - d * d;
  const xx = (s - c) / determinant;
  const yy = (s + c) / determinant;
  const xy = -d / determinant;
  const height = 1 / (2 * Math.PI * Math.sqrt(determinant));
  return (x, y, out) => {
    const pullX = xx * (x - centreX) + xy * (y - centreY);
    const pullY = xy * (x - centreX) + yy * (y - centreY);
    const square = pullX * (x - centreX) + pullY * (y - centreY);
    out[0] = height * Math.exp(-square / 2);
    const value = A * out[0];
    out[1] = (value * (pullX * pullX + pullY * pullY - xx - yy)) / 2;
    out[2] = (value * (pullX * pullX - pullY * pullY - xx + yy)) / 2;
    out[3] = value * (pullX * pullY - xy);
    out[4] = value * pullX;
    out[5] = value * pullY;
    return square;
  };
}

/** A step's size, where 1 is as far as the Gaussian's own width or integral. */
export function sizeOfStep([A, s]: FlatGaussian, step: ArrayLike<number>): number {
  const scales = [A, s, s, s, Math.sqrt(s), Math.sqrt(s)];
  return Math.max(...scales.map((scale, i) => Math.abs(step[i] / scale)));
}

const LONGEST_STEP = 0.6;

/** As much of the step as can be trusted. */
export function stepped(gaussian: FlatGaussian, step: ArrayLike<number>): FlatGaussian {
  for (let share = Math.min(1, LONGEST_STEP / sizeOfStep(gaussian, step)); share > 1e-6; share /= 2) {
    const next = gaussian.map((value, i) => value + share * step[i]);
    if (isEllipse(next) && axesOf(next).minor > axesOf(gaussian).minor / 2) return next;
  }
  return gaussian;
}

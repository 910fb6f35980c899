/** litebird_sim's pointing, stored in full or as slowly sampled quaternions. */

import type { Pointing } from "../../../operators/convolution/pointing.js";
import { InputError } from "../../../operators/errors.js";
import { emptyPointing, multiply, type Quaternion, storeEuler } from "../../data/quaternion.js";
import { CHUNK } from "../input/table.js";
import type { Hdf5File } from "./file.js";
import { BORESIGHT, secondsIntoSimulation, TIMING, type Timing } from "./litebird-times.js";
import { loadQuaternion } from "./observation.js";

type ReadPointing = (file: Hdf5File, first: number, end: number) => Pointing;

/** Before 0.13, ψ was a dataset of its own. */
export const hasSeparatePsi = (file: Hdf5File): boolean =>
  file.has("pointings") && file.has("psi") && !file.has(BORESIGHT);

/** Of one among `count` detectors. */
export function storedPointing(opened: Hdf5File, detector: number, count: number, length: number): ReadPointing {
  const width = hasSeparatePsi(opened) ? 2 : 3;
  opened.shape("pointings", [count, length, width]);
  if (width === 2) opened.shape("psi", [count, length]);
  return (file, first, end) => {
    const values = file.numbers("pointings", [detector, detector + 1], [first, end]);
    const psi = width === 2 ? file.numbers("psi", [detector, detector + 1], [first, end]) : undefined;
    const pointing = emptyPointing(end - first);
    for (let i = 0; i < end - first; i++) {
      pointing.theta[i] = values[width * i];
      pointing.phi[i] = values[width * i + 1];
      pointing.psi[i] = psi ? psi[i] : values[width * i + 2];
    }
    return pointing;
  };
}

/** Turns b to a's side of the sphere of quaternions, and gives the angle between them. */
function align(a: Quaternion, b: Quaternion): number {
  const dot = a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
  if (dot < 0) for (let c = 0; c < 4; c++) b[c] = -b[c];
  return Math.acos(Math.min(1, Math.abs(dot) / (Math.hypot(...a) * Math.hypot(...b))));
}

/** Boresight times detector at each stored time, with a steady rotation in between, as litebird_sim computes it. */
export function interpolatedPointing(opened: Hdf5File, detector: number, timing: Timing, length: number): ReadPointing {
  const own = `rot_quaternion_${String(detector).padStart(4, "0")}`;
  const [stored] = opened.shape(BORESIGHT, [undefined, 4]);
  const varies = opened.shape(own, [undefined, 4])[0] > 1;
  if (varies) opened.shape(own, [stored, 4]);
  const rate = opened.checked(BORESIGHT, TIMING, opened.attributes(BORESIGHT)).sampling_rate_hz;
  const [origin, step] = [secondsIntoSimulation(opened, timing, length) * rate, rate / timing.sampling_rate_hz];
  if (!(stored > 1 && origin > -1e-3 && origin + (length - 1) * step < stored - 1 + 1e-3)) {
    throw new InputError(
      `${opened.path}: ${BORESIGHT} does not span the samples' times. Save with write_full_pointings=True.`,
    );
  }
  const interval = (sample: number): number => Math.max(0, Math.min(stored - 2, Math.floor(origin + sample * step)));
  const [a, b, q] = [0, 1, 2].map(() => new Float64Array(4));
  return (file, first, end) => {
    const pointing = emptyPointing(end - first);
    const last = interval(end - 1) + 1;
    let [from, to, current, angle] = [0, 0, -1, 0];
    let [boresight, turns]: Float64Array[] = [];
    for (let i = 0; i < end - first; i++) {
      const n = interval(first + i);
      if (n + 1 >= to) {
        [from, to] = [n, Math.min(last + 1, n + CHUNK)];
        [boresight, turns] = [file.numbers(BORESIGHT, [from, to]), file.numbers(own, varies ? [from, to] : [0, 1])];
      }
      if (n !== current) {
        multiply(loadQuaternion(boresight, n - from, a), loadQuaternion(turns, varies ? n - from : 0, q), a);
        multiply(loadQuaternion(boresight, n + 1 - from, b), loadQuaternion(turns, varies ? n + 1 - from : 0, q), b);
        [current, angle] = [n, Math.max(align(a, b), 1e-100)];
      }
      // The Euler angles do not depend on the quaternion's length, so the weights need no dividing by sin(angle).
      const fraction = origin + (first + i) * step - n;
      const before = Math.sin((1 - fraction) * angle);
      const after = Math.sin(fraction * angle);
      for (let c = 0; c < 4; c++) q[c] = before * a[c] + after * b[c];
      storeEuler(q, pointing, i);
      // litebird_sim counts ψ from east, where the Euler angle counts from south.
      pointing.psi[i] -= Math.PI / 2;
    }
    return pointing;
  };
}

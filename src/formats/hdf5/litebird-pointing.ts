/** litebird_sim's pointing, stored in full or as slowly sampled quaternions. */

import { norm, scaleInPlace } from "../../../operators/algebra/vector.js";
import type { Knots } from "../../../operators/convolution/paths/knots.js";
import type { Pointing } from "../../../operators/convolution/pointing.js";
import { InputError } from "../../../operators/errors.js";
import { emptyPointing, fromEuler, multiply } from "../../../operators/sphere/quaternion.js";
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

export interface SlowPointing {
  readonly rowsPerKnot: number;
  /** Those around the samples `first` to `end` − 1, with `turn` added to ψ. */
  knots(file: Hdf5File, first: number, end: number, turn?: number): Knots;
}

/** litebird_sim counts ψ from east, where the Euler angle counts from south. */
const FROM_EAST = -Math.PI / 2;

/** Boresight times detector at each stored time, with a steady rotation in between, as litebird_sim computes it. */
export function slowPointing(opened: Hdf5File, detector: number, timing: Timing, length: number): SlowPointing {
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

  function knots(file: Hdf5File, first: number, end: number, turn = 0): Knots {
    const from = interval(first);
    const to = interval(end - 1) + 2;
    const boresight = file.numbers(BORESIGHT, [from, to]);
    const turns = file.numbers(own, varies ? [from, to] : [0, 1]);
    const aboutAxis = fromEuler(0, 0, FROM_EAST + turn);
    const ofDetector = new Float64Array(4);
    const rotations = new Float64Array(4 * (to - from));
    for (let n = 0; n < to - from; n++) {
      const rotation = loadQuaternion(boresight, n, rotations.subarray(4 * n, 4 * n + 4));
      multiply(rotation, loadQuaternion(turns, varies ? n : 0, ofDetector), rotation);
      const size = norm(multiply(rotation, aboutAxis, rotation));
      if (!(size > 0 && size < Infinity))
        throw new InputError(
          `${file.path}: quaternion ${from + n} (from 0) of ${BORESIGHT} or ${own} is no rotation. Save the observation again.`,
        );
      scaleInPlace(rotation, 1 / size);
    }
    const rows = new Float64Array(to - from).map((_, n) => (from + n - origin) / step - first);
    return { length: end - first, rows, rotations };
  }
  return { rowsPerKnot: 1 / step, knots };
}

import type { Pointing } from "../../operators/convolution/pointing.js";
import { InputError, requireLength } from "../../operators/errors.js";
import { emptyPointing, fromEuler, multiply, storeEuler } from "../../operators/sphere/quaternion.js";
import type { EulerAngles } from "../../operators/sphere/rotation.js";
import { RADIANS } from "./angles.js";
import type { Frame } from "./labels.js";

/**
 * Degrees, J2000: each frame's north pole in equatorial coordinates, and the celestial pole's longitude in that frame.
 * The obliquity is the IAU's of 2006, and the Galactic pole that of the Hipparcos catalogue.
 */
const POLES: Record<Frame, { rightAscension: number; declination: number; longitude: number }> = {
  equatorial: { rightAscension: 0, declination: 90, longitude: 180 },
  ecliptic: { rightAscension: 270, declination: 90 - 84381.406 / 3600, longitude: 90 },
  galactic: { rightAscension: 192.85948, declination: 27.12825, longitude: 122.93192 },
};

function toEquatorial(frame: Frame): EulerAngles {
  if (!Object.hasOwn(POLES, frame)) {
    throw new InputError(`The frame "${frame}" is unknown; use ${Object.keys(POLES).join(", ")}.`);
  }
  const { rightAscension, declination, longitude } = POLES[frame];
  const { deg } = RADIANS;
  return { phi: rightAscension * deg, theta: (90 - declination) * deg, psi: (180 - longitude) * deg };
}

/** The rotation that takes coordinates in `from` to coordinates in `to`, for `rotateAlm` and `rotatePointing`. */
export function frameRotation(from: Frame, to: Frame): EulerAngles {
  const [there, back] = [toEquatorial(from), toEquatorial(to)];
  if (from === to) return { phi: 0, theta: 0, psi: 0 };
  const angles = emptyPointing(1);
  const inverse = fromEuler(-back.psi, -back.theta, -back.phi);
  storeEuler(multiply(inverse, fromEuler(there.phi, there.theta, there.psi)), angles, 0);
  return { phi: angles.phi[0], theta: angles.theta[0], psi: angles.psi[0] };
}

/**
 * Each sample's orientation followed by `rotation`, so that a sky rotated likewise gives the same signal. φ and ψ come
 * out in [0, 2π). `out` may be `pointing` itself. A sample with an angle that is not finite becomes NaN.
 */
export function rotatePointing(
  pointing: Pointing,
  rotation: EulerAngles,
  out: Pointing = emptyPointing(pointing.theta.length),
): Pointing {
  const { theta, phi, psi } = pointing;
  for (const name of ["theta", "phi", "psi"] as const) {
    requireLength(`The pointing's ${name}`, pointing[name], theta.length);
    requireLength(`The rotated pointing's ${name}`, out[name], theta.length);
  }
  const outer = fromEuler(rotation.phi, rotation.theta, rotation.psi);
  const sample = new Float64Array(4);
  for (let i = 0; i < theta.length; i++) {
    storeEuler(multiply(outer, fromEuler(phi[i], theta[i], psi[i], sample), sample), out, i);
  }
  return out;
}

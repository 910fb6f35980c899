/** A detector that looks beside the pointing which its data give. */
import { emptyPointing, fromEuler, multiply, storeEuler } from "../../operators/sphere/quaternion.js";
import type { Timestream } from "../data/timestream.js";

/** Radians along the beam's x and y axes. It moves along a great circle, and does not turn. */
export interface Offset {
  readonly x: number;
  readonly y: number;
}

/** The timestream with the detector's own pointing. Its beam's axes are turned by `turn` against the data's. */
export function withOffset(data: Timestream, { x, y }: Offset, turn = 0): Timestream {
  const azimuth = Math.atan2(y, x) + turn;
  const shift = fromEuler(azimuth, Math.hypot(x, y), -azimuth);
  const { geometry: _, ...plain } = data as Timestream & { geometry?: unknown };
  return {
    ...plain,
    async *chunks(start, end) {
      const rotation = new Float64Array(4);
      for await (const chunk of data.chunks(start, end)) {
        const { theta, phi, psi } = chunk;
        const moved = emptyPointing(theta.length);
        for (let i = 0; i < theta.length; i++)
          storeEuler(multiply(fromEuler(phi[i], theta[i], psi[i], rotation), shift, rotation), moved, i);
        yield { ...chunk, ...moved };
      }
    },
  };
}

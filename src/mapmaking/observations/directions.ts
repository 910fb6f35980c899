/** What costs much for each sample's direction, in the pool: a change of frame, and a mask. */
import type { Pointing } from "../../../operators/convolution/pointing.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { toShared, withScratches } from "../../../operators/parallel/shared-memory.js";
import { defineTask } from "../../../operators/parallel/task.js";
import { type HealpixMap, pixelAt } from "../../../operators/sphere/healpix.js";
import type { EulerAngles } from "../../../operators/sphere/rotation.js";
import { frameRotation, rotatePointing } from "../../data/frames.js";
import type { Frame, Labels } from "../../data/labels.js";

interface DirectionJob {
  /** θ, φ and ψ, which are changed in place. */
  angles: Float64Array[];
  rotation?: EulerAngles;
  /** With a map, θ gives way to the map's value there. */
  map?: { nside: number; values: Float64Array };
}

const PIECE = 4096;

export const followDirections = defineTask(
  import.meta.url,
  "followDirections",
  ({ angles, rotation, map }: DirectionJob) =>
    (piece) => {
      const [theta, phi, psi] = angles.map((values) => values.subarray(piece * PIECE, (piece + 1) * PIECE));
      if (rotation) rotatePointing({ theta, phi, psi }, rotation, { theta, phi, psi });
      if (map) for (let i = 0; i < theta.length; i++) theta[i] = map.values[pixelAt(map.nside, theta[i], phi[i])];
    },
);

/** Copies the first of the angles, as the job leaves them, to `outs`. */
function follow(
  { theta, phi, psi }: Pointing,
  job: Omit<DirectionJob, "angles">,
  outs: Float64Array[],
  pool: WorkerPool,
): Promise<void> {
  return withScratches(3, theta.length, async (angles) => {
    for (const [i, values] of [theta, phi, psi].entries()) angles[i].set(values);
    await pool.run(followDirections, { ...job, angles }, Math.ceil(theta.length / PIECE));
    for (const [i, out] of outs.entries()) out.set(angles[i]);
  });
}

const rotationBetween = (from?: Frame, to?: Frame): EulerAngles | undefined =>
  from && to && from !== to ? frameRotation(from, to) : undefined;

/** The pointing in another frame, written to `room`; or itself, if the frames do not differ. */
export async function inFrame(
  pointing: Pointing,
  from: Frame | undefined,
  to: Frame | undefined,
  room: () => Pointing,
  pool: WorkerPool,
): Promise<Pointing> {
  const rotation = rotationBetween(from, to);
  if (!rotation) return pointing;
  const out = room();
  await follow(pointing, { rotation }, [out.theta, out.phi, out.psi], pool);
  return out;
}

const sharedMaps = new WeakMap<HealpixMap, Float64Array>();

/** Writes the first component of a RING map where each sample points. A flagged sample may get anything. */
export async function mapAlong(
  out: Float64Array,
  map: HealpixMap & Labels,
  pointing: Pointing,
  frame: Frame | undefined,
  pool: WorkerPool,
): Promise<Float64Array> {
  const values = sharedMaps.get(map) ?? toShared(map.components[0]);
  sharedMaps.set(map, values);
  await follow(
    pointing,
    { rotation: rotationBetween(frame, map.frame), map: { nside: map.nside, values } },
    [out],
    pool,
  );
  return out;
}

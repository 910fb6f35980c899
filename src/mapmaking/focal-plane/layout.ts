/** Where the receivers lie on the focal plane, from how their pointings differ at the same sample. */
import { fromEuler, turnVector } from "../../../operators/sphere/quaternion.js";
import type { FittedInstrument } from "../../data/instrument-table.js";
import type { Samples } from "../../data/timestream.js";
import type { Receiver } from "../dataset/receivers.js";
import { isStreamed, type StreamedDetector } from "../detector.js";
import type { Runtime } from "../runtime.js";
import { forEachShared } from "./reading.js";

const ROWS = 2048;
const STEP = 64;
/** Radians by which a receiver may seem to move against the first, and still be fixed to it. */
const RIGID = 1e-3;

/** φ, θ and ψ at a few of the first rows; none where a sample is flagged. */
async function someAngles({ data }: StreamedDetector): Promise<(number[] | null)[]> {
  const anglesAt = ({ phi, theta, psi, flag }: Samples, row: number): number[] | null =>
    row < theta.length && !flag?.[row] ? [phi[row], theta[row], psi[row]] : null;
  for await (const chunk of data.chunks(0, Math.min(ROWS, data.length)))
    return Array.from({ length: ROWS / STEP }, (_, i) => anglesAt(chunk, i * STEP));
  return [];
}

/** The direction of one pointing, in the frame of another. */
function seenFrom([phi, theta, psi]: number[], [ownPhi, ownTheta]: number[]): Float64Array {
  const [w, x, y, z] = fromEuler(phi, theta, psi);
  const across = Math.sin(ownTheta);
  const direction = Float64Array.of(across * Math.cos(ownPhi), across * Math.sin(ownPhi), Math.cos(ownTheta));
  turnVector(direction, 0, -w, x, y, z);
  return direction;
}

/** Absent unless all their first timestreams start together, and move as one. */
export async function layoutOf(receivers: readonly Receiver[], runtime: Runtime): Promise<FittedInstrument["layout"]> {
  const firsts = receivers.map(({ members }) => members[0]).filter(isStreamed);
  if (firsts.length < receivers.length) return undefined;
  const all = await forEachShared(firsts, someAngles, runtime);
  const places = all.map((own, i) => {
    const directions = own.flatMap((angles, row) => (angles && all[0][row] ? [seenFrom(all[0][row], angles)] : []));
    const [[x, y, z] = []] = directions;
    const isFixed =
      directions.length > 1 && z > 0 && directions.every((other) => Math.hypot(other[0] - x, other[1] - y) < RIGID);
    return isFixed ? { detector: receivers[i].name, x, y } : undefined;
  });
  return places.every((place) => place !== undefined) ? places : undefined;
}

/** A sky's I, Q and U at the pixels of a plate carrée: what a delta beam sees there at three angles. */
import { product } from "../algebra/compose.js";
import { type LinearOperator, linearOperator } from "../algebra/operator.js";
import { timestreamOperator } from "../convolution/timestream.js";
import { requireMemory } from "../parallel/memory.js";
import type { WorkerPool } from "../parallel/pool.js";
import { deltaBeam } from "../sphere/beam.js";
import { type CarGrid, carPixels, colatitudeOf, longitudeOf } from "../sphere/car.js";
import { emptyPointing } from "../sphere/quaternion.js";

const ANGLES = [0, Math.PI / 2, Math.PI / 4];
/** I, Q and U from what is seen at those. */
const TO_STOKES = [
  [0.5, 0.5, 0],
  [0.5, -0.5, 0],
  [-0.5, -0.5, 1],
];
const EPSILON = 1e-11;
/** A pointing as it is given and sorted, and its value at each step. */
const POINTING_BYTES = 120;

export const carBytes = (pixels: number, components: number): number => POINTING_BYTES * components * pixels;

function toStokes(pixels: number): LinearOperator {
  const mixing = (entryOf: (to: number, from: number) => number) => (input: Float64Array, out: Float64Array) => {
    for (let to = 0; to < 3; to++) {
      for (let from = 0; from < 3; from++) {
        const entry = entryOf(to, from);
        for (let i = 0; i < pixels; i++) out[to * pixels + i] += entry * input[from * pixels + i];
      }
    }
  };
  return linearOperator({
    rows: 3 * pixels,
    columns: 3 * pixels,
    forward: mixing((to, from) => TO_STOKES[to][from]),
    adjoint: mixing((to, from) => TO_STOKES[from][to]),
  });
}

/** A packed sky ↦ its maps, one after the other. */
export async function carOperator(
  grid: CarGrid,
  lmax: number,
  components: number,
  pool?: WorkerPool,
): Promise<LinearOperator> {
  const pixels = carPixels(grid);
  const { count } = grid.longitude;
  requireMemory(
    carBytes(pixels, components),
    `A map of ${grid.latitude.count} × ${count} pixels`,
    "Take coarser pixels.",
  );
  const pointing = emptyPointing(components * pixels);
  for (let i = 0; i < pointing.theta.length; i++) {
    pointing.theta[i] = colatitudeOf(grid, Math.floor((i % pixels) / count));
    pointing.phi[i] = longitudeOf(grid, i % count);
    pointing.psi[i] = ANGLES[Math.floor(i / pixels)];
  }
  const A = await timestreamOperator({
    beam: deltaBeam(lmax, components),
    pointing,
    epsilon: EPSILON,
    thinning: false,
    pool,
  });
  return components === 1 ? A : product(toStokes(pixels), A);
}

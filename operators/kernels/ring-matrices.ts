import { copyRun } from "./copy.js";
import { fftPlan } from "./fft.js";
import type { RingLayout } from "./meridians.js";
import { lineLength, openRing, type RingWorkspace } from "./ring.js";

function open<Name extends string>(layout: RingLayout, regions: Record<Name, number>): RingWorkspace<Name> {
  return openRing(layout, new Float64Array(layout.lmax + 1).fill(1), regions);
}

/**
 * Returns the function that evaluates one ring: for each slot, a line with the terms in cos kψ and sin kψ at each
 * longitude. The lines are overwritten by the next call. Takes over this thread's workspace.
 */
export function openRingValues(layout: RingLayout): (rings: Float64Array, ring: number) => Float64Array[] {
  const { views, synthesise } = open(layout, {});
  const lines = Array.from({ length: layout.slots }, (_, slot) =>
    views.values.subarray(slot * lineLength(layout.size)),
  );
  return (rings, ring) => {
    synthesise(rings, ring);
    return lines;
  };
}

/**
 * Returns the function that multiplies one ring of I (slot 0) and Q, U (slot 1, if there is one) by a symmetric matrix
 * at each point, in place. `matrices` is [ring][longitude][II], or [II, IQ, IU, QQ, QU, UU]. Takes over the workspace.
 */
export function openStokesWeigher(
  layout: RingLayout,
  matrices: Float64Array,
): (rings: Float64Array, ring: number) => void {
  const { size, slots } = layout;
  const length = (slots === 1 ? 1 : 6) * size;
  const regions = { weighted: slots * lineLength(size), matrices: length };
  const { kernels, views, at, lineBytes, synthesise, analyse } = open(layout, regions);
  return (rings, ring) => {
    synthesise(rings, ring);
    copyRun(views.matrices, matrices.subarray(ring * length, (ring + 1) * length));
    kernels.weighStokes(at.weighted, at.values, lineBytes, slots, size, at.matrices, at.positions);
    const result = analyse(at.weighted);
    copyRun(rings, result, ring * result.length);
  };
}

/**
 * Returns the function that writes one ring as the transpose of evaluating it would, from [longitude][I] or
 * [longitude][I, Q, U]. Takes over the workspace.
 */
export function openStokesWriter(
  layout: RingLayout,
): (rings: Float64Array, ring: number, stokes: Float64Array) => void {
  const { size, slots } = layout;
  const line = lineLength(size);
  const { views, at, analyse } = open(layout, { lines: slots * line });
  const { positions } = fftPlan(size / 2);
  return (rings, ring, stokes) => {
    views.lines.fill(0);
    for (let j = 0; j < size; j++) {
      const to = (positions[j >> 1] >> 3) + 2 * (j & 1);
      views.lines[to] = stokes[slots === 1 ? j : 3 * j];
      if (slots === 1) continue;
      views.lines[line + to] = stokes[3 * j + 1];
      views.lines[line + to + 1] = stokes[3 * j + 2];
    }
    const result = analyse(at.lines);
    rings.set(result, ring * result.length);
  };
}

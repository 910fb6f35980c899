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
  const line = lineLength(size);
  const { views, at, synthesise, analyse } = open(layout, { weighted: slots * line });
  const { values, weighted } = views;
  const { positions } = fftPlan(size / 2);
  return (rings, ring) => {
    synthesise(rings, ring);
    for (let j = 0; j < size; j++) {
      const to = (positions[j >> 1] >> 3) + 2 * (j & 1);
      const intensity = values[2 * j];
      weighted[to + 1] = 0;
      if (slots === 1) {
        weighted[to] = matrices[ring * size + j] * intensity;
        continue;
      }
      const h = 6 * (ring * size + j);
      const q = values[line + 2 * j];
      const u = values[line + 2 * j + 1];
      weighted[to] = matrices[h] * intensity + matrices[h + 1] * q + matrices[h + 2] * u;
      weighted[line + to] = matrices[h + 1] * intensity + matrices[h + 3] * q + matrices[h + 4] * u;
      weighted[line + to + 1] = matrices[h + 2] * intensity + matrices[h + 4] * q + matrices[h + 5] * u;
    }
    const result = analyse(at.weighted);
    rings.set(result, ring * result.length);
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

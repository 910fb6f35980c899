/**
 * An ideal plate mirrors the beam's polarisation, which raises the order of its counter-rotating part by 4. At degrees
 * too low to hold that order, the part leaves no trace in the data.
 */
import { diagonal, identity, normal, scale, sum } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { type StokesMatrix, stokesMixing } from "../../../operators/sphere/beam-stokes.js";
import { packByDegree, packedLength } from "../../../operators/sphere/packing.js";
import type { Group } from "../observations/groups.js";

const MIRROR: StokesMatrix = [1, 0, 0, 0, 1, 0, 0, 0, -1];

function onlyMirrors([, iq, iu, , qq, qu, , uq, uu]: StokesMatrix): boolean {
  return [iq, iu, qq + uu, qu - uq].every((value) => Math.abs(value) < 1e-12);
}

/** Projects a packed beam onto what the plates let through, at the degrees that `applies` picks. Absent if that is all. */
export function visibleThroughPlates(
  groups: readonly Group[],
  shape: AlmShape,
  applies: (l: number) => boolean,
): LinearOperator | undefined {
  if (shape.components === 1 || !groups.every(({ optics }) => optics.matrices?.every(onlyMirrors))) return undefined;
  const whole = identity(packedLength(shape));
  const mirroring = stokesMixing(MIRROR, shape, { ...shape, mmax: Math.min(shape.lmax, shape.mmax + 4) });
  const hidden = sum(whole, scale(-1, normal(mirroring)));
  const picked = diagonal(packByDegree(shape, (l) => Number(applies(l))));
  return sum(whole, scale(-1, normal(picked, hidden)));
}

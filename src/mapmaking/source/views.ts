/** A measured beam as pictures and as a radial profile. */
import { blockOf } from "../../../operators/algebra/small-systems.js";
import { dot } from "../../../operators/algebra/vector.js";
import { basisValues } from "../../../operators/compact/basis.js";
import type { BeamViews } from "../../data/source.js";
import { measuredAlong } from "./figures.js";
import type { MeasuredBeam } from "./measured-beam.js";
import type { ResidualPicture } from "./picture.js";

const SIDE = 128;
const PROFILE_STEPS = 100;

/** For a beam that has kept its residual. */
export function viewsOf({ basis, fields: [intensity], covariance, residual }: MeasuredBeam): BeamViews {
  const { reach, side, pulls, weights } = residual as ResidualPicture;
  const valuesAt = basisValues(basis);
  const values = new Float64Array(basis.size);
  const placeOf = (cell: number): number => reach * ((2 * cell + 1) / SIDE - 1);
  const field = new Float64Array(SIDE * SIDE).map((_, at) => {
    const [x, y] = [placeOf(at % SIDE), placeOf(Math.floor(at / SIDE))];
    return Math.hypot(x, y) < basis.radius ? dot(valuesAt(x, y, values), intensity) : Number.NaN;
  });
  const { length } = basis.functions.filter(({ order }) => order === 0);
  const ofRound = blockOf(covariance, 0, length);
  const step = basis.radius / PROFILE_STEPS;
  const profile = Array.from({ length: PROFILE_STEPS }, (_, i) =>
    measuredAlong(valuesAt(i * step, 0, values).subarray(0, length), intensity.subarray(0, length), ofRound),
  );
  return {
    reach,
    beam: { side: SIDE, values: field },
    residual: { side, values: pulls.map((pull, cell) => pull / weights[cell]) },
    profile: {
      step,
      values: Float64Array.from(profile, ({ value }) => value),
      errors: Float64Array.from(profile, ({ error }) => error),
    },
  };
}

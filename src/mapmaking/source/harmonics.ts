/** Measured beams as b_lk, with their errors and their window's modes. */
import { blockOf, combined, modesOf, principalModes } from "../../../operators/algebra/small-systems.js";
import { partsOf } from "../../../operators/compact/basis.js";
import {
  type CompactBeam,
  compactToAlm,
  type Rings,
  responsesOf,
  ringsWithin,
} from "../../../operators/compact/harmonics.js";
import { type Alm, type AlmShape, almIndex, createAlm, filterAlm } from "../../../operators/sphere/alm.js";
import { deltaCoefficient } from "../../../operators/sphere/beam.js";
import type { WindowModes } from "../../data/source.js";
import type { MeasuredBeam } from "./measured-beam.js";
import { polarised } from "./state.js";

export interface Transforms {
  almOf(beam: CompactBeam): Alm;
  /** Those of E and B leave out the correlation of Q and U. */
  errorsOf(beam: MeasuredBeam): Alm;
  /** B_l is b_l0 over that of a delta beam. */
  windowOf(beam: MeasuredBeam): WindowModes;
}

const MOST_RADII = 8;

/** The variance at each degree of one field's cosines or sines of one order. */
type Variances = (field: number, order: number, part: number) => Float64Array;

/** E and B at the order k hold half of each of the orders k ± 2 of Q and U. */
function ofPolarisation(variancesOf: Variances, isCoPolar: boolean, k: number, part: number): Float64Array {
  const parts = [Math.abs(k - 2), k + 2].flatMap((order) =>
    isCoPolar ? [variancesOf(0, order, part)] : [variancesOf(1, order, part), variancesOf(2, order, 1 - part)],
  );
  return combined(
    parts,
    parts.map(() => 1 / 4),
  );
}

function remembering(variancesOf: Variances): Variances {
  const known = new Map<string, Float64Array>();
  return (field, order, part) => {
    const key = `${field} ${order} ${part}`;
    const variances = known.get(key) ?? variancesOf(field, order, part);
    known.set(key, variances);
    return variances;
  };
}

/** For beams up to this wavenumber. Those of one radius share their tables. */
export function transformsTo(shape: AlmShape, wavenumber: number): Transforms {
  const known = new Map<number, Rings>();
  function ringsOf({ basis: { radius } }: CompactBeam): Rings {
    const rings = known.get(radius) ?? ringsWithin(radius, shape.lmax, wavenumber);
    if (!known.has(radius) && known.size === MOST_RADII) known.clear();
    known.set(radius, rings);
    return rings;
  }

  function variancesOf(beam: MeasuredBeam, field: number, order: number, part: number): Float64Array {
    const { basis, covariance, fields } = beam;
    const places = basis.functions
      .filter((each) => each.order === order)
      .map(({ first }) => field * basis.size + first + part);
    const variances = new Float64Array(shape.lmax + 1);
    if (places.length === 0 || part >= partsOf({ order })) return variances;
    const own = Float64Array.from(
      places.flatMap((i) => places.map((j) => covariance[i * fields.length * basis.size + j])),
    );
    for (const mode of modesOf(responsesOf(basis, order, ringsOf(beam)), own))
      for (let l = 0; l < mode.length; l++) variances[l] += mode[l] ** 2;
    return variances;
  }

  return {
    almOf: (beam) => compactToAlm({ ...beam, fields: polarised(beam.fields) }, shape, ringsOf(beam)),
    errorsOf(beam) {
      const own = remembering((field, order, part) => variancesOf(beam, field, order, part));
      const isCoPolar = beam.fields.length === 1;
      const errors = createAlm(shape.lmax, shape.mmax, shape.components);
      for (const [c, values] of errors.components.entries()) {
        for (let k = 0; k <= shape.mmax; k++) {
          for (let part = 0; part < partsOf({ order: k }); part++) {
            const variances = c === 0 ? own(0, k, part) : ofPolarisation(own, isCoPolar, k, c === 1 ? part : 1 - part);
            for (let l = Math.max(k, c && 2); l <= shape.lmax; l++)
              values[2 * almIndex(shape.lmax, l, k) + part] = Math.sqrt(variances[l]);
          }
        }
      }
      return filterAlm(errors, deltaCoefficient);
    },
    windowOf(beam) {
      const responses = responsesOf(beam.basis, 0, ringsOf(beam));
      const modes = modesOf(responses, blockOf(beam.covariance, 0, responses.length));
      return { window: combined(responses, beam.fields[0]), modes: principalModes(modes) };
    },
  };
}

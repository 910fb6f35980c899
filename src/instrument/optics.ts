/** The beams b_j that some detectors share, and each detector's factors c_j. */
import type { FactorProducts } from "../../operators/convolution/moments/moments.js";
import { InputError, requireLength } from "../../operators/errors.js";
import { type Alm, type AlmShape, resizeAlm } from "../../operators/sphere/alm.js";
import {
  applyStokes,
  mixStokes,
  multiplyStokes,
  type Stokes,
  type StokesMatrix,
  stokesResponse,
} from "../../operators/sphere/beam-stokes.js";
import { type MixingBasis, type StoredMoments, storedBasis } from "../data/accumulated.js";
import type { Samples, Timestream } from "../data/timestream.js";
import type { Instrument, Modulation } from "./instrument.js";
import { addLeakage } from "./leakage.js";
import {
  allPairs,
  basisOfOne,
  commonBasis,
  mixingInto,
  mixingsOf,
  mountingOf,
  productsFrom,
  type Waves,
  wavesOf,
  writeFactors,
} from "./mixing.js";

/** An instrument, with its samples or their moments. */
export interface Observer extends Instrument {
  readonly data: Timestream | StoredMoments;
}

/** The factors at some samples that start at row `start`. The arrays may be overwritten by the next call. */
export type Factors = (samples: Samples, start: number) => readonly Float64Array[];

export interface Optics {
  /** Absent if there is one beam, and no factor. */
  readonly products?: FactorProducts;
  /** What makes each b_j of the detectors' beam. Absent for a modulation, which brings its own. */
  readonly matrices?: readonly StokesMatrix[];
  /** The b_j of the main beam, and then of the far beam if there is one; each up to the sky's lmax or its own. */
  beams(instrument: Instrument, sky: AlmShape): Alm[][];
  /** Of each b_j on the largest scales. A beam that is not known counts as a perfect one. */
  responses(instrument: Instrument): Stokes[];
  factors(observer: Observer): Factors;
  /** The same as plain numbers, which a worker can be given. Absent for a modulation. */
  waves(observer: Observer): Waves | undefined;
  /** For stored moments: entry [a][j] is how much of the factor a goes with their factor j. */
  mixing(observer: Observer): number[][];
}

export function hasPlate({ data }: Observer): boolean {
  return "load" in data ? Boolean(data.plate) : data.columns.includes("hwp");
}

export function missingBeam({ data }: Observer): InputError {
  return new InputError((option) => `${data.name} has no beam. Give ${option("beam")}, or a beam of its own.`);
}

/** A beam that is not known, or whose integral is zero, counts as a perfect one. */
export function responseOf({ beam }: Instrument): Stokes {
  const response = beam && stokesResponse(beam);
  return response?.[0] ? response : [1, 1, 0];
}

function basesOf(observer: Observer): MixingBasis[] {
  const { data } = observer;
  if (!("load" in data)) return mixingsOf(observer, hasPlate(observer)).map(basisOfOne);
  const { matrices, coefficients } = storedBasis(data);
  return [{ matrices: matrices.map((matrix) => multiplyStokes(matrix, mountingOf(observer))), coefficients }];
}

/** The most that a matrix raises a beam's orders by. */
function orderGrowth([, iq, iu, qi, qq, qu, ui, uq, uu]: StokesMatrix): number {
  if (Math.abs(qq - uu) + Math.abs(qu + uq) > 1e-13) return 4;
  return iq || iu || qi || ui ? 2 : 0;
}

/** The shape of the b_j that these matrices make of a beam with orders up to `kmax`. */
export function mixedShape(matrices: readonly StokesMatrix[], kmax: number, { lmax, components }: AlmShape): AlmShape {
  return { lmax, mmax: Math.min(lmax, kmax + Math.max(...matrices.map(orderGrowth))), components };
}

function factorsOfWaves(waves: Waves): Factors {
  let arrays = waves.map(() => new Float64Array(0));
  return ({ theta: { length }, hwp }) => {
    if (arrays[0]?.length < length) arrays = waves.map(() => new Float64Array(length));
    const factors = arrays.map((values) => values.subarray(0, length));
    writeFactors(factors, waves, hwp);
    return factors;
  };
}

function mixingOptics(observers: readonly Observer[], sky: number, beam: number): Optics {
  const used = [0, 1, 2].flatMap((row) => [0, 1, 2].map((column) => Number(row < sky && column < beam)));
  const basis = commonBasis(observers.flatMap(basesOf), used);
  const { matrices, products } = basis;
  const mixed = (given: Alm, shape: AlmShape, leaking: readonly number[]): Alm[] =>
    matrices.map((matrix) => {
      const fromTwoOn = mixStokes(given, matrix, mixedShape(matrices, given.mmax, shape));
      return addLeakage(fromTwoOn, given, matrix, leaking);
    });
  const waves = (observer: Observer): Waves =>
    products ? wavesOf(mixingsOf(observer, hasPlate(observer)), basis) : [];
  return {
    products,
    matrices,
    beams({ beam, farBeam, leakingDegrees = [] }, shape) {
      if (!beam) throw missingBeam(observers[0]);
      const main = mixed(beam, shape, leakingDegrees);
      if (!farBeam) return [main];
      return [main, mixed(farBeam, { ...shape, lmax: Math.min(shape.lmax, farBeam.lmax) }, leakingDegrees)];
    },
    responses: (instrument) => matrices.map((matrix) => applyStokes(matrix, responseOf(instrument))),
    factors: (observer) => factorsOfWaves(waves(observer)),
    waves,
    mixing: (observer) => mixingInto(basis, basesOf(observer)[0]),
  };
}

function checkedFactors({ modulation, data }: Observer): Factors {
  return (samples, start) => {
    const { beams, factors: own } = modulation as Modulation;
    const factors = own.call(modulation, samples, start);
    requireLength(`${data.name}: the list of factors`, factors, beams.length);
    return factors.map((values, j) => {
      requireLength(`${data.name}: factor ${j}`, values, samples.theta.length);
      const bad = values.findIndex((value, i) => !Number.isFinite(value) && !samples.flag?.[i]);
      if (bad >= 0)
        throw new InputError(`${data.name}: factor ${j} is ${values[bad]} at sample ${start + bad}; give finite ones.`);
      return samples.flag ? values.map((value) => (Number.isFinite(value) ? value : 0)) : values;
    });
  };
}

function modulationOptics(count: number): Optics {
  const places = [...allPairs(count).keys()];
  const ownBeams = ({ modulation }: Instrument): readonly Alm[] => modulation?.beams ?? [];
  return {
    products: productsFrom(
      count,
      places,
      places.map((pivot) => places.map((place) => Number(place === pivot))),
    ),
    beams: (instrument, { lmax, components }) => [
      ownBeams(instrument).map((beam) => resizeAlm(beam, { lmax, components })),
    ],
    responses: (instrument) => ownBeams(instrument).map(stokesResponse),
    factors: checkedFactors,
    waves: () => undefined,
    mixing({ data }) {
      throw new InputError(
        `${data.name} holds moments, to which a modulation cannot be applied. Give its timestreams.`,
      );
    },
  };
}

/** For observers that share a beam or a modulation's beams, and a sky of 1 or 3 components. */
export function opticsOf(observers: readonly Observer[], components: number): Optics {
  const [{ modulation, beam, farBeam }] = observers;
  if (modulation) return modulationOptics(modulation.beams.length);
  const ofBeam = Math.max(beam?.components.length ?? components, farBeam?.components.length ?? 1);
  return mixingOptics(observers, components, ofBeam);
}

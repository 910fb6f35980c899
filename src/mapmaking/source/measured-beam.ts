/** What is kept of a settled fit: the beam in its basis, and its figures. */
import { blockOf, timesVector } from "../../../operators/algebra/small-systems.js";
import { dot, scaleInPlace } from "../../../operators/algebra/vector.js";
import { type CompactBeam, integralsOf } from "../../../operators/compact/harmonics.js";
import { type BeamSource, hasKnownFlux } from "../../data/source.js";
import type { Finding } from "../../findings/finding.js";
import type { Offset } from "../../instrument/offset.js";
import { isPolarised } from "./beginning.js";
import { isSignificant } from "./extent.js";
import { type Described, describeBeam, type Measured, measuredAlong } from "./figures.js";
import type { ResidualPicture } from "./picture.js";
import type { Settled } from "./rounds.js";
import { fieldsOf, stepsOf } from "./state.js";

export interface MeasuredBeam extends CompactBeam, Described {
  /** The highest of the basis, which is about a degree l. */
  readonly wavenumber: number;
  /** Of the fields' coefficients, by rows. */
  readonly covariance: Float64Array;
  /** The axis that the fields are about, if that is not the pointing's. The figures' offset includes it. */
  readonly centre?: Offset;
  /** Of the beam as it is here. */
  readonly integral: Measured;
  /** The integral that it was measured to have; if no flux is known, times that of the first source. */
  readonly gain: Measured;
  /** Seconds. Absent if it was not fitted. */
  readonly timeConstant?: Measured;
  /** That which the samples were taken to have. */
  readonly timeConstantInForce?: number;
  /** Each source's, as this beam sees it. */
  readonly fluxes: readonly Measured[];
  readonly samples: number;
  readonly chiSquare: number;
  /** Absent unless the weights are inverse variances. */
  readonly reducedChiSquare?: number;
  readonly rounds: number;
  /** The scatter that the weights allow for, as shares of the beam and of its slope times its width. */
  readonly modelError: readonly number[];
  /** Of many beams, only the first few keep this and their whole covariance. */
  readonly residual?: ResidualPicture;
  readonly findings: readonly Finding[];
}

/** The covariance of a/(g·a), where `scaled` is that. */
function ofUnitIntegral(
  covariance: Float64Array,
  scaled: Float64Array,
  gradient: Float64Array,
  integral: number,
): Float64Array {
  const { length } = scaled;
  const shared = timesVector(covariance, gradient);
  const variance = dot(gradient, shared);
  return covariance.map((value, at) => {
    const [i, j] = [Math.floor(at / length), at % length];
    return (value - scaled[i] * shared[j] - shared[i] * scaled[j] + scaled[i] * scaled[j] * variance) / integral ** 2;
  });
}

/** Whether the orders above the user's own hold some of the beam. */
function hasOrdersAbove(kmax: number, { solution, model }: Settled): boolean {
  const { basis, values, covariance } = solution;
  const first = basis.functions.find(({ order }) => order > kmax)?.first ?? basis.size;
  let chiSquare = 0;
  for (let j = first; j < basis.size; j++)
    chiSquare += values[j] ** 2 / (model.level * covariance[j * values.length + j]) || 0;
  return isSignificant({ gain: chiSquare, count: basis.size - first });
}

function findingsOf(settled: Settled, sources: readonly BeamSource[]): Finding[] {
  const { lacks, bounds, model, solution } = settled;
  const { radius, kmax } = solution.basis;
  const findings = [...settled.findings];
  // A beam that is cut at the rim rings in every wave, which is then no cause of its own.
  if (lacks.includes("radius"))
    findings.push({ code: "beam-beyond-radius", radius, reach: bounds.reach, isGiven: bounds.radius !== undefined });
  else if (lacks.includes("wavenumber"))
    findings.push({ code: "beam-unresolved", degree: Math.round(model.extent.wavenumber) });
  if (lacks.includes("orders") || hasOrdersAbove(bounds.kmax ?? kmax, settled))
    findings.push({ code: "beam-above-kmax", kmax: bounds.kmax ?? kmax, fitted: kmax });
  if (sources.some(isPolarised) && model.fields === 1) findings.push({ code: "source-angles-alike" });
  return findings;
}

/** With `isUnit`, the beam has an integral of 1. */
export function measuredBeam(settled: Settled, sources: readonly BeamSource[], isUnit: boolean): MeasuredBeam {
  const { model, solution, review, reading, rounds } = settled;
  const { basis } = solution;
  const { level } = model;
  const size = model.fields * basis.size;
  const asFitted = scaleInPlace(blockOf(solution.covariance, 0, size), level);
  const gradient = new Float64Array(size);
  gradient.set(integralsOf(basis));
  const gain = measuredAlong(gradient, solution.values.subarray(0, size), asFitted);
  const scale = isUnit ? gain.value : 1;
  const values = solution.values.map((value) => value / scale);
  const covariance = isUnit ? ofUnitIntegral(asFitted, values.subarray(0, size), gradient, scale) : asFitted;
  const fields = fieldsOf({ ...solution, values }, model);
  const described = describeBeam(basis, fields, covariance, model.gaussian.with(0, model.gaussian[0] / scale));
  const { offsetX, offsetY } = described.figures;
  const { x = 0, y = 0 } = reading.centre ?? {};
  const { timeConstant: lag, fluxes: ofFluxes } = stepsOf(solution, model);
  const isAbsolute = hasKnownFlux(sources);
  function fluxOf(flux: number, source: number): Measured {
    const { step, error } = ofFluxes[source];
    if (isAbsolute) return { value: flux + step, error };
    return { value: gain.value * (flux + step), error: Math.hypot(gain.error * (flux + step), gain.value * error) };
  }
  return {
    ...described,
    figures: {
      ...described.figures,
      offsetX: { ...offsetX, value: offsetX.value + x },
      offsetY: { ...offsetY, value: offsetY.value + y },
    },
    basis,
    fields,
    wavenumber: model.extent.wavenumber,
    covariance,
    centre: reading.centre,
    integral: isUnit ? { value: 1, error: 0 } : gain,
    gain,
    timeConstant: lag && { value: (reading.timeConstant ?? 0) + lag.step, error: lag.error },
    timeConstantInForce: reading.timeConstant,
    fluxes: model.fluxes.map(fluxOf),
    samples: review.samples,
    chiSquare: review.chiSquare,
    reducedChiSquare: settled.reducedChiSquare,
    rounds,
    modelError: model.modelError.map((part) => Math.sqrt(part * level)),
    residual: { ...review.picture, pulls: review.picture.pulls.map((pull) => pull / scale) },
    findings: findingsOf(settled, sources),
  };
}

/** How far a sky is solved for: the first band where none is given, what lies beyond a band, and the result's lmax. */

import { total } from "../../../operators/algebra/vector.js";
import { fitBrightPart } from "../../../operators/convolution/moments/bright-part.js";
import { MAX_LMAX } from "../../../operators/sphere/alm.js";
import { beamWindow } from "../../../operators/sphere/beam-figures.js";
import { beamsOf, replaceBeams } from "../../instrument/instrument.js";
import {
  type Ceiling,
  costAt,
  type Limit,
  lowestCeiling,
  memoryCeiling,
  samplingCeiling,
  storedCeilings,
} from "../band/ceilings.js";
import type { Beyond, GuardedFit } from "../band/guard.js";
import { continuedPower, marginOf, type SolvedBand } from "../band/overflow.js";
import type { DegreeExtension } from "../band/widening.js";
import type { Context } from "../context.js";
import { isStored, isStreamed, isWeighted } from "../detector.js";
import { type Group, groupDetectors } from "../observations/groups.js";
import { keptSamples } from "../observations/kept-samples.js";
import { wholeOf } from "../observations/shares.js";
import type { SkyFit, SkyJob } from "./fit-band.js";
import { skyModel } from "./model.js";

/** The highest degree of any beam. */
export const beamsEnd = ({ detectors }: Context): number =>
  detectors.flatMap(beamsOf).reduce((most, { lmax }) => Math.max(most, lmax), 0);

/** The mean of B_l² in temperature over the detectors' beams, for a peak of 1. */
function meanBeamPower(context: Context): Float64Array {
  const power = new Float64Array(beamsEnd(context) + 1);
  for (const beam of new Set(context.detectors.flatMap(beamsOf))) {
    for (const [l, value] of beamWindow({ ...beam, components: [beam.components[0]] })[0].entries())
      power[l] += value ** 2;
  }
  const peak = Math.max(...power) || 1;
  return power.map((value) => value / peak);
}

function beamCeiling(context: Context): Ceiling {
  return { lmax: beamsEnd(context), cause: "the beam ends there", remedy: (lmax) => `Give the beam up to l = ${lmax}` };
}

function costFunction(groups: readonly Group[], components: number, context: Context): Beyond["cost"] {
  const model = skyModel(components, context);
  const layers = groups.map((group) => model.layers(group, beamsEnd(context)));
  return (band) => costAt(band, groups, layers, context);
}

/** The sky is taken to have a flat l²·C_l. */
export async function skyBeyond(
  fit: SolvedBand,
  extendBeam: DegreeExtension | undefined,
  context: Context,
): Promise<Beyond> {
  const { shape, data } = fit.problem;
  const sampling = samplingCeiling(data.samples, shape.components, fit.skyFraction);
  const guessed = continuedPower(fit.power.map((matrix) => matrix.get(0, 0)));
  let reach = shape.lmax;
  while (reach < Math.min(sampling.lmax, MAX_LMAX) && guessed(reach) > 0) reach++;
  const end = Math.min(MAX_LMAX, Math.ceil(1.2 * reach) + marginOf(reach));
  const detectors = await replaceBeams(context.detectors, (beam) =>
    extendBeam && beam.lmax < end ? extendBeam(beam, end) : beam,
  );
  const extended = { ...context, detectors };
  const beamPower = continuedPower(meanBeamPower(extended));
  const groups = groupDetectors(extended, { components: shape.components, exactRings: true });
  return {
    falloff: (l) => beamPower(l) / (l + 1) ** 2,
    ceilings: [sampling, beamCeiling(extended)],
    cost: costFunction(groups, shape.components, extended),
  };
}

/** The beam's window at which a map has all its resolution. */
const RESOLVED = 0.03;
/** Where the window is lower, a residual of 1e-8 no longer vouches for the coefficients. */
const VOUCHED = 1.5e-3;
const PEEKED_DETECTORS = 4;

/** The signal's χ² in a typical sample, from the first samples of a few detectors. Undefined without a noise level. */
async function signalToNoise(groups: readonly Group[], context: Context): Promise<number | undefined> {
  if (!context.detectors.every((detector) => isWeighted(detector) && isStreamed(detector))) return undefined;
  const some = groups.flatMap((group) => group.detectors.filter(isStreamed).map((detector) => ({ group, detector })));
  const ratios: number[] = [];
  for (const { group, detector } of some.slice(0, PEEKED_DETECTORS)) {
    for await (const { theta, phi, weight, signal } of keptSamples(wholeOf(detector), group.optics, context)) {
      if (theta.length < 100) continue;
      const { variances } = fitBrightPart({
        theta,
        phi,
        weight,
        data: signal.map((d, i) => d * weight[i]),
        factors: [],
      });
      ratios.push((variances[1] * total(weight)) / weight.length - 1);
      break;
    }
  }
  // So few samples cannot tell a signal of under a few percent from noise.
  return ratios.length > 0 ? Math.max(0.03, ...ratios) : undefined;
}

/** Twice the degree at which a sky of flat l²·C_l, with the samples' variance, would sink under the noise. */
function noiseCeiling(ratio: number, samples: number, beamPower: Float64Array): Limit {
  const perMode = beamPower.map((power, l) => power / (l + 1) ** 2);
  const scale = (ratio * samples) / total(perMode.map((value, l) => (2 * l + 1) * value));
  const lmax = 2 * (2 + perMode.findLastIndex((value) => scale * value > 1));
  return { lmax, cause: "the sky is far under the noise there" };
}

/** Where a solve with no lmax starts. If the data hold signal above, the guard band goes on from there. */
export async function firstBand(components: number, { options: { prior }, context }: SkyJob): Promise<Limit> {
  const stored = storedCeilings(context);
  if (stored.length > 0) return lowestCeiling([...stored, beamCeiling(context)]);
  const groups = groupDetectors(context, { components, exactRings: true });
  const samples = total(context.detectors.map(({ data }) => (isStored(data) ? 0 : data.length)));
  const beamPower = meanBeamPower(context);
  const ratio = await signalToNoise(groups, context);
  const ceilings: Limit[] = [
    beamCeiling(context),
    {
      lmax: 1 + beamPower.findLastIndex((power) => power > RESOLVED ** 2),
      cause: `the beam has fallen to ${100 * RESOLVED} % there`,
    },
    samplingCeiling(samples, components, 1),
    ...(ratio === undefined ? [] : [noiseCeiling(ratio, samples, beamPower)]),
    ...(typeof prior === "object" ? [{ lmax: prior.tt.length - 1, cause: "the prior ends there" }] : []),
  ];
  const wanted = lowestCeiling(ceilings);
  const cost = costFunction(groups, components, context);
  const memory = memoryCeiling([Math.min(2, wanted.lmax), wanted.lmax], (band) => cost(band).bytes, context);
  return lowestCeiling([wanted, memory]);
}

/** The lmax of a result that was solved for beyond the first band: as far as the sky stands above the noise. */
export function lastUsefulDegree({ fit, signalEnd = 0 }: GuardedFit<SkyFit>, first: Limit): Limit {
  const { lmax: band } = fit.problem.shape;
  const power = fit.power.map((matrix) => matrix.get(0, 0));
  const peak = Math.max(...power);
  const vouched =
    fit.stoppingRule === "residual" ? power.findLastIndex((value) => value > VOUCHED ** 2 * peak) : Infinity;
  const limit = lowestCeiling([
    { lmax: signalEnd, cause: "the sky sinks under the noise there" },
    { lmax: vouched, cause: `the beam has fallen to ${100 * VOUCHED} % there` },
    { lmax: band, cause: "the solve can go no further" },
  ]);
  return limit.lmax > first.lmax ? limit : first;
}

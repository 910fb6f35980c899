/** How far a sky is solved for: the first band where none is given, what lies beyond a band, and the result's lmax. */
import { total } from "../../../operators/algebra/vector.js";
import { fitBrightPart } from "../../../operators/convolution/moments/bright-part.js";
import { MAX_LMAX } from "../../../operators/sphere/alm.js";
import { beamWindow } from "../../../operators/sphere/beam-figures.js";
import type { Limit } from "../../findings/limits.js";
import { beamsOf, replaceBeams } from "../../instrument/instrument.js";
import {
  type Beyond,
  type CostAtBand,
  costAtBand,
  lowestCeiling,
  memoryCeiling,
  samplingCeiling,
  storedCeilings,
} from "../band/ceilings.js";
import { continuedPower, marginOf, type SolvedBand } from "../band/overflow.js";
import type { DegreeExtension } from "../band/widening.js";
import { type Dataset, withDetectors } from "../dataset/dataset.js";
import type { Selection } from "../dataset/selection.js";
import { type Detector, isStreamed, isWeighted } from "../detector.js";
import { skyModel } from "../equations/sky-model.js";
import type { Numerics } from "../numerics.js";
import { type Group, groupDetectors } from "../observations/groups.js";
import { keptSamples } from "../observations/kept-samples.js";
import { shareOf } from "../observations/shares.js";
import type { Runtime } from "../runtime.js";
import { beamsEnd, type SettledSky, type SkyUnknowns, skyGrouping } from "./subject.js";

/** The mean of B_l² in temperature over the detectors' beams, for a peak of 1. */
export function meanBeamPower(dataset: { readonly detectors: readonly Detector[] }): Float64Array {
  const power = new Float64Array(beamsEnd(dataset) + 1);
  for (const beam of new Set(dataset.detectors.flatMap(beamsOf))) {
    const [window] = beamWindow({ ...beam, components: [beam.components[0]] });
    for (const [l, value] of window.entries()) power[l] += value ** 2;
  }
  const peak = Math.max(...power) || 1;
  return power.map((value) => value / peak);
}

const beamCeiling = (dataset: Dataset): Limit => ({ lmax: beamsEnd(dataset), cause: { by: "beam" } });

function costOfSky(
  dataset: Dataset,
  groups: readonly Group[],
  components: number,
  numerics: Numerics,
  runtime: Runtime,
): CostAtBand {
  const model = skyModel(components, numerics.epsilon, runtime.pool);
  const layers = groups.map((group) => model.layers(group, beamsEnd(dataset)));
  return costAtBand(dataset, groups, layers, numerics, runtime);
}

/** The signal above a fit's band, for a sky of flat l²·C_l; and the dataset with beams that go as far as it may matter. */
export async function signalBeyond(
  fit: SolvedBand,
  given: Dataset,
  extendBeam?: DegreeExtension,
): Promise<Omit<Beyond, "cost"> & { dataset: Dataset }> {
  const { shape, reduced } = fit.problem;
  const sampling = samplingCeiling(reduced.samples, shape.components, fit.skyFraction);
  const guessed = continuedPower(fit.power.map((matrix) => matrix.get(0, 0)));
  let reach = shape.lmax;
  while (reach < Math.min(sampling.lmax, MAX_LMAX) && guessed(reach) > 0) reach++;
  const end = Math.min(MAX_LMAX, Math.ceil(1.2 * reach) + marginOf(reach));
  const detectors = await replaceBeams(given.detectors, (beam) =>
    extendBeam && beam.lmax < end ? extendBeam(beam, end) : beam,
  );
  const dataset = withDetectors(given, detectors);
  const beamPower = continuedPower(meanBeamPower(dataset));
  return { dataset, falloff: (l) => beamPower(l) / (l + 1) ** 2, ceilings: [sampling, beamCeiling(dataset)] };
}

export async function skyBeyond(
  fit: SolvedBand & Pick<SettledSky, "dataset" | "settings">,
  unknowns: SkyUnknowns,
  numerics: Numerics,
  runtime: Runtime,
): Promise<Beyond> {
  const { dataset, ...signal } = await signalBeyond(fit, fit.dataset, unknowns.extendBeam);
  const groups = groupDetectors(
    dataset,
    fit.settings.selection,
    skyGrouping(unknowns, numerics.method),
    runtime.communicator,
  );
  return { ...signal, cost: costOfSky(dataset, groups, unknowns.components, numerics, runtime) };
}

/** The beam's window at which a map has all its resolution. */
const RESOLVED = 0.03;
/** Where the window is lower, a residual of 1e-8 no longer vouches for the coefficients. */
const VOUCHED = 1.5e-3;
const PEEKED_DETECTORS = 4;

/** The signal's χ² in a typical sample, from the first samples of a few detectors. Undefined without a noise level. */
async function signalToNoise(groups: readonly Group[]): Promise<number | undefined> {
  if (!groups.every(({ detectors }) => detectors.every(isWeighted))) return undefined;
  const some = groups.flatMap((group) => group.detectors.filter(isStreamed).map((detector) => ({ group, detector })));
  const ratios: number[] = [];
  for (const { group, detector } of some.slice(0, PEEKED_DETECTORS)) {
    for await (const { theta, phi, weight, signal } of keptSamples(shareOf(detector), group)) {
      if (theta.length < 100) continue;
      const data = signal.map((d, i) => d * weight[i]);
      const { variances } = fitBrightPart({ theta, phi, weight, data, factors: [] });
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
  return { lmax, cause: { by: "signal-far-under-noise" } };
}

/** Where a solve with no lmax starts. If the data hold signal above, the guard band goes on from there. */
export async function leastLmaxOf(
  dataset: Dataset,
  selection: Selection,
  unknowns: SkyUnknowns,
  numerics: Numerics,
  runtime: Runtime,
): Promise<Limit> {
  const { components, prior } = unknowns;
  const stored = storedCeilings(dataset);
  if (stored.length > 0) return lowestCeiling([...stored, beamCeiling(dataset)]);
  const groups = groupDetectors(dataset, selection, skyGrouping(unknowns, numerics.method), runtime.communicator);
  const samples = total(dataset.detectors.map(({ data }) => data.length));
  const beamPower = meanBeamPower(dataset);
  const resolved = 1 + beamPower.findLastIndex((power) => power > RESOLVED ** 2);
  const ceilings: Limit[] = [
    beamCeiling(dataset),
    { lmax: resolved, cause: { by: "window", window: RESOLVED } },
    samplingCeiling(samples, components, 1),
  ];
  const ratio = await signalToNoise(groups);
  if (ratio !== undefined) ceilings.push(noiseCeiling(ratio, samples, beamPower));
  if (prior) ceilings.push({ lmax: prior.tt.length - 1, cause: { by: "prior" } });
  const wanted = lowestCeiling(ceilings);
  const cost = costOfSky(dataset, groups, components, numerics, runtime);
  return lowestCeiling([wanted, memoryCeiling(Math.min(2, wanted.lmax), wanted.lmax, cost, runtime)]);
}

/** The lmax of a result that may have been solved for beyond `least`: as far as the sky stands above the noise. */
export function lastUsefulDegree(fit: SettledSky, least: Limit): Limit {
  const { band, signalEnd = 0 } = fit.settings;
  const power = fit.power.map((matrix) => matrix.get(0, 0));
  const peak = Math.max(...power);
  const vouched =
    fit.stoppingRule === "residual" ? power.findLastIndex((value) => value > VOUCHED ** 2 * peak) : Infinity;
  const limit = lowestCeiling([
    { lmax: signalEnd, cause: { by: "signal-under-noise" } },
    { lmax: vouched, cause: { by: "window", window: VOUCHED } },
    { lmax: band, cause: { by: "band" } },
  ]);
  return limit.lmax > least.lmax ? limit : least;
}

/** One pass over timestreams, whose moments can be stored and solved for later. */

import type { MomentLimits } from "../../operators/convolution/moments/moments.js";
import { InputError } from "../../operators/errors.js";
import { formatBytes, requireMemory } from "../../operators/parallel/memory.js";
import { checkShape } from "../../operators/sphere/alm.js";
import { type DescribedMoments, momentLimitsOf } from "../data/accumulated.js";
import { hasPlate } from "../instrument/optics.js";
import { type Dataset, finestNside, withDetectors, worstEpsilon } from "./dataset/dataset.js";
import { commonBand } from "./dataset/frequency-bands.js";
import { outside } from "./dataset/selection.js";
import { couplingInTime, type Detector, isWeighted } from "./detector.js";
import { passStages } from "./loop/stages.js";
import { defaultNside } from "./numerics.js";
import { binBytes } from "./observations/binning.js";
import { type Group, groupDetectors, isSharedAsBefore } from "./observations/groups.js";
import { accumulateGroup, passBytes } from "./observations/pass.js";
import type { Sums } from "./observations/pass-snapshots.js";
import { openDataset } from "./open-dataset.js";
import { type ObservationOptions, readDetectors, readMasks, readNumerics } from "./options.js";
import { withRuntime } from "./runtime.js";
import { baseBytes, SMALLER } from "./terms/method.js";

export interface AccumulateOptions
  extends Omit<ObservationOptions, "method" | "brightMask">,
    Pick<MomentLimits, "lmax" | "kmax" | "orderStep"> {}

type Mounting = Pick<Detector, "polarisationAngle" | "polarisationEfficiency">;

const UNMOUNTED: Mounting = { polarisationAngle: 0, polarisationEfficiency: 1 };

/** The polarisation angle and efficiency that all detectors share, if they do. Those can wait for the beam. */
function sharedMounting([{ polarisationAngle, polarisationEfficiency }, ...others]: readonly Detector[]):
  | Mounting
  | undefined {
  const isAlike = (other: Detector): boolean =>
    other.polarisationAngle === polarisationAngle && other.polarisationEfficiency === polarisationEfficiency;
  return others.every(isAlike) ? { polarisationAngle, polarisationEfficiency } : undefined;
}

function beyondMoments({ detectors: [first], turn }: Group): string | undefined {
  if (first.modulation) return "a modulation";
  return couplingInTime(first) ?? (turn === 0 ? undefined : "a turn of stored moments");
}

function onlyGroup(groups: readonly Group[], { detectors }: Dataset): Group {
  for (const group of groups) {
    const reason = beyondMoments(group);
    const { name } = group.detectors[0].data;
    if (reason) throw new InputError(`${name} has ${reason}, which moments cannot hold. Give it to solve directly.`);
  }
  if (groups.length === 1) return groups[0];
  const behind = detectors.find(hasPlate)?.data.name;
  const bare = detectors.find((detector) => !hasPlate(detector))?.data.name;
  throw new InputError(
    `${behind} has a half-wave plate and ${bare} has none, so they cannot share moments. Accumulate them apart.`,
  );
}

/** One pass over detectors that share a beam, whichever that is. Stored moments among them are added in. */
export async function accumulate(options: AccumulateOptions): Promise<DescribedMoments & Pick<Sums, "visits">> {
  const { lmax, kmax, orderStep, frame } = options;
  checkShape({ lmax, mmax: kmax, components: 1 });
  const numerics = readNumerics(options);
  const { epsilon, nside: asked = defaultNside(lmax) } = numerics;
  const { mask } = readMasks(options);
  const given = readDetectors(options).map((detector) => ({ ...detector, beam: undefined, farBeam: undefined }));

  return withRuntime(options, async (runtime) => {
    const { communicator, monitor, pool, maxMemory } = runtime;
    const opened = await openDataset(given, { frame, masks: { mask }, needsSignatures: true, numerics }, runtime);
    const mounting = sharedMounting(opened.dataset.detectors);
    const detectors = opened.dataset.detectors.map((detector) => (mounting ? { ...detector, ...UNMOUNTED } : detector));
    const dataset = withDetectors(opened.dataset, detectors);
    const selection = outside(mask);
    const group = onlyGroup(groupDetectors(dataset, selection, { components: 3, fewest: true }, communicator), dataset);

    const plate = hasPlate(detectors[0]);
    const limits = momentLimitsOf({ lmax, kmax, orderStep, plate, products: group.optics.products });
    const nside = finestNside(dataset, asked);
    const bytes = baseBytes(runtime, lmax, nside) + binBytes(nside) + passBytes(group, limits, epsilon, pool.threads);
    requireMemory(bytes, "This pass", SMALLER, maxMemory);
    monitor.note(`The pass needs about ${formatBytes(bytes)}`);

    const stage = passStages({ band: lmax, selection }, true, runtime)(group.index);
    const pass = {
      limits,
      epsilon,
      nside,
      stage,
      isSharedAsBefore: () => isSharedAsBefore(dataset, [group], communicator),
    };
    const [{ moments, bins, visits }] = await accumulateGroup(group, pass, runtime);
    const totals = Float64Array.of(moments.samples, moments.weightSum, moments.dataPower, visits);
    for (const values of [totals, moments.weights, moments.data, bins.sums]) communicator.sum(values);
    const [samples, weightSum, dataPower, allVisits] = totals;
    return {
      moments: { ...moments, epsilon: worstEpsilon(dataset, epsilon), samples, weightSum, dataPower },
      bins,
      visits: allVisits,
      signatures: opened.signatures,
      weighted: detectors.every(isWeighted),
      matrices: group.optics.matrices,
      kmax,
      plate,
      band: commonBand(detectors),
      ...dataset.labels,
      ...mounting,
    };
  });
}

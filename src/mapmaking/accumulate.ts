import type { MomentLimits } from "../../operators/convolution/moments/moments.js";
import { InputError } from "../../operators/errors.js";
import { formatBytes, requireMemory } from "../../operators/parallel/memory.js";
import { checkShape } from "../../operators/sphere/alm.js";
import { type DescribedMoments, momentLimitsOf } from "../data/accumulated.js";
import { hasPlate } from "../instrument/optics.js";
import { type Context, contextOf, defaultNside, type ObservationOptions } from "./context.js";
import { couplingInTime, type Detector, isWeighted } from "./detector.js";
import { type Group, groupDetectors } from "./observations/groups.js";
import { accumulateGroup } from "./observations/pass.js";
import { distinctSignatures } from "./observations/signatures.js";
import { passStage } from "./resuming.js";
import { baseBytes, passBytes, streamedRows } from "./terms/costs.js";
import { SMALLER } from "./terms/method.js";

type Mounting = Pick<Detector, "polarisationAngle" | "polarisationEfficiency">;

/** The polarisation angle and efficiency that all detectors share, if they do. Those can wait for the beam. */
function sharedMounting([{ polarisationAngle, polarisationEfficiency }, ...others]: readonly Detector[]): Mounting {
  const isAlike = (other: Detector): boolean =>
    other.polarisationAngle === polarisationAngle && other.polarisationEfficiency === polarisationEfficiency;
  return others.every(isAlike) ? { polarisationAngle, polarisationEfficiency } : {};
}

function onlyGroup(context: Context): Group {
  const groups = groupDetectors(context, { components: 3, fewest: true });
  for (const {
    detectors: [first],
    turn,
  } of groups) {
    const reason =
      couplingInTime(first) ??
      (first.modulation ? "a modulation" : turn !== 0 ? "a turn of stored moments" : undefined);
    if (reason)
      throw new InputError(`${first.data.name} has ${reason}, which moments cannot hold. Give it to solve directly.`);
  }
  if (groups.length === 1) return groups[0];
  const [behind, bare] = [true, false].map(
    (plate) => context.detectors.find((each) => hasPlate(each) === plate)?.data.name,
  );
  throw new InputError(
    `${behind} has a half-wave plate and ${bare} has none, so they cannot share moments. Accumulate them apart.`,
  );
}

/** One pass over detectors that share a beam, whichever that is. Stored moments among them are added in. */
export async function accumulate(options: ObservationOptions & MomentLimits): Promise<DescribedMoments> {
  const { lmax, kmax, orderStep } = options;
  checkShape({ lmax, mmax: kmax, components: 1 });
  const given = await contextOf(options);
  const mounting = sharedMounting(given.detectors);
  const unmounted = "polarisationAngle" in mounting ? { polarisationAngle: 0, polarisationEfficiency: 1 } : {};
  const detectors = given.detectors.map((detector) => ({
    ...detector,
    ...unmounted,
    beam: undefined,
    farBeam: undefined,
  }));
  const context = { ...given, detectors };
  const { communicator, monitor, epsilon, pool, unit, frame } = context;
  const group = onlyGroup(context);
  const plate = hasPlate(detectors[0]);
  const limits = momentLimitsOf({ lmax, kmax, orderStep, plate, products: group.optics.products });
  const nside = Math.min(context.nside ?? defaultNside(lmax), context.coarsest.nside);
  const bytes = baseBytes(context, lmax, nside) + passBytes(limits, streamedRows(group), epsilon, pool.threads);
  requireMemory(bytes, "This pass", SMALLER, context.maxMemory);
  monitor.note(`The pass needs about ${formatBytes(bytes)}`);

  const signatures = await distinctSignatures([group], context);
  const [own] = await accumulateGroup(
    group,
    { limits, epsilon, nside, stage: passStage(0, undefined, communicator) },
    context,
  );
  const totals = Float64Array.of(own.moments.samples, own.moments.weightSum, own.moments.dataPower);
  for (const values of [totals, own.moments.weights, own.moments.data, own.bins.sums]) communicator.sum(values);
  const [samples, weightSum, dataPower] = totals;
  return {
    moments: { ...own.moments, epsilon: context.coarsest.epsilon, samples, weightSum, dataPower },
    bins: own.bins,
    signatures,
    weighted: detectors.every(isWeighted),
    matrices: group.optics.matrices,
    ...{ kmax, plate, unit, frame },
    ...mounting,
  };
}

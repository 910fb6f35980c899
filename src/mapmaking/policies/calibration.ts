/** The instrument's parameters, by Gauss–Newton steps in them and the sky together. */
import { unpackAlm } from "../../../operators/sphere/packing.js";
import { improve, MOST_STEPS, type Progress } from "../calibration/improving.js";
import type { FittedSky } from "../calibration/site.js";
import type { FocalPlane } from "../focal-plane/focal-plane.js";
import type { Policy } from "../loop/policy.js";
import { settingsKey } from "../loop/settings.js";
import type { Runtime } from "../runtime.js";
import { openStage, type Stage } from "../snapshots.js";

interface Settling extends Progress {
  /** The key of the settings under which no step is left to take. */
  readonly settledUnder?: string;
}

/** A run's checkpoints are its own, so any settings may go on from these values. */
const stageOf = (runtime: Runtime): Stage => openStage("instrument", "", runtime);

/** The given values, or those of a checkpoint. */
export async function firstInstrument({ start }: FocalPlane, runtime: Runtime): Promise<Progress> {
  const snapshot = await stageOf(runtime).load();
  if (snapshot?.arrays.values.length === start.length) {
    runtime.monitor.note("Resuming from the instrument that was fitted so far");
    const { values, read } = snapshot.arrays;
    return { values, reading: { values: read, extraOrders: Number(snapshot.record.extraOrders) }, held: [], steps: 0 };
  }
  return { values: start, reading: { values: start, extraOrders: 0 }, held: [], steps: 0 };
}

export function calibrationPolicy(
  plane: FocalPlane,
  needsCovariance: boolean,
  runtime: Runtime,
): Policy<unknown, FittedSky> {
  const stage = stageOf(runtime);
  return {
    async afterSolve(fit) {
      const { settings, stopReason, problem } = fit;
      const before = settings.instrument as Settling;
      // Cleaned samples have lost the drifts that were fitted with this instrument.
      if (settings.cleaning || stopReason === "aborted" || before.settledUnder === settingsKey(settings)) return {};
      const isFinished = stopReason === "converged" || stopReason === "stalled";
      if (!isFinished || before.steps >= MOST_STEPS)
        return { findings: [{ code: "instrument-not-fitted", steps: before.steps, isSkyConverged: isFinished }] };

      const { progress, whole, isConverged } = await improve({ plane, fit, runtime, needsCovariance }, before, stage);
      if (isConverged && progress.values === before.values && progress.errors === before.errors) return {};
      // The orbital dipole that was taken off came through the beams of the pass.
      const isStale = Boolean(plane.motion) && progress.values !== progress.reading.values;
      const reading = isStale ? { ...progress.reading, values: progress.values } : progress.reading;
      const settledUnder = isConverged && !isStale ? settingsKey({ ...settings, instrument: progress }) : undefined;
      const instrument: Settling = { ...progress, reading, settledUnder };
      const partOf = (name: string): Float64Array => problem.unknowns.partOf(name, whole);
      const start = {
        sky: unpackAlm(partOf("sky"), problem.shape),
        blocks: Object.fromEntries(problem.unknowns.blocks.slice(1).map(({ name }) => [name, partOf(name)])),
      };
      return {
        proposal: { change: { instrument, noise: settings.noise }, start, continuesCount: true, isLasting: true },
      };
    },
  };
}

/** The one pass over a group's samples, which leaves their moments and their binned maps. */
import { accumulatorBytes, momentAccumulator } from "../../../operators/convolution/moments/accumulator.js";
import {
  addMomentsInto,
  emptyMoments,
  type MomentLimits,
  type Moments,
  momentBytes,
  requireMoments,
} from "../../../operators/convolution/moments/moments.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { applyStokes, type Stokes } from "../../../operators/sphere/beam-stokes.js";
import { Interrupted } from "../../data/interrupted.js";
import { mountingOf } from "../../instrument/mixing.js";
import { hasPlate, responseOf } from "../../instrument/optics.js";
import { partsOf } from "../dataset/selection.js";
import { type Detector, isStored, type StreamedDetector } from "../detector.js";
import type { Runtime } from "../runtime.js";
import type { Stage } from "../snapshots.js";
import { binBatch } from "./bin-batch.js";
import { addBins, applyResponse, emptyBins } from "./binning.js";
import { type Group, instrumentOf, streamedRows } from "./groups.js";
import { divider, type KeptSamples, keptSamples } from "./kept-samples.js";
import { fromSnapshot, type PassGoal, type PassState, type Sums, toSnapshot } from "./pass-snapshots.js";
import { joinShares, lengthOf, type Share, streamedShares } from "./shares.js";

export interface Pass extends PassGoal {
  readonly orderStrengths?: readonly number[];
  readonly stage: Stage;
  /** Whether the weights' moments are soon dropped, and so may lie in the work space of the pass. */
  readonly isBrief?: boolean;
}

/** What a pass over so many samples needs for one part, with the moments that it leaves. With none, it loads stored ones. */
export function passBytes(limits: MomentLimits, samples: number, epsilon: number, threads: number): number {
  // The moments of one file may still wait to be collected when the next is loaded.
  const work = samples === 0 ? 2 * momentBytes(limits) : accumulatorBytes({ ...limits, samples, epsilon }, threads);
  return momentBytes(limits) + work;
}

const READ_TOGETHER = 4;

/** Each reader holds a chunk of 2¹⁶ rows as it is in the file, decoded and selected: some twenty columns in all. */
export const READING_BYTES = READ_TOGETHER * 20 * 8 * 2 ** 16;

/** Reads a few shares in turn, a chunk each. Those of one observation, or with the same pointings, then meet in one batch, and are spread as one. */
async function* interleaved(
  shares: readonly Share<StreamedDetector>[],
  group: Group,
  pool: WorkerPool,
): AsyncGenerator<{ index: number; samples: KeptSamples }> {
  for (let first = 0; first < shares.length; first += READ_TOGETHER) {
    const some = shares.slice(first, first + READ_TOGETHER);
    const readers = new Map(some.map((share, i) => [first + i, keptSamples(share, group, pool)]));
    try {
      while (readers.size > 0) {
        for (const [index, reader] of readers) {
          const next = await reader.next();
          if (next.done) readers.delete(index);
          else yield { index, samples: next.value };
        }
      }
    } finally {
      for (const reader of readers.values()) await reader.return(undefined);
    }
  }
}

async function streamMoments(
  group: Group,
  shares: Share<StreamedDetector>[],
  pass: Pass,
  { pool, monitor, signal }: Runtime,
): Promise<PassState["parts"]> {
  const { stage } = pass;
  const parts = partsOf(group.selection);
  const snapshot = await stage.load();
  const before = snapshot && fromSnapshot(snapshot, pass, shares, parts.length);
  const positions = before?.positions ?? shares.map(({ first }) => first);
  const left = shares.map((share, i) => ({ ...share, first: positions[i] }));
  const whole = lengthOf(shares);
  let done = whole - lengthOf(left);
  if (before && done === whole) return before.parts;
  if (before) monitor.note(`Resuming the pass after ${done} samples`);

  const bins = parts.map((_, i) => before?.parts[i].bins ?? emptyBins(pass.nside));
  const responses = group.optics.responses(instrumentOf(group));
  const { lmax, kmax, orderStep, products } = before?.parts[0].moments ?? pass.limits;
  const accumulators = bins.map((own) =>
    momentAccumulator({
      ...{ lmax, kmax, orderStep, products, pool },
      epsilon: pass.epsilon,
      orderStrengths: pass.orderStrengths,
      samples: streamedRows(group),
      onBatch: (batch) => binBatch(own, batch, responses, pool),
    }),
  );
  const byPart = divider(group.selection);
  async function add(samples: KeptSamples, detector: StreamedDetector): Promise<void> {
    if (parts.length === 1) return accumulators[0].add(samples);
    for (const [i, own] of byPart(samples, detector).entries()) await accumulators[i].add(own);
  }
  // Shared memory is slow to be collected, so every checkpoint takes the arrays of the one before.
  const taken: Moments[] = [];
  async function soFar(isLast = false): Promise<PassState> {
    const sums: Sums[] = [];
    for (const [i, accumulator] of accumulators.entries()) {
      const inWorkSpace = isLast && pass.isBrief && !taken[i];
      const moments = await (inWorkSpace ? accumulator.lastMoments() : accumulator.moments(taken[i]));
      taken[i] = moments;
      sums.push({ moments: before ? addMomentsInto(moments, before.parts[i].moments) : moments, bins: bins[i] });
    }
    return { parts: sums, positions };
  }
  const progress = monitor.start("Accumulating moments");
  for await (const { index, samples } of interleaved(left, group, pool)) {
    await add(samples, shares[index].detector);
    done += samples.end - samples.start;
    positions[index] = samples.end;
    progress.update(done / whole, `${done} samples`);
    const stopping = signal?.aborted;
    await stage.save(async () => toSnapshot(await soFar(), shares));
    if (stopping) throw new Interrupted("Stopped during the pass over the samples.");
  }
  const result = await soFar(true);
  progress.end();
  await stage.saveLast(() => toSnapshot(result, shares));
  return result.parts;
}

/** Stored bins are those of a perfect detector. Behind a plate, the detector's own angle counts backwards. */
function storedResponse(detector: Detector, group: Group): Stokes {
  const [gain, q, u] = applyStokes(mountingOf(detector), responseOf(instrumentOf(group)));
  return [gain, q, hasPlate(detector) ? -u : u];
}

/**
 * The moments of this process's share of a group: its timestreams streamed, and its stored moments added. The bins allow
 * for the beams' responses on the largest scales. There is a result for each part of the group's selection.
 */
export async function accumulateGroup(group: Group, pass: Pass, runtime: Runtime): Promise<Sums[]> {
  const { optics, selection } = group;
  const shares = joinShares(streamedShares(group.own));
  const streamed = shares.length > 0 ? await streamMoments(group, shares, pass, runtime) : undefined;
  const response = optics.products ? undefined : optics.responses(instrumentOf(group))[0];
  const parts = partsOf(selection);
  const sums = parts.map((_, i) => ({
    moments: streamed?.[i].moments ?? emptyMoments(pass.limits),
    bins: streamed?.[i].bins ?? emptyBins(pass.nside),
  }));
  if (streamed && response) for (const { bins } of sums) await applyResponse(bins, response, runtime.pool);
  for (const { detector } of group.own) {
    const into = sums.find((_, i) => parts[i].part === selection.split?.get(detector.index));
    if (!isStored(detector.data) || !into) continue;
    const stored = await detector.data.load();
    requireMoments(stored.moments, into.moments, detector.data.name);
    into.moments = addMomentsInto(into.moments, stored.moments, optics.mixing(detector));
    addBins(into.bins, stored.bins, storedResponse(detector, group));
    await collectIfGrown(runtime.pool);
  }
  return sums;
}

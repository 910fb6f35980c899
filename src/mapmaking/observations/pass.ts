/** The one pass over a group's samples, which leaves their moments and their binned maps. */
import { momentAccumulator } from "../../../operators/convolution/moments/accumulator.js";
import {
  addMomentsInto,
  emptyMoments,
  type MomentLimits,
  type Moments,
  productsOf,
  requireMoments,
  servesMoments,
} from "../../../operators/convolution/moments/moments.js";
import { toShared } from "../../../operators/parallel/shared-memory.js";
import { applyStokes, type Stokes } from "../../../operators/sphere/beam-stokes.js";
import type { Accumulated } from "../../data/accumulated.js";
import type { CheckpointStage, Snapshot } from "../../data/checkpoints.js";
import { mountingOf } from "../../instrument/mixing.js";
import { hasPlate, responseOf } from "../../instrument/optics.js";
import type { Context } from "../context.js";
import { type Detector, isStored, isStreamed, PARTS, type StreamedDetector } from "../detector.js";
import { Interrupted, saver } from "../resuming.js";
import { binBatch } from "./bin-batch.js";
import { addBins, applyResponse, emptyBins } from "./binning.js";
import { type Group, instrumentOf } from "./groups.js";
import { divider, type KeptSamples, keptSamples } from "./kept-samples.js";
import { joinShares, lengthOf, type Share, streamedShares, wholeOf } from "./shares.js";

export interface Pass {
  readonly limits: MomentLimits;
  /** A checkpoint that reaches only this lmax still serves. Default: that of `limits`. */
  readonly leastLmax?: number;
  readonly epsilon: number;
  readonly orderStrengths?: readonly number[];
  readonly nside: number;
  readonly stage: CheckpointStage;
  /** Whether the weights' moments are soon dropped, and so may lie in the work space of the pass. */
  readonly isBrief?: boolean;
}

export type Reduced = Pick<Accumulated, "moments" | "bins">;

interface PassState {
  /** One for each part of a split, or else one for all samples. */
  readonly parts: readonly Reduced[];
  /** The next row of each share. */
  readonly positions: number[];
}

/** The second part of a split has the same names as the first, with this ending. */
const SUFFIXES = ["", "2"];

function toSnapshot({ parts, positions }: PassState, shares: string): Snapshot {
  const snapshot: Snapshot = { record: { positions, shares }, arrays: {} };
  for (const [i, { moments, bins }] of parts.entries()) {
    const { weights, data, ...figures } = moments;
    snapshot.record[`moments${SUFFIXES[i]}`] = figures;
    for (const [name, values] of Object.entries({ weights, data, bins: bins.sums }))
      snapshot.arrays[name + SUFFIXES[i]] = values;
  }
  return snapshot;
}

/** Undefined unless the snapshot is of these shares, and of moments that serve. */
function fromSnapshot(
  { record, arrays }: Snapshot,
  pass: Pass,
  shares: readonly Share[],
  partCount: number,
): PassState | undefined {
  const { positions } = record as Omit<PassState, "parts">;
  const parts = SUFFIXES.filter((suffix) => record[`moments${suffix}`]).map((suffix) => {
    const [weights, data, sums] = ["weights", "data", "bins"].map((name) => arrays[name + suffix]);
    const bins = { nside: Math.sqrt(sums.length / emptyBins(1).sums.length), sums: toShared(sums) };
    return { moments: { ...(record[`moments${suffix}`] as Moments), weights, data }, bins };
  });
  const [{ moments, bins }] = parts;
  const isOfShares =
    positions.length === shares.length && (record.shares ?? describeShares(shares)) === describeShares(shares);
  const isAlike =
    parts.length === partCount && JSON.stringify(productsOf(moments)) === JSON.stringify(productsOf(pass.limits));
  const least = { ...pass.limits, lmax: pass.leastLmax ?? pass.limits.lmax };
  const serves = servesMoments(moments, least) && moments.epsilon <= pass.epsilon && bins.nside === pass.nside;
  return isOfShares && isAlike && serves ? { parts, positions } : undefined;
}

const describeShares = (shares: readonly Share[]): string => shares.map(({ first, end }) => `${first}-${end}`).join();

const READ_TOGETHER = 4;

/** Reads a few shares in turn, a chunk each. Those with the same pointings then meet in one batch, and are spread as one. */
async function* interleaved(
  shares: readonly Share<StreamedDetector>[],
  group: Group,
  context: Context,
): AsyncGenerator<{ index: number; samples: KeptSamples }> {
  for (let first = 0; first < shares.length; first += READ_TOGETHER) {
    const some = shares.slice(first, first + READ_TOGETHER);
    const readers = new Map(some.map((share, i) => [first + i, keptSamples(share, group.optics, context)]));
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
  context: Context,
): Promise<PassState["parts"]> {
  const { pool, monitor, signal, checkpoints, isSplit } = context;
  const { stage } = pass;
  const snapshot = await checkpoints?.load(stage);
  const before = snapshot && fromSnapshot(snapshot, pass, shares, isSplit ? 2 : 1);
  const positions = before?.positions ?? shares.map(({ first }) => first);
  const left = shares.map((share, i) => ({ ...share, first: positions[i] }));
  const whole = lengthOf(shares);
  let done = whole - lengthOf(left);
  if (before && done === whole) return before.parts;
  if (before) monitor.note(`Resuming the pass after ${done} samples`);

  const bins = (isSplit ? PARTS : [1]).map((_, i) => before?.parts[i].bins ?? emptyBins(pass.nside));
  const responses = group.optics.responses(instrumentOf(group));
  const { lmax, kmax, orderStep, products } = before?.parts[0].moments ?? pass.limits;
  const accumulators = bins.map((own) =>
    momentAccumulator({
      ...{ lmax, kmax, orderStep, products, pool },
      epsilon: pass.epsilon,
      orderStrengths: pass.orderStrengths,
      samples: lengthOf(group.detectors.filter(isStreamed).map(wholeOf)),
      onBatch: (batch) => binBatch(own, batch, responses, pool),
    }),
  );
  const byPart = divider();
  async function add(samples: KeptSamples, detector: StreamedDetector): Promise<void> {
    if (!isSplit) return accumulators[0].add(samples);
    for (const [i, own] of byPart(samples, detector).entries()) await accumulators[i].add(own);
  }
  // Shared memory is slow to be collected, so every checkpoint takes the arrays of the one before.
  const taken: Moments[] = [];
  async function soFar(isLast = false): Promise<PassState> {
    const parts: Reduced[] = [];
    for (const [i, accumulator] of accumulators.entries()) {
      const inWorkSpace = isLast && pass.isBrief && !taken[i];
      const moments = await (inWorkSpace ? accumulator.lastMoments() : accumulator.moments(taken[i]));
      taken[i] = moments;
      parts.push({ moments: before ? addMomentsInto(moments, before.parts[i].moments) : moments, bins: bins[i] });
    }
    return { parts, positions };
  }
  const snapshots = saver(stage, context);
  const progress = monitor.start("Accumulating moments");
  for await (const { index, samples } of interleaved(left, group, context)) {
    await add(samples, shares[index].detector);
    done += samples.end - samples.start;
    positions[index] = samples.end;
    progress.update(done / whole, `${done} samples`);
    const stopping = signal?.aborted;
    await snapshots.maybe(async () => toSnapshot(await soFar(), describeShares(shares)));
    if (stopping) throw new Interrupted("Stopped during the pass over the samples.");
  }
  const result = await soFar(true);
  progress.end();
  await snapshots.last(() => toSnapshot(result, describeShares(shares)));
  return result.parts;
}

/** Stored bins are those of a perfect detector. Behind a plate, the detector's own angle counts backwards. */
function storedResponse(detector: Detector, group: Group): Stokes {
  const [gain, q, u] = applyStokes(mountingOf(detector), responseOf(instrumentOf(group)));
  return [gain, q, hasPlate(detector) ? -u : u];
}

/**
 * The moments of this process's share of a group: its timestreams streamed, and its stored moments added. The bins allow
 * for the beams' responses on the largest scales. In a split there is a result for each part, and else just one.
 */
export async function accumulateGroup(group: Group, pass: Pass, context: Context): Promise<Reduced[]> {
  const { optics } = group;
  const shares = joinShares(streamedShares(group.own));
  const streamed = shares.length > 0 ? await streamMoments(group, shares, pass, context) : undefined;
  const response = optics.products ? undefined : optics.responses(instrumentOf(group))[0];
  const parts = (context.isSplit ? PARTS : [1]).map((_, i) => ({
    moments: streamed?.[i].moments ?? emptyMoments(pass.limits),
    bins: streamed?.[i].bins ?? emptyBins(pass.nside),
  }));
  if (streamed && response) for (const { bins } of parts) await applyResponse(bins, response, context.pool);
  for (const { detector } of group.own) {
    if (!isStored(detector.data)) continue;
    const stored = await detector.data.load();
    const part = parts[context.isSplit && detector.part === 2 ? 1 : 0];
    requireMoments(stored.moments, part.moments, detector.data.name);
    part.moments = addMomentsInto(part.moments, stored.moments, optics.mixing(detector));
    addBins(part.bins, stored.bins, storedResponse(detector, group));
  }
  return parts;
}

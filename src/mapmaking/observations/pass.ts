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
import { type Detector, isStored, isStreamed, type StreamedDetector } from "../detector.js";
import { Interrupted, saver } from "../resuming.js";
import { addBins, binBatch, emptyBins } from "./binning.js";
import { type Group, instrumentOf } from "./groups.js";
import { type KeptSamples, keptSamples } from "./kept-samples.js";
import { joinShares, lengthOf, type Share, wholeOf } from "./shares.js";
import { signatureOf } from "./signatures.js";

export interface Pass {
  readonly limits: MomentLimits;
  /** A checkpoint that reaches only this lmax still serves. Default: that of `limits`. */
  readonly leastLmax?: number;
  readonly epsilon: number;
  readonly orderStrengths?: readonly number[];
  readonly nside: number;
  readonly stage: CheckpointStage;
}

/** `positions` has the next row of each share. */
type PassState = Accumulated & { positions: number[] };

function toSnapshot(
  { moments: { weights, data, ...moments }, bins, signatures, positions }: PassState,
  shares: string,
): Snapshot {
  return { record: { moments, signatures, positions, shares }, arrays: { weights, data, bins: bins.sums } };
}

/** Undefined unless the snapshot is of these shares, and of moments that serve. */
function fromSnapshot({ record, arrays }: Snapshot, pass: Pass, shares: readonly Share[]): PassState | undefined {
  const { moments, signatures, positions } = record as Omit<PassState, "bins">;
  const isOfShares =
    positions.length === shares.length && (record.shares ?? describeShares(shares)) === describeShares(shares);
  const isAlike = JSON.stringify(productsOf(moments)) === JSON.stringify(productsOf(pass.limits));
  const least = { ...pass.limits, lmax: pass.leastLmax ?? pass.limits.lmax };
  if (!isOfShares || !isAlike || !servesMoments(moments, least) || moments.epsilon > pass.epsilon) return undefined;
  const bins = { nside: Math.sqrt(arrays.bins.length / emptyBins(1).sums.length), sums: toShared(arrays.bins) };
  if (bins.nside !== pass.nside) return undefined;
  return { moments: { ...moments, weights: arrays.weights, data: arrays.data }, bins, signatures, positions };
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
): Promise<Accumulated> {
  const { pool, monitor, signal, checkpoints } = context;
  const { stage } = pass;
  const snapshot = await checkpoints?.load(stage);
  const before = snapshot && fromSnapshot(snapshot, pass, shares);
  const positions = before?.positions ?? shares.map(({ first }) => first);
  const left = shares.map((share, i) => ({ ...share, first: positions[i] }));
  const whole = lengthOf(shares);
  let done = whole - lengthOf(left);
  if (before && done === whole) return { ...before, signatures: before.signatures.filter(Boolean) };
  if (before) monitor.note(`Resuming the pass after ${done} samples`);

  const bins = before?.bins ?? emptyBins(pass.nside);
  const signatures = [...(before?.signatures ?? [])];
  const responses = group.optics.responses(instrumentOf(group));
  const { lmax, kmax, orderStep, products } = before?.moments ?? pass.limits;
  const accumulator = momentAccumulator({
    ...{ lmax, kmax, orderStep, products, pool },
    epsilon: pass.epsilon,
    orderStrengths: pass.orderStrengths,
    samples: lengthOf(group.detectors.filter(isStreamed).map(wholeOf)),
    onBatch: (batch) => binBatch(bins, batch, responses, pool),
  });
  const soFar = async (): Promise<PassState> => {
    const moments = await accumulator.moments();
    return { moments: before ? addMomentsInto(moments, before.moments) : moments, bins, signatures, positions };
  };
  const snapshots = saver(stage, context);
  const progress = monitor.start("Accumulating moments");
  for await (const { index, samples } of interleaved(left, group, context)) {
    const { detector, first } = shares[index];
    if (first === 0 && samples.theta.length > 0) signatures[index] ||= signatureOf(samples, detector.data.length);
    await accumulator.add(samples);
    done += samples.end - samples.start;
    positions[index] = samples.end;
    progress.update(done / whole, `${done} samples`);
    const stopping = signal?.aborted;
    await snapshots.maybe(async () => toSnapshot(await soFar(), describeShares(shares)));
    if (stopping) throw new Interrupted("Stopped during the pass over the samples.");
  }
  const result = await soFar();
  progress.end();
  await snapshots.last(() => toSnapshot(result, describeShares(shares)));
  return { ...result, signatures: signatures.filter(Boolean) };
}

/** Stored bins are those of a perfect detector. Behind a plate, the detector's own angle counts backwards. */
function storedResponse(detector: Detector, group: Group): Stokes {
  const [gain, q, u] = applyStokes(mountingOf(detector), responseOf(instrumentOf(group)));
  return [gain, q, hasPlate(detector) ? -u : u];
}

export function streamedShares(blocks: readonly Share[]): Share<StreamedDetector>[] {
  return blocks.filter((block): block is Share<StreamedDetector> => isStreamed(block.detector));
}

/**
 * The moments of this process's part of a group: its timestreams streamed, and its stored moments added. The bins allow
 * for the beams' responses on the largest scales.
 */
export async function accumulateGroup(group: Group, pass: Pass, context: Context): Promise<Accumulated> {
  const { optics } = group;
  const shares = joinShares(streamedShares(group.own));
  const streamed = shares.length > 0 ? await streamMoments(group, shares, pass, context) : undefined;
  let moments: Moments = streamed?.moments ?? emptyMoments(pass.limits);
  const bins = emptyBins(pass.nside);
  const signatures = [...(streamed?.signatures ?? [])];
  if (streamed) addBins(bins, streamed.bins, optics.products ? undefined : optics.responses(instrumentOf(group))[0]);
  for (const { detector } of group.own) {
    if (!isStored(detector.data)) continue;
    const part = await detector.data.load();
    requireMoments(part.moments, moments, detector.data.name);
    moments = addMomentsInto(moments, part.moments, optics.mixing(detector));
    addBins(bins, part.bins, storedResponse(detector, group));
    signatures.push(...part.signatures);
  }
  return { moments, bins, signatures };
}

/** The one pass over a group's samples, which leaves their moments and their binned maps. */
import { setImmediate } from "node:timers/promises";
import type { SortedBatch } from "../../../operators/convolution/moments/batch.js";
import {
  type CollectionPlan,
  collectionPlan,
  collectorBytes,
  momentCollector,
} from "../../../operators/convolution/moments/collector.js";
import {
  addMomentsInto,
  emptyMoments,
  type MomentLimits,
  type Moments,
  momentBytes,
  requireMoments,
} from "../../../operators/convolution/moments/moments.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import { applyStokes, type Stokes } from "../../../operators/sphere/beam-stokes.js";
import { Interrupted } from "../../data/interrupted.js";
import { mountingOf } from "../../instrument/mixing.js";
import { hasPlate, responseOf } from "../../instrument/optics.js";
import { partsOf } from "../dataset/selection.js";
import { type Detector, isStored, isStreamed, type StreamedDetector } from "../detector.js";
import type { Runtime } from "../runtime.js";
import type { Stage } from "../snapshots.js";
import { binBatch, binRuns } from "./bin-batch.js";
import { addBins, applyResponse, emptyBins, PERFECT } from "./binning.js";
import { type Group, instrumentOf, streamedRows } from "./groups.js";
import { fromSnapshot, type PassGoal, type PassState, type Sums, toSnapshot } from "./pass-snapshots.js";
import { type Round, recordedRounds, roundBytes } from "./rounds.js";
import { joinShares, lengthOf, type Share, streamedShares } from "./shares.js";
import { addTallies } from "./tallies.js";

export interface Pass extends PassGoal {
  readonly orderStrengths?: readonly number[];
  readonly stage: Stage;
  /** Whether the weights' moments are soon dropped, and so may lie in the work space of the pass. */
  readonly isBrief?: boolean;
}

/** How the group's samples are collected. */
export function planOf(group: Group, limits: MomentLimits, epsilon: number): CollectionPlan {
  return collectionPlan({ ...limits, epsilon, samples: streamedRows(group), pace: group.pace });
}

/** What a pass needs for one part, with the moments that it leaves. */
export function passBytes(group: Group, limits: MomentLimits, epsilon: number, threads: number): number {
  const rows = streamedRows(group);
  // The moments of one file may still wait to be collected when the next is loaded.
  if (rows === 0) return 3 * momentBytes(limits);
  const plan = planOf(group, limits, epsilon);
  const ofRounds = roundBytes(group.detectors.filter(isStreamed), rows, plan.form.columns, Boolean(plan.band), threads);
  return momentBytes(limits) + collectorBytes(plan, threads) + ofRounds;
}

/** The responses that the bins are summed for. Without factors, `applyResponse` brings in the beam's afterwards. */
const binnedResponses = (group: Group): Stokes[] =>
  group.optics.products ? group.optics.responses(instrumentOf(group)) : [PERFECT];

async function streamMoments(
  group: Group,
  shares: Share<StreamedDetector>[],
  pass: Pass,
  { pool, monitor, signal }: Runtime,
): Promise<PassState["parts"]> {
  const { stage, nside, orderStrengths } = pass;
  const parts = partsOf(group.selection).map(({ part }) => part);
  const snapshot = await stage.load();
  const before = snapshot && fromSnapshot(snapshot, pass, shares, parts.length);
  const positions = before?.positions ?? shares.map(({ first }) => first);
  const left = shares.map((share, i) => ({ ...share, first: positions[i] }));
  const whole = lengthOf(shares);
  let done = whole - lengthOf(left);
  if (before && done === whole) return before.parts;
  if (before) monitor.note(`Resuming the pass after ${done} samples`);

  const bins = parts.map((_, i) => before?.parts[i].bins ?? emptyBins(nside));
  const responses = binnedResponses(group);
  const plan = planOf(group, before?.parts[0].moments ?? pass.limits, pass.epsilon);
  const collectors = bins.map((own) => {
    const onBatch = (batch: SortedBatch): Promise<void> => binBatch(own, batch, responses, pool);
    return momentCollector(plan, { orderStrengths, onBatch: plan.band ? undefined : onBatch }, pool);
  });
  const tallies = parts.map((_, i) => (before ? before.parts[i].tallies : []));
  async function add({ lots }: Round, part: number): Promise<void> {
    const earlier = tallies[part];
    tallies[part] = earlier && addTallies([...earlier, ...lots.flatMap((lot) => lot.parts[part].tallies)]);
    const segments = lots.flatMap((lot) => lot.parts[part].segments);
    const runs = lots.map((lot) => lot.parts[part].runs);
    await Promise.all([collectors[part].add(segments), binRuns(bins[part], runs, pool)]);
  }
  // Shared memory is slow to be collected, so every checkpoint takes the arrays of the one before.
  const taken: Moments[] = [];
  async function soFar(isLast = false): Promise<PassState> {
    const sums: Sums[] = [];
    for (const [i, collector] of collectors.entries()) {
      const inWorkSpace = isLast && pass.isBrief && !taken[i];
      const moments = await (inWorkSpace ? collector.lastMoments() : collector.moments(taken[i]));
      taken[i] = moments;
      const earlier = before?.parts[i];
      const visits = collector.visits() + (earlier?.visits ?? 0);
      const all = earlier ? addMomentsInto(moments, earlier.moments) : moments;
      sums.push({ moments: all, bins: bins[i], visits, tallies: tallies[i] });
    }
    return { parts: sums, positions };
  }

  const progress = monitor.start("Accumulating moments");
  const { grid, band, limits, form } = plan;
  const job = {
    grid: { size: grid.size, width: grid.width },
    band,
    products: limits.products,
    binning: { nside, responses },
    parts,
  };
  for await (const round of recordedRounds(left, group, job, form.columns, pool)) {
    for (const part of parts.keys()) await add(round, part);
    for (const [place, position] of round.positions) {
      done += position - positions[place];
      positions[place] = position;
    }
    progress.update(done / whole, `${done} samples`);
    // Only a turn of the event loop lets a signal in.
    await setImmediate();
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
    visits: streamed?.[i].visits ?? 0,
    tallies: streamed ? streamed[i].tallies?.slice() : [],
  }));
  if (streamed && response) for (const { bins } of sums) await applyResponse(bins, response, runtime.pool);
  for (const { detector } of group.own) {
    const into = sums.find((_, i) => parts[i].part === selection.split?.get(detector.index));
    if (!isStored(detector.data) || !into) continue;
    const stored = await detector.data.load();
    requireMoments(stored.moments, into.moments, detector.data.name);
    into.moments = addMomentsInto(into.moments, stored.moments, optics.mixing(detector));
    const { samples, weightSum } = stored.moments;
    into.visits += samples;
    into.tallies?.push({ detector: detector.index, samples, weight: weightSum, row: 0, sharpness: 0 });
    addBins(into.bins, stored.bins, storedResponse(detector, group));
    await collectIfGrown(runtime.pool);
  }
  return sums;
}

/** The first step of a solve, and the only one that reads all samples: from a dataset to the terms of χ². */

import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { addCoverage, emptyCoverage } from "../../../operators/convolution/moments/coverage.js";
import {
  addMoments,
  factorCount,
  factorSums,
  type MomentLimits,
  requireMoments,
  sumOfAlike,
} from "../../../operators/convolution/moments/moments.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { type Bins, momentLimitsOf } from "../../data/accumulated.js";
import { type LayerShape, strongest } from "../../instrument/layers.js";
import { type Dataset, finestNside, worstEpsilon } from "../dataset/dataset.js";
import { noSampleLeft, partsOf, type Selection } from "../dataset/selection.js";
import { isStored, isWeighted } from "../detector.js";
import { type Numerics, nsideForBand } from "../numerics.js";
import { addBins, emptyBins } from "../observations/binning.js";
import { type Group, type Grouping, groupDetectors, instrumentOf, isSharedAsBefore } from "../observations/groups.js";
import { accumulateGroup } from "../observations/pass.js";
import type { Sums } from "../observations/pass-snapshots.js";
import { lengthOf } from "../observations/shares.js";
import type { Runtime } from "../runtime.js";
import type { Stage } from "../snapshots.js";
import { COVERAGE_EPSILON, coverageLimits, keepsWhiteTerms, lowLimits, momentLimits } from "./costs.js";
import { announceMethods, type Choices, chooseMethods } from "./method.js";
import { momentTerm } from "./moment-term.js";
import type { Reduced, ReducedGroup } from "./reduced.js";
import { sampleTerm } from "./sample-term.js";
import { thinnessOf } from "./thinned-sampler.js";

/** The degrees that terms are to serve. */
export interface Band {
  /** Of a sky with the degrees that will be solved for. */
  readonly shape: AlmShape;
  readonly grouping: Grouping;
  /** A group's series, which may go a margin beyond. */
  layersOf(group: Group): readonly LayerShape[];
}

/** What is settled before the pass. */
interface Layout extends Choices {
  readonly dataset: Dataset;
  readonly shape: AlmShape;
  readonly groups: readonly Group[];
  /** By group. */
  readonly layers: readonly (readonly LayerShape[])[];
  readonly nside: number;
  readonly epsilon: number;
}

/** Above this many bytes, the work space of one stage is returned before the next takes its own. */
const LARGE = 2 ** 26;

/** After a stage that needed so many bytes for a while. Those of many small groups would add up. */
const makeRoom = (passing: number, pool: WorkerPool): Promise<void> =>
  passing > LARGE ? pool.trim() : collectIfGrown(pool);

function requireStoredMoments(group: Group, layers: readonly LayerShape[]): void {
  for (const { data } of group.detectors) {
    if (isStored(data)) requireMoments(momentLimitsOf(data), momentLimits(group, layers), data.name);
  }
}

function asMatrix(values: Float64Array): number[][] {
  const size = Math.sqrt(values.length);
  return Array.from({ length: size }, (_, row) => [...values.subarray(row * size, (row + 1) * size)]);
}

/** Collects what the passes leave of each group, for one selection. */
interface Collector {
  /** It may take over the bins. */
  add(index: number, limits: MomentLimits, sums: Sums): Promise<void>;
  /** Sums over the processes. */
  finish(): Reduced;
}

function collector(layout: Layout, selection: Selection, runtime: Runtime): Collector {
  const { dataset, shape, layers, choices } = layout;
  const { communicator, pool } = runtime;
  const groups = layout.groups.map((group) => ({ ...group, selection }));
  const coverage = emptyCoverage(shape.lmax, shape.components);
  const fineCoverage = emptyCoverage(2 * shape.lmax, 1);
  const sumsOfFactors = groups.map(({ optics }) => new Float64Array(factorCount(optics) ** 2));
  const counts = new Float64Array(2);
  const own: ReducedGroup[] = [];
  let bins: Bins | undefined;
  return {
    async add(index, limits, { moments, bins: ownBins, visits }) {
      const group = groups[index];
      const { method, kept } = choices[index];
      const responses = group.optics.responses(instrumentOf(group));
      for (const each of [coverage, fineCoverage]) await addCoverage(each, moments, pool, responses);
      bins = bins ? addBins(bins, ownBins) : ownBins;
      sumsOfFactors[index].set(factorSums(moments).flat());
      counts[0] += moments.samples;
      counts[1] += method === "moments" ? visits : moments.samples * (thinnessOf(group, layers[index])?.share ?? 1);
      const lowMoments = addMoments([moments], lowLimits(moments, shape));
      if (method === "moments") {
        own.push({ term: await momentTerm(group, moments, pool), lowMoments });
        return;
      }
      const term = sampleTerm(group, layers[index], kept * lengthOf(group.own), runtime);
      const white = keepsWhiteTerms(groups) ? { term: await momentTerm(group, moments, pool), limits } : undefined;
      own.push({ term, white, lowMoments });
    },
    finish() {
      bins ??= emptyBins(layout.nside);
      for (const values of [...sumsOfFactors, counts, coverage.series, fineCoverage.series, bins.sums])
        communicator.sum(values);
      const [samples, visits] = counts;
      if (samples === 0) throw noSampleLeft(dataset.detectors[0], selection.part);
      const methods = choices.map(({ method }) => method);
      return {
        dataset,
        selection,
        groups,
        own,
        lmax: own.reduce((least, { term }) => Math.min(least, term.lmax), layers[0][0].lmax),
        epsilon: worstEpsilon(dataset, layout.epsilon),
        methods,
        hasWhiteTerms: keepsWhiteTerms(groups) && methods.includes("direct"),
        memory: layout.bytes,
        retained: layout.retained,
        factorSums: sumsOfFactors.map(asMatrix),
        samples,
        visits,
        weighted: dataset.detectors.every(isWeighted),
        coverage,
        fineCoverage,
        bins,
        parts: [],
      };
    },
  };
}

async function sumOfParts([first, second]: readonly Sums[], pool: WorkerPool): Promise<Sums> {
  if (!second) return first;
  const sums = await vectorsIn(pool).add(sharedVector(first.bins.sums.length), first.bins.sums, second.bins.sums);
  const moments = await sumOfAlike(first.moments, second.moments, pool);
  return { moments, bins: { ...first.bins, sums }, visits: first.visits + second.visits };
}

/** Goes through the samples once. `stageOf` gives the checkpoint of each group's pass, by the group's index. */
export async function reduce(
  dataset: Dataset,
  selection: Selection,
  band: Band,
  numerics: Numerics,
  runtime: Runtime,
  stageOf: (group: number) => Stage,
): Promise<Reduced> {
  const { shape } = band;
  const { epsilon } = numerics;
  const { communicator, pool } = runtime;
  const groups = groupDetectors(dataset, selection, band.grouping, communicator);
  const layers = groups.map(band.layersOf);
  const nside = finestNside(dataset, nsideForBand(shape.lmax, numerics.nside));
  for (const group of groups) requireStoredMoments(group, layers[group.index]);
  const choices = chooseMethods(groups, layers, nside, numerics, runtime);
  announceMethods(choices, numerics, runtime);

  const layout = { ...choices, dataset, shape, groups, layers, nside, epsilon };
  const whole = collector(layout, selection, runtime);
  const parts = partsOf(selection)
    .filter((part) => part !== selection)
    .map((part) => collector(layout, part, runtime));
  const common = { nside, isBrief: true, isSharedAsBefore: () => isSharedAsBefore(dataset, groups, communicator) };

  // A function of its own, so that the group's moments are garbage once it returns.
  async function reduceGroup(group: Group): Promise<void> {
    const { index } = group;
    const { method, passing } = layout.choices[index];
    const orderStrengths = strongest(layers[index].map(({ strengths }) => strengths));
    const goal =
      method === "moments"
        ? { limits: momentLimits(group, layers[index]), leastLmax: shape.lmax, epsilon, orderStrengths }
        : { limits: coverageLimits(group, layers[index]), epsilon: COVERAGE_EPSILON };
    const sums = await accumulateGroup(group, { ...common, ...goal, stage: stageOf(index) }, runtime);
    await makeRoom(passing, pool);
    await whole.add(index, goal.limits, await sumOfParts(sums, pool));
    for (const [i, part] of parts.entries()) await part.add(index, goal.limits, sums[i]);
  }

  for (const group of groups.filter(({ own }) => own.length > 0)) {
    await reduceGroup(group);
    await makeRoom(layout.choices[group.index].passing, pool);
  }
  return { ...whole.finish(), parts: parts.map((part) => part.finish()) };
}

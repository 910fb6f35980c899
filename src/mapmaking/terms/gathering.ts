/** Gathers what the passes leave of each group, for one selection. */
import { addCoverage, emptyCoverage } from "../../../operators/convolution/moments/coverage.js";
import {
  addMoments,
  factorCount,
  factorSums,
  type MomentLimits,
} from "../../../operators/convolution/moments/moments.js";
import { gatherRecords } from "../../../operators/parallel/communicator.js";
import type { Bins } from "../../data/accumulated.js";
import { worstEpsilon } from "../dataset/dataset.js";
import { noSampleLeft, type Selection } from "../dataset/selection.js";
import { isWeighted } from "../detector.js";
import { addBins, emptyBins } from "../observations/binning.js";
import { instrumentOf } from "../observations/groups.js";
import { likenedFactorSums } from "../observations/likening.js";
import type { Sums } from "../observations/pass-snapshots.js";
import { addTallies, type Tally } from "../observations/tallies.js";
import type { Runtime } from "../runtime.js";
import { keepsWhiteTerms, lowLimits } from "./costs.js";
import type { Layout } from "./layout.js";
import { momentTerm } from "./moment-term.js";
import type { LowMoments, Reduced, ReducedGroup } from "./reduced.js";
import { sampleTerm } from "./sample-term.js";
import type { Term } from "./term.js";
import { thinnessOf } from "./thinned-sampler.js";

export interface Gatherer {
  /** For a group or a likeness. It may take over the bins. */
  add(index: number, limits: MomentLimits, sums: Sums): Promise<void>;
  /** Sums over the processes. */
  finish(): Reduced;
}

function asMatrix(values: Float64Array): number[][] {
  const size = Math.sqrt(values.length);
  return Array.from({ length: size }, (_, row) => [...values.subarray(row * size, (row + 1) * size)]);
}

export function gatherer(layout: Layout, selection: Selection, runtime: Runtime): Gatherer {
  const { dataset, shape, layers, choices, likening } = layout;
  const { communicator, pool } = runtime;
  const all = [...layout.groups, ...likening.likenesses].map((group) => ({ ...group, selection }));
  const groups = all.slice(0, layout.groups.length);
  const keepsWhite = keepsWhiteTerms(groups) && likening.likenesses.length === 0;
  const coverage = emptyCoverage(shape.lmax, shape.components);
  const fineCoverage = emptyCoverage(2 * shape.lmax, 1);
  const sumsOfFactors = all.map(({ optics }) => new Float64Array(factorCount(optics) ** 2));
  const weightSums = new Float64Array(all.length);
  const counts = new Float64Array(2);
  const own: ReducedGroup[] = [];
  const low: LowMoments[] = [];
  const likenesses: Term[] = [];
  const tallies: Tally[] = [];
  let bins: Bins | undefined;

  function addLikened(): void {
    const ofLikenesses = likening.likenesses.map(({ index }) => weightSums[index]);
    const sums = likenedFactorSums(likening, ofLikenesses);
    for (const [i, { index, own: shares }] of likening.likened.entries()) {
      sumsOfFactors[index].set(sums[i]);
      if (shares.length > 0 && choices[index].method === "direct")
        own.push({ term: sampleTerm(groups[index], layers[index], choices[index], runtime), isLikened: true });
    }
  }

  return {
    async add(index, limits, { moments, bins: ownBins, visits, tallies: ownTallies }) {
      const group = all[index];
      const choice = choices[index];
      // Its likeness tells the rest.
      if (likening.likened.includes(layout.groups[index]))
        return void own.push({ term: await momentTerm(group, moments, pool), isLikened: true });
      tallies.push(...(ownTallies ?? []));
      const responses = group.optics.responses(instrumentOf(group));
      for (const each of [coverage, fineCoverage]) await addCoverage(each, moments, pool, responses);
      bins = bins ? addBins(bins, ownBins) : ownBins;
      sumsOfFactors[index].set(factorSums(moments).flat());
      weightSums[index] = moments.weightSum;
      counts[0] += moments.samples;
      counts[1] +=
        choice.method === "moments" ? visits : moments.samples * (thinnessOf(group, layers[index])?.share ?? 1);
      low.push({ group, moments: addMoments([moments], lowLimits(moments, shape)) });
      if (index >= groups.length) likenesses.push(await momentTerm(group, moments, pool));
      else if (choice.method === "moments") own.push({ term: await momentTerm(group, moments, pool) });
      else {
        const white = keepsWhite ? { term: await momentTerm(group, moments, pool), limits } : undefined;
        own.push({ term: sampleTerm(group, layers[index], choice, runtime), white });
      }
    },
    finish() {
      bins ??= emptyBins(layout.nside);
      // Each process chooses by its own memory, but all must iterate alike.
      const direct = Float64Array.from(groups, ({ index }) => Number(choices[index].method === "direct"));
      const sketched = Float64Array.of(Number(choices.some(({ isSketched }) => isSketched)));
      for (const values of [
        ...sumsOfFactors,
        weightSums,
        counts,
        direct,
        sketched,
        coverage.series,
        fineCoverage.series,
        bins.sums,
      ])
        communicator.sum(values);
      const [samples, visits] = counts;
      if (samples === 0) throw noSampleLeft(dataset.detectors[0], selection.part);
      addLikened();
      const methods = groups.map(({ index }) => (direct[index] > 0 ? "direct" : "moments"));
      return {
        dataset,
        selection,
        groups,
        own,
        low,
        likenesses,
        isLikened: likening.likenesses.length > 0,
        likening,
        isSketched: sketched[0] > 0 || likening.likenesses.length > 0,
        lmax: own.reduce((least, { term }) => Math.min(least, term.lmax), layers[0][0].lmax),
        epsilon: worstEpsilon(dataset, layout.epsilon),
        methods,
        hasWhiteTerms: keepsWhite && methods.includes("direct"),
        memory: layout.bytes,
        retained: layout.retained,
        factorSums: sumsOfFactors.slice(0, groups.length).map(asMatrix),
        samples,
        visits,
        tallies: addTallies(gatherRecords(tallies, communicator)),
        weighted: dataset.detectors.every(isWeighted),
        coverage,
        fineCoverage,
        bins,
        parts: [],
      };
    },
  };
}

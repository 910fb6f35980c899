/** The choice of each group's method: the quickest for which the memory that the groups before it leave is enough. */
import { total } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import { unreturnedBytes } from "../../../operators/parallel/garbage.js";
import { formatBytes, requireMemory } from "../../../operators/parallel/memory.js";
import type { Wording } from "../../../operators/wording.js";
import { type LayerShape, tableBytes } from "../../instrument/layers.js";
import { couplingInTime, isStored, type SettledDetector } from "../detector.js";
import type { Numerics } from "../numerics.js";
import { mapBytes } from "../observations/binned-maps.js";
import { binBytes } from "../observations/binning.js";
import type { Group } from "../observations/groups.js";
import { type Likening, NO_LIKENING } from "../observations/likening.js";
import { lengthOf } from "../observations/shares.js";
import { type Runtime, runtimeBytes } from "../runtime.js";
import {
  besideStandIn,
  type Cost,
  costOfLikened,
  costOfMoments,
  costOfSamples,
  keepsWhiteTerms,
  setsOf,
  whiteTermBytes,
  withParts,
} from "./costs.js";
import type { Keeping } from "./sample-term.js";
import { sketchShareOf } from "./sketch.js";

/** "direct" visits the samples in every iteration, and "moments" only once. */
export type SolveMethod = "direct" | "moments";

/** What is kept counts only for the direct method. */
export interface Choice extends Cost, Keeping {
  readonly method: SolveMethod;
}

/** A choice, with what it would hold if it kept all its rows. */
interface Way extends Choice {
  readonly heldWithAll?: number;
}

export interface Choices {
  /** By group, and then by likeness. */
  readonly choices: readonly Choice[];
  /** What this process needs. */
  readonly bytes: number;
  /** Those of them that stay for as long as a fit on this pass is kept. */
  readonly retained: number;
  /** Roughly, for the whole job. */
  readonly seconds: number;
  readonly reason: string;
}

export const SMALLER: Wording = (option) =>
  `Lower ${option("lmax")}, ${option("kmax")} or ${option("nside")}, raise ${option("epsilon")}, ` +
  `or share the work among machines with ${option("communicator")}.`;

/** A few chunks of 2¹⁶ rows at a time, each as it is in the file, decoded and selected: some twenty columns in all. */
const READING_BYTES = 4 * 20 * 8 * 2 ** 16;

/** The runtime, what its caller reserves, the readers, and the bins that are loaded or coarsened beside those of the pass. */
export function baseBytes(runtime: Runtime, lmax: number, nside: number): number {
  const reserved = runtime.reservedMemory?.(lmax, nside) ?? 0;
  return runtimeBytes(runtime, lmax) + reserved + READING_BYTES + binBytes(nside);
}

/** The solver's vectors, the coverage and the preconditioner all grow as lmax². */
export const solverBytes = (lmax: number): number => 1100 * (lmax + 1) ** 2;

/** Of those, the vectors and the preconditioner's work space that each solve has for itself. */
const vectorBytes = (lmax: number): number => 500 * (lmax + 1) ** 2;

const MOST_TOGETHER = 4;

/** How many solves go together, if the job needs so many bytes with one. */
export const solvesThatFit = (bytes: number, maxMemory: number): number =>
  Math.max(1, Math.min(MOST_TOGETHER, Math.floor(maxMemory / bytes)));

/** What is optional fills no more than this share of the memory. */
const COMFORT = 0.9;

/** Those that keep all rows and none, as they are for this process. */
function directWays(costOf: (keeping: Keeping) => Cost, isSketched: boolean, group: Group): Way[] {
  const [all, none] = [1, 0].map((kept) =>
    ownWay({ method: "direct", kept, isSketched, ...costOf({ kept, isSketched }) }, group),
  );
  return [all, { ...none, heldWithAll: all.held }];
}

const ownWay = (way: Way, group: Group): Way =>
  group.own.length > 0 ? withParts(way, group) : { ...way, held: 0, passing: 0, applying: 0 };

/** The ways that a group allows by itself, the quickest first. */
function waysOf(
  group: Group,
  layers: readonly LayerShape[],
  keepsWhite: boolean,
  numerics: Numerics,
  threads: number,
): Way[] {
  const { method } = numerics;
  const stored = group.detectors.find(({ data }) => isStored(data));
  const coupled = couplingInTime(group.detectors[0]);
  if (stored && method === "direct") {
    throw new InputError(
      (option) =>
        `${stored.data.name} holds moments, not samples. Give its timestreams, or leave out ${option("method", "direct")}.`,
    );
  }
  if (coupled && method === "moments") {
    throw new InputError(
      (option) =>
        `${group.detectors[0].data.name} has ${coupled}, which moments cannot hold. Use ${option("method", "direct")}.`,
    );
  }
  const ways: Way[] = [];
  if (method !== "direct" && !coupled && !group.geometry) {
    ways.push(ownWay({ method: "moments", kept: 0, ...costOfMoments(group, layers, numerics, threads) }, group));
  }
  function costOf(keeping: Keeping): Cost {
    // A ring set's exact operator needs no grids, and no records of its samples.
    const sampled = group.geometry ? [{ ...layers[0], orders: [0] }] : layers;
    const cost = costOfSamples(group, sampled, keeping, numerics, threads);
    return { ...cost, held: cost.held + (keepsWhite ? whiteTermBytes(group, layers) : 0) };
  }
  if (method !== "moments" && !stored) {
    ways.push(...directWays(costOf, false, group));
    if (sketchShareOf(group, layers)) ways.push(...directWays(costOf, true, group));
  }
  return ways.sort((a, b) => a.nanoseconds - b.nanoseconds);
}

/** By group, and then by likeness. */
function waysOfAll(
  groups: readonly Group[],
  { likened, likenesses, scatter }: Likening,
  layers: readonly (readonly LayerShape[])[],
  numerics: Numerics,
  threads: number,
): Way[][] {
  const keepsWhite = keepsWhiteTerms(groups) && likenesses.length === 0;
  function waysOfGroup(group: Group): Way[] {
    const own = layers[group.index];
    if (!likened.includes(group)) return waysOf(group, own, keepsWhite, numerics, threads);
    const ways = directWays((keeping) => costOfLikened(group, own, keeping, scatter, numerics, threads), false, group);
    // Moments of its own pay only for many visits.
    if (!numerics.later?.visits) return ways;
    const ofMoments = waysOf(group, own, false, { ...besideStandIn(numerics), method: "moments" }, threads);
    return [...ofMoments, ...ways.slice(1)].sort((a, b) => a.nanoseconds - b.nanoseconds);
  }
  const byMoments: Numerics = { ...numerics, method: "moments", later: undefined };
  const waysOfLikeness = (group: Group): Way[] => waysOf(group, layers[group.index], false, byMoments, threads);
  return [...groups.map(waysOfGroup), ...likenesses.map(waysOfLikeness)];
}

const mostOf = (costs: readonly Cost[], kind: "passing" | "applying"): number =>
  costs.reduce((most, cost) => Math.max(most, cost[kind]), 0);

function bytesOf(costs: readonly Cost[]): number {
  const passing = mostOf(costs, "passing");
  // What one group holds comes to lie between the arrays that its pass frees, and the next pass does not fit into the gaps.
  const gaps = costs.length > 1 ? unreturnedBytes(passing) : 0;
  return total(costs.map(({ held }) => held)) + passing + gaps;
}

/** What the passes over cleaned samples will add, by the quickest way and by the smallest. Each has the bytes `ofFit` too. */
function cleaningBytes(
  groups: readonly Group[],
  layers: readonly (readonly LayerShape[])[],
  ofFit: number,
  numerics: Numerics,
  threads: number,
): { quickest: number; least: number } {
  const count = numerics.earlier ? 0 : (numerics.later?.cleanings ?? 0);
  if (count === 0) return { quickest: 0, least: 0 };
  const ways = groups.map((group) => {
    const detectors = group.detectors.map(withoutDrifts);
    const white = { ...group, detectors, selection: { masks: [] } };
    return waysOf(white, layers[group.index], keepsWhiteTerms(groups), numerics, threads);
  });
  const quickest = bytesOf(ways.map(([first]) => first));
  const least = bytesOf(smallestOf(ways));
  return { quickest: count * (ofFit + quickest), least: count * (ofFit + least) };
}

/** A way for each group, such that all need the least memory. */
function smallestOf(ways: readonly Way[][]): Way[] {
  const smallest = (list: Way[]): Way => list.reduce((a, b) => (bytesOf([b]) < bytesOf([a]) ? b : a));
  const holdingLeast = (list: Way[]): Way => list.reduce((a, b) => (b.held < a.held ? b : a));
  const alone = ways.map(smallest);
  const together = ways.map(holdingLeast);
  return bytesOf(alone) <= bytesOf(together) ? alone : together;
}

const withoutDrifts = (detector: SettledDetector): SettledDetector => ({
  ...detector,
  noise: {},
  templates: [],
  sharing: undefined,
});

/** It refuses nothing: `bytes` exceeds the limit if no choice fits. */
export function chooseMethods(
  groups: readonly Group[],
  layers: readonly (readonly LayerShape[])[],
  nside: number,
  numerics: Numerics,
  runtime: Runtime,
  likening = NO_LIKENING,
): Choices {
  const { lmax } = layers[0][0];
  const { threads } = runtime.pool;
  const { later, earlier = 0 } = numerics;
  const mapNside = Math.max(nside, numerics.nside ?? 0);
  const ofLater = later ? later.bytes(lmax, mapNside) + later.bytesEach(lmax) : 0;
  const shared = baseBytes(runtime, lmax, nside) + mapBytes(mapNside) + ofLater + earlier;
  // With several groups, each one's bins stand beside the sum so far.
  const ofFit = solverBytes(lmax) + Math.min(2, groups.length) * binBytes(nside);
  const ofFits = setsOf(groups[0]) * ofFit + tableBytes(layers.flat());
  const cleaning = cleaningBytes(groups, layers, ofFit, numerics, threads);
  const room = COMFORT * runtime.maxMemory - shared - ofFits - cleaning.least;
  const ways = waysOfAll(groups, likening, layers, numerics, threads);
  const choices = smallestOf(ways);
  for (const [i, list] of ways.entries()) {
    choices[i] = list.find((way) => bytesOf(choices.with(i, way)) <= room) ?? choices[i];
  }
  // What is left keeps a part of the samples that would otherwise all be read again.
  for (const [i, choice] of choices.entries()) {
    if (choice.heldWithAll === undefined) continue;
    const whole = choice.heldWithAll - choice.held;
    const kept = Math.max(0, Math.min(0.999, (room - bytesOf(choices)) / whole || 0));
    choices[i] = { ...choice, kept, held: choice.held + kept * whole };
  }
  const isQuickest = choices.every((choice, i) => choice === ways[i][0]);
  const hasChoice = ways.some((list) => new Set(list.map(({ method }) => method)).size > 1);
  const readsAgain = choices.some(
    ({ method, kept }, i) => method === "direct" && kept < 1 && lengthOf(groups[i].own) > 0,
  );
  const secondsOf = (costs: readonly Cost[]): number =>
    (2e-9 * total(costs.map(({ nanoseconds }) => nanoseconds))) / (Math.max(1, threads) * runtime.communicator.size);
  const reasons = [
    hasChoice && (isQuickest ? "the quicker here" : "which fits in memory"),
    readsAgain && "reading again the samples that it cannot keep",
  ];
  const retained = ofFits + bytesOf(choices);
  const least = shared + retained + cleaning.least;
  // Later work is done more quickly if there is room for that.
  const eachSolve = vectorBytes(lmax) + mostOf(choices, "applying") + (later?.bytesEach(lmax) ?? 0);
  const together = Math.min(later?.together ?? 1, solvesThatFit(least, runtime.maxMemory));
  const wanted = least + (together - 1) * eachSolve + cleaning.quickest - cleaning.least;
  return {
    choices,
    bytes: Math.ceil(Math.max(least, Math.min(wanted, runtime.maxMemory))),
    retained,
    seconds: secondsOf(choices),
    reason: reasons.filter(Boolean).join(", "),
  };
}

/** Refuses a job that cannot fit, and tells of one that can. */
export function announceMethods(
  { choices, bytes, reason }: Choices,
  { method: asked }: Numerics,
  runtime: Runtime,
): void {
  const remedy: Wording =
    asked === "auto" ? SMALLER : (option) => `Try ${option("method", "auto")}. ${SMALLER(option)}`;
  requireMemory(bytes, "This job", remedy, runtime.maxMemory);
  const methods = [...new Set(choices.map(({ method }) => method))].join(" and ");
  runtime.monitor.note(`Method: ${methods}${reason && `, ${reason}`}; it needs about ${formatBytes(bytes)}`);
}

/**
 * A sketch of a term that visits many samples a beam: GᵀN⁻¹G from its cells alone, to a few percent. The cells are taken while the
 * samples are first read, and stay in memory even if those cannot.
 */
import { blockDiagonalAtOnce } from "../../../operators/algebra/compose.js";
import { forwardInto, type LinearOperator } from "../../../operators/algebra/operator.js";
import { total } from "../../../operators/algebra/vector.js";
import type { ModulatedPointing } from "../../../operators/convolution/pointing.js";
import { planLengthOf } from "../../../operators/convolution/sampling/sampling.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { FRESH_MEMORY, withScratches } from "../../../operators/parallel/shared-memory.js";
import { coarsely, type LayerShape } from "../../instrument/layers.js";
import type { Waves } from "../../instrument/mixing.js";
import { type Detector, type EstimatedNoise, isStreamed } from "../detector.js";
import { type Group, streamedRows } from "../observations/groups.js";
import { lengthOf } from "../observations/shares.js";
import { type BlockWatcher, batchLength, factorColumns } from "./batches.js";
import { type Cells, cellsOf, strideFor } from "./cells.js";
import { gridSampler, gridsFor } from "./samplers.js";
import { carriersOf, type Stream, streamsOf, streamWeights } from "./streams.js";
import type { Sketch } from "./term.js";
import { normalBy, type Visited } from "./visits.js";

/** The pointings of the streams must be no more than this share of the samples. */
const WORTHWHILE_SHARE = 0.25;

/** How many pointings the group's sketch has for each sample. Absent if it would not pay. */
export function sketchShareOf(group: Group, [main]: readonly LayerShape[]): number | undefined {
  const { pace, optics, geometry, detectors } = group;
  if (!pace?.smooth || geometry || detectors[0].modulation || detectors[0].sharing) return undefined;
  const pointings = (detector: Detector): number =>
    (detector.data.length * carriersOf(optics.waves(detector) as Waves).length) / strideFor(detector, pace, main);
  const share = total(detectors.filter(isStreamed).map(pointings)) / streamedRows(group);
  return share <= WORTHWHILE_SHARE ? share : undefined;
}

/** A pointing has its angles and factors before and after they are sorted, its place, and its weight as it is summed and scaled. */
export function sketchBytes(group: Group, layers: readonly LayerShape[]): number {
  const factors = factorColumns(group);
  const pointings = (sketchShareOf(group, layers) ?? 0) * lengthOf(group.own);
  return 8 * (3 + factors + layers.length * planLengthOf(factors) + 4) * pointings;
}

interface StreamBatch extends Visited {
  readonly streams: readonly Stream[];
}

export interface Sketcher {
  readonly watch: BlockWatcher;
  /** It may be applied once every block has been watched. */
  sketch(noise?: EstimatedNoise): Sketch;
}

/** Absent if a sketch would not pay. */
export function openSketcher(group: Group, layers: readonly LayerShape[], pool: WorkerPool): Sketcher | undefined {
  const { pace, optics, labels } = group;
  const share = sketchShareOf(group, layers);
  if (!pace || !share) return undefined;
  const longest = batchLength(layers[0].lmax);
  const sampler = gridSampler(gridsFor(layers.map(coarsely), Math.min(longest, share * streamedRows(group))), pool);
  const watched = new Set<string>();
  const waiting: Cells[] = [];
  const batches: StreamBatch[] = [];

  /** Takes as many of the waiting cells as make a batch. */
  function nextBatch(): Promise<StreamBatch> {
    const taken: (Stream & { pointing: ModulatedPointing })[] = [];
    let visited = 0;
    while (waiting.length > 0 && visited < longest) {
      const cells = waiting.shift() as Cells;
      const streams = streamsOf(cells, optics.waves(cells.detector) as Waves);
      taken.push(...streams);
      visited += streams.length * cells.layout.length;
    }
    const columns = taken.map(({ pointing: { theta, phi, psi, factors = [] } }) => [theta, phi, psi, ...factors]);
    return withScratches(columns[0].length, visited, async (joined) => {
      let first = 0;
      for (const own of columns) {
        for (const [c, values] of own.entries()) joined[c].set(values, first);
        first += own[0].length;
      }
      const [theta, phi, psi, ...factors] = joined;
      const located = await sampler.locate({ theta, phi, psi, factors }, [], FRESH_MEMORY);
      return { located, visited, streams: taken.map(({ cells, harmonic }) => ({ cells, harmonic })) };
    });
  }

  let locating: Promise<void> | undefined;
  async function locateAll(): Promise<void> {
    while (waiting.length > 0) batches.push(await nextBatch());
  }
  const allBatches: AsyncIterable<StreamBatch> = {
    async *[Symbol.asyncIterator]() {
      locating ??= locateAll();
      await locating;
      yield* batches;
    },
  };

  function sketch(noise?: EstimatedNoise): Sketch {
    const known = new Map<StreamBatch, LinearOperator>();
    async function weightsOf({ streams }: StreamBatch): Promise<LinearOperator> {
      const weights: LinearOperator[] = [];
      for (const stream of streams) weights.push(await streamWeights(stream, { pool, unit: labels.unit }, noise));
      return blockDiagonalAtOnce(weights);
    }
    async function weigh(batch: StreamBatch, model: Float64Array, out: Float64Array): Promise<unknown> {
      const weights = known.get(batch) ?? (await weightsOf(batch));
      known.set(batch, weights);
      return forwardInto(weights, model, out);
    }
    return { group, normal: (own) => normalBy({ batches: allBatches, stages: sampler.stages(own), weigh, pool }) };
  }

  return {
    watch(block, pointing) {
      const key = `${block.detector.index} ${block.first}`;
      if (watched.has(key) || block.layout.length === 0) return;
      watched.add(key);
      waiting.push(cellsOf(block, pointing, strideFor(block.detector, pace, layers[0])));
    },
    sketch,
  };
}

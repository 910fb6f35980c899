/** The samples of several groups as those of one, for detectors that share noise. Series, layers and samples follow group after group. */
import { blockDiagonal, identity } from "../../../operators/algebra/compose.js";
import { total } from "../../../operators/algebra/vector.js";
import { seriesLength } from "../../../operators/convolution/series/series.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import type { LayerShape } from "../../instrument/layers.js";
import type { Batch, Batches } from "./batches.js";
import { type Located, partsOf, type Sampler } from "./samplers.js";

/** What takes series to samples. */
export type Visiting = Pick<Sampler, "stages" | "addExactly">;

export interface Member {
  readonly batches: Batches;
  readonly sampler: Visiting;
  /** The number of its layers. */
  readonly depth: number;
}

/** A member's batch, and where its pointings start among those of all. */
interface Placed {
  readonly member: number;
  readonly batch: Batch;
  readonly first: number;
}

type JointlyLocated = Located & { readonly placed: readonly Placed[] };

function jointBatch(present: readonly Omit<Placed, "first">[]): Batch {
  const batches = present.map(({ batch }) => batch);
  const signal = sharedVector(total(batches.map((batch) => batch.signal.length)));
  const placed: Placed[] = [];
  let visited = 0;
  let kept = 0;
  for (const { member, batch } of present) {
    placed.push({ member, batch, first: visited });
    signal.set(batch.signal, kept);
    visited += batch.visited;
    kept += batch.signal.length;
  }
  const located: JointlyLocated = { plans: [], placed };
  const responses = batches.map((batch) => batch.response ?? identity(batch.visited));
  return {
    lot: batches[0].lot,
    blocks: batches.flatMap(({ blocks }) => blocks),
    located,
    visited,
    response: batches.some(({ response }) => response) ? blockDiagonal(...responses) : undefined,
    signal,
  };
}

/** Each has the members' batches of one lot. */
export function jointBatches(members: readonly Member[]): Batches {
  const known = new WeakMap<Batch, { parts: readonly Batch[]; joint: Batch }>();
  function joined(present: readonly Omit<Placed, "first">[]): Batch {
    const parts = present.map(({ batch }) => batch);
    const before = known.get(parts[0]);
    const joint = before?.parts.every((part, i) => part === parts[i]) ? before.joint : jointBatch(present);
    known.set(parts[0], { parts, joint });
    return joint;
  }
  return {
    areKept: members.every(({ batches }) => batches.areKept),
    async *[Symbol.asyncIterator]() {
      const readers = members.map(({ batches }) => batches[Symbol.asyncIterator]());
      const next: (Batch | undefined)[] = [];
      try {
        for (let due = [...readers.keys()]; ; ) {
          for (const member of due) next[member] = (await readers[member].next()).value;
          const waiting = next.flatMap((batch, member) => (batch ? { member, batch } : []));
          if (waiting.length === 0) return;
          const lot = waiting.reduce((least, { batch }) => Math.min(least, batch.lot as number), Infinity);
          const present = waiting.filter(({ batch }) => batch.lot === lot);
          yield joined(present);
          due = present.map(({ member }) => member);
        }
      } finally {
        for (const reader of readers) await reader.return?.();
      }
    },
  };
}

function layersByMember(members: readonly Member[], layers: readonly LayerShape[]): LayerShape[][] {
  let end = 0;
  return members.map(({ depth }) => {
    end += depth;
    return layers.slice(end - depth, end);
  });
}

export function jointSampler(members: readonly Member[]): Visiting {
  const placedIn = (located: Located): readonly Placed[] => (located as JointlyLocated).placed;
  const samplesOf = ({ first, batch }: Placed, samples: Float64Array): Float64Array =>
    samples.subarray(first, first + batch.visited);
  return {
    stages(layers) {
      const stages = layersByMember(members, layers).map((own, i) => members[i].sampler.stages(own));
      const seriesLengths = stages.map((stage) => stage.seriesLength);
      const ringsLengths = stages.map((stage) => stage.ringsLength);
      const seriesOf = partsOf(seriesLengths);
      const ringsOf = partsOf(ringsLengths);
      const atPointings =
        (step: "interpolate" | "spread") => async (located: Located, rings: Float64Array, samples: Float64Array) => {
          for (const placed of placedIn(located))
            await stages[placed.member][step](
              placed.batch.located,
              ringsOf(rings, placed.member),
              samplesOf(placed, samples),
            );
        };
      return {
        seriesLength: total(seriesLengths),
        ringsLength: total(ringsLengths),
        async toRings(series, rings) {
          for (const [i, stage] of stages.entries()) await stage.toRings(seriesOf(series, i), ringsOf(rings, i));
        },
        async toSeries(rings, series) {
          for (const [i, stage] of stages.entries()) await stage.toSeries(ringsOf(rings, i), seriesOf(series, i));
        },
        interpolate: atPointings("interpolate"),
        spread: atPointings("spread"),
      };
    },
    async addExactly(bright, located, samples) {
      const layers = layersByMember(members, bright.layers);
      const valuesOf = partsOf(layers.map((own) => total(own.map(seriesLength))));
      for (const placed of placedIn(located)) {
        const own = { layers: layers[placed.member], values: valuesOf(bright.values, placed.member) };
        await members[placed.member].sampler.addExactly(own, placed.batch.located, samplesOf(placed, samples));
      }
    },
  };
}

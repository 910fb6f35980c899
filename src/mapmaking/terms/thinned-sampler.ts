/** A sampler that visits the sphere only at the nodes of smooth paths, and interpolates in time. */
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { factorCount } from "../../../operators/convolution/moments/moments.js";
import { visitsPerSample } from "../../../operators/convolution/paths/pace.js";
import { type Bandwidth, bandwidthOf, WORTHWHILE_SHARE } from "../../../operators/convolution/paths/segments.js";
import { thin } from "../../../operators/convolution/paths/thinning.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { withScratch } from "../../../operators/parallel/shared-memory.js";
import type { LayerShape } from "../../instrument/layers.js";
import { hasPlate } from "../../instrument/optics.js";
import type { Group } from "../observations/groups.js";
import type { Located, Sampler } from "./samplers.js";

export interface Thinness {
  readonly band: Bandwidth;
  /** About how many visits to the sphere each sample takes. */
  readonly share: number;
}

/** Absent if thinning would not pay. */
export function thinnessOf(
  { pace, optics, detectors: [first], geometry }: Group,
  layers: readonly LayerShape[],
): Thinness | undefined {
  if (!pace || geometry) return undefined;
  const band = bandwidthOf(layers, Math.min(...layers.map(({ epsilon }) => epsilon)));
  const copies = hasPlate(first) || first.modulation ? factorCount(optics) : 1;
  const share = visitsPerSample(pace, band, copies);
  return share <= WORTHWHILE_SHARE ? { band, share } : undefined;
}

/** The factors stay at the full rate, beside what `atNodes` keeps of the nodes. */
export const thinnedLength = (atNodes: number, factors: number, { share }: Thinness): number =>
  factors + share * atNodes;

/** `atNodes` serves the nodes. */
export function thinnedSampler(atNodes: Sampler, thinness: Thinness, pool: WorkerPool): Sampler {
  function withNodes(
    located: Located,
    use: (L: LinearOperator, nodes: Float64Array) => Promise<unknown>,
  ): Promise<void> {
    const L = located.interpolation as LinearOperator;
    return withScratch(L.columns, async (nodes) => void (await use(L, nodes)));
  }
  return {
    keptLength: (factors) => thinnedLength(atNodes.keptLength(factors), factors, thinness),
    async locate(pointing, stretches, memory) {
      const options = { band: thinness.band, stretches, memory, pool };
      const { nodes, interpolation } = await thin(pointing, options, (own) => atNodes.locate(own, [], memory));
      return { ...nodes, interpolation };
    },
    stages(layers) {
      const stages = atNodes.stages(layers);
      return {
        ...stages,
        interpolate: (located, rings, samples) =>
          withNodes(located, async (L, nodes) => {
            await stages.interpolate(located, rings, nodes);
            await L.forward(nodes, samples);
          }),
        spread: (located, rings, samples) =>
          withNodes(located, async (L, nodes) => stages.spread(located, rings, await L.adjoint(samples, nodes))),
      };
    },
    addExactly: (bright, located, samples) =>
      withNodes(located, async (L, nodes) => {
        await atNodes.addExactly(bright, located, nodes.fill(0));
        await withScratch(samples.length, async (more) =>
          vectorsIn(pool).addScaled(samples, 1, await L.forward(nodes, more)),
        );
      }),
  };
}

/** What a fit leaves of any samples, with where those point; also of samples that the fit itself holds only as moments. */
import { addScaled } from "../../../operators/algebra/vector.js";
import type { Pointing } from "../../../operators/convolution/pointing.js";
import type { SampleLayout } from "../../../operators/noise/layout.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { whiteWeightOf } from "../detector.js";
import type { LeastSquares } from "../equations/least-squares.js";
import type { Settings } from "../loop/settings.js";
import type { Group } from "../observations/groups.js";
import type { Share } from "../observations/shares.js";
import type { Runtime } from "../runtime.js";
import type { BlockWatcher } from "../terms/batches.js";
import { termOfShares } from "../terms/sample-term.js";
import type { SampleAccess } from "../terms/term.js";
import { blocksOf, type ResidualBlock, sampled } from "./blocks.js";

export interface Looked {
  readonly problem: LeastSquares;
  /** The values of all blocks, with the origin. */
  readonly whole: Float64Array;
  readonly settings: Settings;
}

export interface SeenBlock extends ResidualBlock {
  readonly data: Float64Array;
  /** What the fit puts in their place. The `residual` lacks the noise that detectors share as well. */
  readonly model: Float64Array;
  readonly pointing: Pointing;
  /** The root of each sample's white weight. */
  readonly roots: Float64Array;
}

export interface Look {
  readonly samples: SampleAccess;
  blocks(): AsyncGenerator<SeenBlock>;
}

/** With `keeps`, the samples are read only once. */
export async function lookAt(
  fit: Looked,
  whole: Group,
  shares: readonly Share[],
  keeps: boolean,
  runtime: Runtime,
): Promise<Look> {
  const group = { ...whole, geometry: undefined };
  const { layers, operator, known } = await fit.problem.convolutionOf(group);
  const pointings = new WeakMap<SampleLayout["index"], Pointing>();
  const watch: BlockWatcher = ({ layout, response }, room) => {
    // With a response in time, the pointings are those of all rows.
    const kept = (angles: Float64Array): Float64Array =>
      response ? Float64Array.from(layout.index, (row) => angles[row]) : angles.slice(0, layout.length);
    pointings.set(layout.index, { theta: kept(room.theta), phi: kept(room.phi), psi: kept(room.psi) });
  };
  const samples = termOfShares(group, shares, layers, { noise: fit.settings.noise, watch, keeps }, runtime)
    .samples as SampleAccess;

  async function* blocks(): AsyncGenerator<SeenBlock> {
    const series = await operator.forward(fit.whole, sharedVector(operator.rows));
    if (known) addScaled(series, 1, known);
    for await (const rows of samples.rows(layers)) {
      const model = await sampled(rows, series);
      const residual = await rows.weights.ownPart(addScaled(rows.data.slice(), -1, model));
      for (const [block, partOf] of blocksOf(rows)) {
        const { layout, detector } = block;
        const roots =
          layout.weight?.map(Math.sqrt) ??
          new Float64Array(layout.length).fill(Math.sqrt(whiteWeightOf(detector, group.labels.unit)));
        yield {
          ...block,
          residual: partOf(residual),
          data: partOf(rows.data),
          model: partOf(model),
          pointing: pointings.get(layout.index) as Pointing,
          roots,
        };
      }
    }
  }
  return { samples, blocks };
}

/** N⁻¹·r over the root of the white weight. White noise leaves it a variance of 1, and the drifts that N knows of are not in it. */
export async function whitened({ weighting, roots }: SeenBlock, residual: Float64Array): Promise<Float64Array> {
  const weighted = await weighting.forward(residual);
  for (let i = 0; i < weighted.length; i++) weighted[i] = roots[i] > 0 ? weighted[i] / roots[i] : 0;
  return weighted;
}

const MEDIAN_OF = 1024;
/** The median of a Gaussian's absolute value. */
const MEDIAN_DEVIATE = 0.6745;

/** The operators' error, in epsilons of the data, that outliers of it may reach. */
const WORST_ERROR = 10;

/** The standard deviation of a block's whitened residual, without its outliers; but no less than is stated, or can be told from 0. */
export function scatterOf(
  { data, roots }: SeenBlock,
  values: Float64Array,
  { weighted, reduced }: LeastSquares,
): number {
  const step = Math.ceil(values.length / MEDIAN_OF);
  const places = Array.from({ length: Math.floor(values.length / step) }, (_, i) => i * step).filter(
    (i) => roots[i] > 0,
  );
  const sizes = Float64Array.from(places, (i) => Math.abs(values[i])).sort();
  const signals = Float64Array.from(places, (i) => Math.abs(data[i] * roots[i])).sort();
  const unresolved = WORST_ERROR * reduced.epsilon * signals[signals.length - 1];
  return Math.max(sizes[sizes.length >> 1] / MEDIAN_DEVIATE, Number(weighted), unresolved) || 1;
}

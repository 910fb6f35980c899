/** N⁻¹ of the detectors of one span that share noise. Any of an observation's detectors may be left out, and it is right for the rest. */
import { blockDiagonalAtOnce } from "../../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../../operators/algebra/operator.js";
import { concatenate, total } from "../../../../operators/algebra/vector.js";
import { type SampleLayout, weighIn } from "../../../../operators/noise/layout.js";
import { type NoisePower, noisePower, whitePower } from "../../../../operators/noise/model.js";
import { couplingOperator } from "../../../../operators/noise/shared/coupling.js";
import { align, commonBreaks, modeVariances, orthonormal } from "../../../../operators/noise/shared/modes.js";
import { modesIn, refinedFit, rowFit, sharedWeighting } from "../../../../operators/noise/shared/weighting.js";
import { inOrder } from "../../../../operators/parallel/in-order.js";
import { noiseModelOf } from "../../detector.js";
import type { BlockLayout } from "../block.js";
import { gainOf } from "../gain.js";
import type { SpanWeighting, Weigh, WeighedBlock } from "../span.js";
import { levelOfBlock, type Weighing } from "../weighting.js";
import { whiteWeights } from "../white.js";
import { type BlindWeighting, detectorsBlindTo, streamsBlindTo } from "./blinding.js";
import { asWhite, withOffsets } from "./offsets.js";
import { haveCommonShapes, modesOf, sharedPartOf, streamBlock, streamPower } from "./streams.js";
import { transferBeside } from "./transfer.js";

/** A run of flags that only some detectors have is no turnaround. */
function withCommonBreaks(span: readonly BlockLayout[]): BlockLayout[] {
  const breaks = commonBreaks(span.map(({ layout }) => layout));
  return span.map((block) => ({ ...block, layout: { ...block.layout, breaks } }));
}

const countIn = ({ weight, length }: SampleLayout): number => weighIn(weight, 0, length).count;

/** The mean of a gain over all frequencies. */
const meanOf = (gain: (cycles: number) => number): number =>
  total(Array.from({ length: 256 }, (_, j) => gain((j + 0.5) / 512))) / 256;

/** `apart` gives the weighting of blocks whose noise is independent. */
export async function weighTogether(
  given: readonly BlockLayout[],
  apart: (span: readonly BlockLayout[]) => Promise<SpanWeighting>,
  weigh: Weigh,
  { pool, unit }: Weighing,
): Promise<SpanWeighting> {
  const span = withCommonBreaks(given);
  const levels = Float64Array.from(span, (block) => (countIn(block.layout) > 0 ? levelOfBlock(block, unit) : 0));
  const own = await apart(span.map((block) => ({ ...block, detector: withOffsets(block.detector) })));
  const modes = modesOf(span, levels, unit);
  const { couplings, mixtures } = orthonormal(
    modes.map(({ factors }) => factors),
    levels,
  );
  if (couplings.length === 0) return own;

  const alignment = align(span.map(({ layout }) => layout));
  const { covariance, weights } = modeVariances(alignment, couplings, levels);
  const shares = couplings.map((factors) => factors.map((factor, d) => levels[d] * factor ** 2));
  const ownPowers = span.map(({ detector }): NoisePower => {
    const model = noiseModelOf(detector, unit);
    const power = noisePower(model);
    const white = whitePower(model);
    return (cycles) => power(cycles) / white;
  });
  const hasNotches = modes.some(({ notched }) => notched > 0);
  function weighStream(k: number): Promise<WeighedBlock> {
    const ofDetectors = ownPowers.map((power, d) => ({ share: shares[k][d], power }));
    const table = streamPower(modes, mixtures[k], ofDetectors);
    return weigh(streamBlock(span, alignment, table, weights?.[k], hasNotches, unit), `mode ${k}`);
  }
  const streams: WeighedBlock[] = [];
  for await (const stream of inOrder([...mixtures.keys()], pool.threads + 1, weighStream)) streams.push(stream);

  const model = { coupling: couplingOperator(alignment, couplings, pool), covariance, own, pool };
  async function modeFit(): Promise<LinearOperator> {
    if (alignment.isEven && haveCommonShapes(span))
      return rowFit(model, blockDiagonalAtOnce(span.map(({ layout }, d) => whiteWeights(layout, levels[d], pool))));
    const blind = rowFit(model, await apart(span.map((block) => ({ ...block, detector: asWhite(block.detector) }))));
    return alignment.isEven ? blind : refinedFit(model, blind);
  }
  const B = await modeFit();
  const T = blockDiagonalAtOnce(streams.map((stream) => stream.weighting));
  const isEstimated = span.some((block) => sharedPartOf(block)?.isEstimated);
  async function blindWeightings(): Promise<Record<"own" | "streams", BlindWeighting>> {
    const signal = concatenate(span.map((block) => block.signal as Float64Array));
    const { length } = alignment.rows;
    async function guessUnder(filters: LinearOperator): Promise<Float64Array[]> {
      const guess = await modesIn(signal, model, B, filters);
      return streams.map((_, k) => guess.subarray(k * length, (k + 1) * length));
    }
    const ofStreams = await streamsBlindTo(await guessUnder(T), streams, pool);
    return {
      own: await detectorsBlindTo(await guessUnder(ofStreams), own.blocks, alignment, pool),
      streams: ofStreams,
    };
  }
  const blind = isEstimated ? await blindWeightings() : undefined;
  const weighting = sharedWeighting({ ...model, own: blind?.own ?? own }, B, blind?.streams ?? T);

  const samples = total(span.map(({ layout }) => countIn(layout)));
  const inStreams = total(streams.map(({ layout }) => countIn(layout)));
  // A filter counts on the power that leaks in from its notches, but the noise has that only at the lines themselves.
  const freedomOf = ({ weighting, layout }: WeighedBlock, k: number): number =>
    modes[k].notched > 0 ? countIn(layout) * (1 - modes[k].notched) : weighting.degreesOfFreedom;
  const ofStreams = total(streams.map(freedomOf)) - (blind?.streams.rank ?? 0);
  const keptOfStreams = streams.map(
    ({ detector }) => meanOf(gainOf(detector, unit)) / whitePower(noiseModelOf(detector, unit)),
  );
  function withOwnPart(block: WeighedBlock, d: number): WeighedBlock {
    const lost = total(shares.map((share, k) => share[d] * (1 - keptOfStreams[k])));
    return {
      ...block,
      weighting: { ...block.weighting, degreesOfFreedom: (1 - lost) * block.weighting.degreesOfFreedom },
    };
  }
  let transfer: Float64Array | undefined;
  return {
    ...weighting,
    blocks: own.blocks.map(withOwnPart),
    degreesOfFreedom: (own.degreesOfFreedom - (blind?.own.rank ?? 0)) * (1 - inStreams / samples) + ofStreams,
    removesMonopole: true,
    transfer() {
      transfer ??= transferBeside(own, streams, couplings, levels);
      return transfer;
    },
  };
}

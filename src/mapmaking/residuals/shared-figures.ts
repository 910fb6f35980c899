/** The modes that the detectors of each span share: as they are estimated, and as a result lists them. */
import { estimateShared, type Sharer } from "../../../operators/noise/shared/estimate.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { Monitor } from "../../data/monitor.js";
import { partition } from "../../data/partition.js";
import type { SharedNoiseFigures } from "../../data/shared-noise.js";
import { conversionFactor } from "../../data/units.js";
import type { Dataset } from "../dataset/dataset.js";
import { placesOf, receiversOf } from "../dataset/receivers.js";
import { type EstimatedNoise, type SharedPart, type Sharing, whiteWeightOf, withEstimatedNoise } from "../detector.js";
import { asWhite } from "../weighting/shared/offsets.js";
import type { Weigh } from "../weighting/span.js";
import type { ResidualBlock } from "./blocks.js";

/** As plain numbers, which other processes can be given. They are in the unit that all data are brought to. */
export interface SpanModes {
  readonly first: number;
  /** Their indices. */
  readonly detectors: readonly number[];
  readonly modes: readonly { couplings: number[]; frequency: number[]; density: number[]; notched: number }[];
}

async function sharerOf(block: ResidualBlock, weigh: Weigh): Promise<Sharer> {
  const { layout, residual } = block;
  const detector = asWhite(block.detector);
  const { weighting } = await weigh({ ...block, detector });
  const { weight } = layout;
  async function withoutShapes(samples: Float64Array): Promise<Float64Array> {
    const weighted = await weighting.forward(samples);
    for (let i = 0; i < weighted.length; i++)
      weighted[i] = weight ? weighted[i] / weight[i] || 0 : weighted[i] / weighting.level;
    return weighted;
  }
  return { layout, samples: residual, withoutShapes };
}

export async function modesIn(
  span: readonly ResidualBlock[],
  weigh: Weigh,
  holdsSky: boolean,
  pool: WorkerPool,
): Promise<{ modes: SpanModes; remainders: readonly Float64Array[] }> {
  const [{ first, detector }] = span;
  const sampleRate = detector.noise?.sampleRate as number;
  const heard = span.filter(({ weighting }) => weighting.degreesOfFreedom > 0);
  const sharers = await Promise.all(heard.map((block) => sharerOf(block, weigh)));
  const { couplings, spectra, remainders } = await estimateShared(
    sharers,
    { modes: (detector.sharing as Sharing).modes, holdsSky },
    pool,
  );
  const modes = spectra.map(({ frequency, power, notched }, k) => ({
    notched,
    couplings: [...couplings[k]],
    frequency: Array.from(frequency, (cycles) => cycles * sampleRate),
    density: Array.from(power, (value) => (2 * value) / sampleRate),
  }));
  const byBlock = new Map(heard.map((block, d) => [block, remainders[d]]));
  return {
    modes: { first, detectors: heard.map((block) => block.detector.index), modes },
    remainders: span.map((block) => byBlock.get(block) ?? block.residual.fill(0)),
  };
}

/** By the index of each detector, in its own unit. */
export function sharedParts(
  spans: readonly SpanModes[],
  { detectors, labels }: Dataset,
  monitor: Monitor,
): Map<number, SharedPart[]> {
  const sharing = detectors.filter((detector) => detector.sharing);
  const factors = new Map(sharing.map(({ index, data }) => [index, conversionFactor(labels.unit, data.unit)]));
  const parts = new Map(sharing.map(({ index }): [number, SharedPart[]] => [index, []]));
  for (const { first, detectors: members, modes } of spans.toSorted((a, b) => a.first - b.first)) {
    const spectra = modes.map(({ frequency, density }) => ({ frequency, density }));
    for (const [d, index] of members.entries()) {
      const factor = factors.get(index) as number;
      parts.get(index)?.push({
        first,
        isEstimated: true,
        modes: spectra.map((spectrum, k) => ({
          spectrum,
          coupling: factor * modes[k].couplings[d],
          notched: modes[k].notched,
        })),
      });
    }
  }
  const counts = [...new Set(spans.map(({ modes }) => modes.length))].sort((a, b) => a - b);
  if (counts.length > 0)
    monitor.note(
      `Modes of shared noise: ${counts[0]}${counts.length > 1 ? ` to ${counts.at(-1)}` : ""}, in each of ${spans.length} spans`,
    );
  return parts;
}

/** In the result's unit. Absent if no detectors share noise. */
export function listShared(dataset: Dataset, estimates?: EstimatedNoise): SharedNoiseFigures[] | undefined {
  const receivers = receiversOf(dataset.detectors);
  const places = placesOf(receivers);
  const { unit } = dataset.labels;
  const observations = dataset.observations.filter(({ detectors }) => detectors[0].sharing);
  const figures = observations.flatMap((observation) => {
    const all = observation.detectors.flatMap((given) => {
      const detector = withEstimatedNoise(given, estimates);
      const factor = conversionFactor(detector.data.unit, unit);
      const name = receivers[places.get(detector.index) as number].name;
      const white = 2 / (whiteWeightOf(detector, unit) * (detector.noise?.sampleRate as number));
      return (detector.noise?.shared ?? []).flatMap(({ first, modes }) =>
        modes.map(({ spectrum, coupling }) => ({ first, spectrum, name, white, coupling: factor * coupling })),
      );
    });
    return partition(all, ({ first }) => [first]).flatMap((span) =>
      partition(span, ({ spectrum }) => [spectrum]).map(
        (members, mode): SharedNoiseFigures => ({
          observation: observation.detectors[0].data.name,
          firstRow: members[0].first,
          mode: mode + 1,
          frequency: Array.from(members[0].spectrum.frequency),
          density: Array.from(members[0].spectrum.density),
          detectors: members.map(({ name }) => name),
          couplings: members.map(({ coupling }) => coupling),
          whiteDensity: members.reduce((sum, { white }) => sum + white, 0) / members.length,
        }),
      ),
    );
  });
  return observations.length > 0 ? figures : undefined;
}

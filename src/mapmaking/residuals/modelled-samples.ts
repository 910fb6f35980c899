/** The model and the residual of every sample, made as they are read. */
import { addScaled } from "../../../operators/algebra/vector.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import type { ModelledSamples } from "../../data/modelled-samples.js";
import { conversionFactor } from "../../data/units.js";
import type { LayerShape } from "../../instrument/layers.js";
import { type Span, spansOf } from "../dataset/dataset.js";
import { nameOf } from "../dataset/receivers.js";
import { type Detector, isStreamed, type StreamedDetector } from "../detector.js";
import type { Group } from "../observations/groups.js";
import { shareOf } from "../observations/shares.js";
import type { Runtime } from "../runtime.js";
import { termOfShares } from "../terms/sample-term.js";
import type { SampleAccess } from "../terms/term.js";
import { sampled } from "./blocks.js";
import type { Looked } from "./looking.js";

type Chunk = Record<"model" | "residual", Float64Array>;

const blank = (length: number): Chunk => ({
  model: new Float64Array(length).fill(Number.NaN),
  residual: new Float64Array(length).fill(Number.NaN),
});

/** For each of the `given` detectors that has samples. One that was left out has only NaN. */
export function modelledSamples(given: readonly Detector[], fit: Looked, runtime: Runtime): ModelledSamples[] {
  const { problem, whole } = fit;
  const members = new Map(
    problem.reduced.groups.flatMap((group) => group.detectors.map((detector) => [detector.index, { group, detector }])),
  );
  async function seriesOf(
    group: Group,
  ): Promise<{ group: Group; layers: readonly LayerShape[]; series: Float64Array }> {
    const { layers, operator, known } = await problem.convolutionOf({ ...group, geometry: undefined });
    const series = await operator.forward(whole, sharedVector(operator.rows));
    return { group, layers, series: known ? addScaled(series, 1, known) : series };
  }
  let latest: Awaited<ReturnType<typeof seriesOf>> | undefined;

  async function chunkOf(group: Group, detector: StreamedDetector, span: Span): Promise<Chunk> {
    if (latest?.group !== group) latest = await seriesOf(group);
    const { layers, series } = latest;
    const gain = detector.periods?.findLast(({ firstRow }) => firstRow <= span.first)?.gain ?? 1;
    const factor = gain * conversionFactor(group.labels.unit, detector.data.unit);
    const chunk = blank(span.end - span.first);
    // The weights are not needed, and white ones cost nothing to make.
    const white = { ...detector, noise: { sampleRate: detector.noise?.sampleRate }, templates: [], sharing: undefined };
    const { samples } = termOfShares(group, [shareOf(white, span)], layers, {}, runtime);
    for await (const rows of (samples as SampleAccess).rows(layers)) {
      const model = await sampled(rows, series);
      const [{ layout, dipole }] = rows.weights.blocks;
      for (let i = 0; i < layout.length; i++) {
        chunk.model[layout.index[i]] = factor * (model[i] + (dipole?.[i] ?? 0));
        chunk.residual[layout.index[i]] = factor * (rows.data[i] - model[i]);
      }
    }
    return chunk;
  }

  return given.flatMap((detector, index) => {
    if (!isStreamed(detector)) return [];
    const { name, length, unit } = detector.data;
    const member = members.get(index);
    async function* chunks(): AsyncGenerator<Chunk> {
      for (const span of spansOf(member?.detector ?? { ...detector, index }))
        yield member
          ? await chunkOf(member.group, member.detector as StreamedDetector, span)
          : blank(span.end - span.first);
    }
    return { name: nameOf(detector) ?? name, length, unit, chunks };
  });
}

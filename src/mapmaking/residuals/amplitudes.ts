import { gatherRecords } from "../../../operators/parallel/communicator.js";
import type { TemplateAmplitudes } from "../../data/amplitudes.js";
import type { Context } from "../context.js";
import type { LeastSquares } from "../terms/least-squares.js";
import { residualBlocks } from "./blocks.js";

/** Those that go with the unknowns x, of all processes. */
export async function templateAmplitudes(
  { terms }: LeastSquares,
  x: Float64Array,
  context: Context,
): Promise<TemplateAmplitudes[]> {
  const own: TemplateAmplitudes[] = [];
  const fitting = terms.filter(({ term }) => term.group.detectors.some(({ templates }) => templates?.length));
  for await (const { detector, first, layout, weighting, residual } of residualBlocks(fitting, x)) {
    const rowOf = (sample: number): number => first + layout.index[sample];
    for (const { template, columns, amplitudes } of await weighting.fitTemplates(residual)) {
      const { edges, terms } = columns;
      const rows = edges.slice(1).map((end, set) => [rowOf(edges[set]), rowOf(end - 1)] as const);
      own.push({ detector: detector.data.name, template: template.text, rows, terms, amplitudes: [...amplitudes] });
    }
  }
  const names = context.detectors.map(({ data }) => data.name);
  const all = gatherRecords(own, context.communicator);
  return all.toSorted((a, b) => names.indexOf(a.detector) - names.indexOf(b.detector));
}

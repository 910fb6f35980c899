import { type Communicator, gatherRecords } from "../../../operators/parallel/communicator.js";
import type { TemplateAmplitudes } from "../../data/amplitudes.js";
import type { LeastSquares } from "../equations/least-squares.js";
import { type ResidualBlock, residualRows } from "./blocks.js";

/** Those that go with the unknowns x, of all processes. */
export async function templateAmplitudes(
  { terms }: LeastSquares,
  x: Float64Array,
  communicator: Communicator,
): Promise<TemplateAmplitudes[]> {
  const own: (TemplateAmplitudes & { index: number })[] = [];
  const fitting = terms.filter(({ term }) => term.group.detectors.some(({ templates }) => templates?.length));
  async function addBlock({ detector, first, layout, weighting, residual }: ResidualBlock): Promise<void> {
    const rowOf = (sample: number): number => first + layout.index[sample];
    for (const { template, columns, amplitudes } of await weighting.fitTemplates(residual)) {
      const { edges, terms } = columns;
      const rows = edges.slice(1).map((end, set) => [rowOf(edges[set]), rowOf(end - 1)] as const);
      own.push({
        index: detector.index,
        detector: detector.data.name,
        template: template.text,
        rows,
        terms,
        amplitudes: [...amplitudes.subarray(0, rows.length * terms.length)],
      });
    }
  }
  for await (const { blocks } of residualRows(fitting, x)) for (const block of blocks) await addBlock(block);
  const all = gatherRecords(own, communicator).sort((a, b) => a.index - b.index);
  return all.map(({ index: _, ...amplitudes }) => amplitudes);
}

/** The model and the residual of every sample: a FITS table for each timestream. */
import type { ModelledSamples } from "../../data/modelled-samples.js";
import { type TableToWrite, writeFits } from "../fits/writer.js";

const VERSION = 1;

function tableOf({ name, length, unit, chunks }: ModelledSamples): TableToWrite {
  async function* columns(): AsyncGenerator<Float64Array[]> {
    for await (const { model, residual } of chunks()) yield [model, residual];
  }
  return {
    columns: ["MODEL", "RESIDUAL"].map((column) => ({ name: column, unit })),
    rows: length,
    chunks: columns(),
    cards: { DETNAM: name },
  };
}

export function writeResiduals(
  path: string,
  all: readonly ModelledSamples[],
  history: readonly string[] = [],
): Promise<void> {
  return writeFits(path, [
    { cards: { CREATOR: "unbeam", CONTENT: "RESIDUALS", FORMATV: VERSION }, history },
    ...all.map(tableOf),
  ]);
}

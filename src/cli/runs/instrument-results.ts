/** The files, the summary and the record of what a solve says of its detectors and its instrument. */
import type { FittedInstrument } from "../../data/instrument-table.js";
import { writeCorrelations, writeDetectors, writeInstrument } from "../../formats/own/instrument.js";
import type { SkySolution } from "../../mapmaking/sky/solution.js";
import type { Writers } from "./results.js";

export const INSTRUMENT_FILES = ["instrument.csv", "instrument-correlations.csv"];

function describeFit({ values }: FittedInstrument): string {
  const free = values.filter(({ held }) => held !== "wholly");
  const relative = [...new Set(values.filter(({ held }) => held === "mean").map(({ parameter }) => parameter))];
  const count = new Set(values.map(({ detector }) => detector)).size;
  const means =
    relative.length > 0
      ? `; the sky would take up a common ${relative.join(", ")}, so the mean over the detectors is held as given`
      : "";
  return `${free.length} parameters of ${count} detector${count === 1 ? "" : "s"} are fitted${means}`;
}

export function instrumentResults({ detectors, instrument }: SkySolution): {
  writers: Writers;
  summary: Record<string, string | undefined>;
  record: object;
} {
  const writers: Writers = { "detectors.csv": (path) => writeDetectors(path, detectors) };
  if (instrument) {
    writers["instrument.csv"] = (path) => writeInstrument(path, instrument);
    writers["instrument-correlations.csv"] = (path) => writeCorrelations(path, instrument);
  }
  const clipped = detectors.reduce((sum, each) => sum + each.clipped, 0);
  return {
    writers,
    summary: {
      Instrument: instrument && describeFit(instrument),
      Clipped: clipped > 0 ? `${clipped} sample${clipped === 1 ? "" : "s"}` : undefined,
    },
    record: { instrument: instrument?.values, residual: undefined },
  };
}

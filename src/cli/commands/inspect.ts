import { Command } from "commander";
import { withFileWarnings } from "../../data/file-warnings.js";
import { type Description, describeFile, type Facts } from "../../formats/describe.js";
import { KIND_NAMES } from "../../formats/identify.js";
import { filesOfObservations } from "../../formats/input/folders.js";
import { readerFor } from "../files/reader-scope.js";
import { addReaderOptions } from "../options/readers.js";
import { terminalMonitor } from "../process/terminal.js";

const FORMAT_NAMES = { fits: "FITS", hdf5: "HDF5", npy: "NumPy", text: "text" };

/** Labels that need more than their key's words. */
const LABELS: Partial<Record<string, string>> = {
  sampleRate: "sample rate (Hz)",
  polarisationAngle: "polarisation angle (rad)",
  sigma: "noise of a sample",
  fKnee: "knee (Hz)",
  beamWidth: "beam's FWHM (rad)",
  leastTheta: "least θ (rad)",
  mostTheta: "most θ (rad)",
  integralAsBeam: "integral, as a beam",
  notes: "note",
};

function factLines(facts: Facts, indent: string): string[] {
  return Object.entries(facts).flatMap(([key, entry]) => {
    const label = LABELS[key] ?? key.replace(/(?<=[a-z])[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
    return [entry].flat().flatMap((value) => {
      if (value === undefined) return [];
      if (value === null) return `${indent}${label}: not stated`;
      if (typeof value === "number" && !Number.isInteger(value))
        return `${indent}${label}: ${Number(value.toPrecision(7))}`;
      if (typeof value !== "object") return `${indent}${label}: ${value}`;
      const { name = label, ...inner } = value as Facts;
      return [`${indent}${name}`, ...factLines(inner, `${indent}  `)];
    });
  });
}

function asText({ path, format, gzipped, kind, ...facts }: Description): string {
  const title = `${path}: ${KIND_NAMES[kind]}, in ${gzipped ? "gzipped " : ""}${FORMAT_NAMES[format]}`;
  // Names come from the file, and must not steer the terminal.
  return [title, ...factLines(facts, "  ")].map((line) => `${line.replace(/\p{Cc}/gu, " ")}\n`).join("");
}

export function inspectCommand(): Command {
  const command = new Command("inspect")
    .description("say what files hold and how they will be read")
    .argument("<files...>", "timestreams, skies, beams, spectra or unbeam's own files")
    .option("--json", "print a JSON list, with one entry a file")
    .option("--brief", "of timestreams, say what their files state, and read no sample");
  return addReaderOptions(command, ["timestream", "sky", "beam", "spectrum"]).action(async (paths: string[], flags) => {
    const descriptions: Description[] = [];
    const files = (await Promise.all(paths.map(filesOfObservations))).flat();
    const { warn } = terminalMonitor(true);
    for (const path of files) {
      const reader = await readerFor(flags, [...files, flags.pointingFile ?? path], [path]);
      const warnings = new Set<string>();
      const description = await withFileWarnings(
        (warning) => warnings.add(warning),
        () => describeFile(path, { ...reader, brief: flags.brief }),
      ).finally(() => warnings.forEach(warn));
      if (flags.json) descriptions.push(description);
      else process.stdout.write(asText(description));
    }
    if (flags.json) process.stdout.write(`${JSON.stringify(descriptions, null, 2)}\n`);
  });
}

/** Detectors from the files that the command line or the run file names. */

import { stat } from "node:fs/promises";
import { InputError } from "../../../operators/errors.js";
import { parseAngle } from "../../data/angles.js";
import type { Monitor } from "../../data/monitor.js";
import type { ReaderOptions } from "../../formats/describe.js";
import { readNoiseSpectrum } from "../../formats/noise-spectrum.js";
import type { DetectorEntry } from "../../formats/own/run-file.js";
import { statedBeamOf } from "../../instrument/stated-beams.js";
import { type Detector, isStored, type Noise } from "../../mapmaking/detector.js";
import { templatesOf } from "../../mapmaking/weighting/template-kinds.js";
import { type DataFromFile, openData, tellNotes } from "../files/data-files.js";
import { FROM_FILE, loadMueller } from "../files/inputs.js";
import { inUnit } from "../files/provenance.js";
import type { RunFlags } from "./flags.js";

/** A detector whose beams are still files' names or models' texts. */
export type NamedDetector = Omit<Detector, "beam" | "farBeam"> & {
  readonly data: DataFromFile;
  readonly file: string;
  readonly beamName?: string;
  /** The factor on that beam. */
  readonly beamGain?: number;
  readonly farBeamName?: string;
};

type DetectorFlags = Partial<RunFlags> & Pick<ReaderOptions, "detectors" | "pointingFile">;

function asEntry(flags: DetectorFlags): Partial<DetectorEntry> {
  const { beam, sigma, noise, alpha, baseline } = flags;
  return {
    ...{ beam, sigma, noise, alpha, baseline },
    select: flags.detectors && [...flags.detectors],
    "pointing-file": flags.pointingFile,
    "sample-rate": flags.sampleRate,
    "far-beam": flags.farBeam,
    mueller: flags.mueller as DetectorEntry["mueller"],
    "time-constant": flags.timeConstant,
    "sample-integration": flags.sampleIntegration,
    template: flags.template,
    "offset-prior": flags.offsetPrior,
    "f-knee": flags.fKnee,
    "noise-spectrum": flags.noiseSpectrum,
  };
}

const CORRELATION = ["f-knee", "baseline", "noise-spectrum"] as const;

export const isCorrelation = (key: string): boolean => CORRELATION.some((each) => each === key);

/**
 * What is in force for a detector. The options `typed` on the command line beat its table, which beats the top of the
 * run file. The model of correlation comes whole from one of them.
 */
export function settle(entry: DetectorEntry, flags: DetectorFlags, typed: DetectorFlags): DetectorEntry {
  const layers = [asEntry(flags), entry, asEntry(typed)];
  const model = layers.findLast((layer) => CORRELATION.some((key) => layer[key] !== undefined));
  const given = layers.flatMap((layer) =>
    Object.entries(layer).filter(([key, value]) => value !== undefined && (layer === model || !isCorrelation(key))),
  );
  const settled = Object.fromEntries(given) as DetectorEntry;
  const [first, second] = CORRELATION.filter((key) => settled[key] && !(key === "baseline" && settled["offset-prior"]));
  if (second)
    throw new InputError(
      `${entry.files[0]} is given both --${first} and --${second}. Give one of them, or --offset-prior.`,
    );
  if (typed.alpha !== undefined && settled["f-knee"] === undefined)
    throw new InputError(`--alpha is ${typed.alpha}, but there is no knee. Give --f-knee too.`);
  return settled;
}

async function noiseOf(entry: DetectorEntry, reader: ReaderOptions): Promise<Noise> {
  const { sigma, alpha, baseline, "sample-rate": sampleRate, "f-knee": fKnee, "noise-spectrum": path } = entry;
  const spectrum = path === undefined ? undefined : await readNoiseSpectrum(path, reader);
  return {
    sigma,
    sampleRate,
    alpha,
    fKnee,
    baseline,
    spectrum,
    offsetPrior: entry["offset-prior"],
    fromFile: entry.noise === FROM_FILE,
  };
}

/**
 * The model that the data state. Its polarisation angle is left to the detector, so that detectors with the same figures get
 * the same text, and share their moments.
 */
function statedModel(data: DataFromFile, reader: ReaderOptions): { text: string; polarisationAngle?: number } {
  const { fwhm, ellipticity, orientation, flatSky, spinFactor, polarisationAngle } = statedBeamOf(data);
  if (reader.polarisationInBeam && polarisationAngle === undefined) {
    throw new InputError(
      `${data.name} states a beam without the detector's polarisation angle and efficiency, so --beam from-file does ` +
        "not have them. Leave out --polarization-in-beam.",
    );
  }
  const settings = [`fwhm=${inUnit(fwhm, "arcmin")}`];
  if (ellipticity !== 1) settings.push(`ellipticity=${ellipticity}`, `orientation=${inUnit(orientation, "deg")}`);
  if (flatSky) settings.push("flat-sky");
  if (spinFactor === false) settings.push("spin-factor=false");
  return { text: `gaussian:${settings.join(",")}`, polarisationAngle };
}

/** How a table mounts its detector. `place` is for messages. */
export function opticalFigures(
  entry: DetectorEntry,
  place: string,
): Pick<NamedDetector, "turn" | "polarisationAngle" | "polarisationEfficiency" | "offset" | "beamGain"> {
  const angle = (key: "orientation" | "polarisation-angle"): number | undefined =>
    entry[key] === undefined ? undefined : parseAngle(entry[key], "deg", `${place} ${key}`);
  const [x, y] = entry.offset?.map((text) => parseAngle(text, "deg", `${place} offset`)) ?? [];
  return {
    turn: angle("orientation"),
    polarisationAngle: angle("polarisation-angle"),
    polarisationEfficiency: entry["polarisation-efficiency"],
    offset: entry.offset && { x, y },
    beamGain: entry.gain,
  };
}

/** `runFile` is for messages. */
export async function openDetectors(
  entries: DetectorEntry[],
  reader: ReaderOptions,
  runFile: string | undefined,
  monitor: Monitor,
): Promise<NamedDetector[]> {
  if (entries.length === 0)
    throw new InputError("There are no data. Name timestream files, or give --run with a [[detector]].");
  const detectors: NamedDetector[] = [];
  const opened = new Set<string>();
  for (const [index, entry] of entries.entries()) {
    const shared = {
      farBeamName: entry["far-beam"],
      mueller: await loadMueller(entry.mueller, reader),
      timeConstant: entry["time-constant"],
      sampleIntegration: entry["sample-integration"],
      noise: await noiseOf(entry, reader),
      templates: entry.template,
      part: entry.part,
      frequency: entry.frequency && 1e9 * entry.frequency,
      ...opticalFigures(entry, `${runFile}: detector ${index + 1}`),
    };
    const ofTemplates = templatesOf(shared).flatMap(({ column }) => (column === "hwp" ? [] : [column]));
    const own = {
      templateColumns: [...new Set([...ofTemplates, ...(reader.templateColumns ?? [])])],
      detectors: entry.select,
      pointingFile: entry["pointing-file"],
      signal: "required",
    } as const;
    for (const path of entry.files) {
      const inFile = await openData(path, { ...reader, ...own });
      for (const data of inFile) {
        const { dev, ino } = await stat(path, { bigint: true });
        const identity = `${dev}:${ino}${data.name.slice(path.length)}`;
        if (opened.has(identity))
          throw new InputError(`${data.name} is given twice, so its samples would count twice. Give it once.`);
        opened.add(identity);
        const overruled = entry.sigma && !isStored(data) && data.columns.includes("weight");
        const notes = [...(data.notes ?? []), ...(overruled ? ["the file has weights, so --sigma is not used"] : [])];
        if (entry.beam !== FROM_FILE && "statedBeam" in data && data.statedBeam)
          notes.push("the beam's width that the file states is passed over; --beam from-file takes it");
        const model = entry.beam === FROM_FILE ? statedModel(data, reader) : undefined;
        const beamName = model?.text ?? entry.beam;
        const polarisationAngle = shared.polarisationAngle ?? model?.polarisationAngle;
        const name = entry.name ? `${entry.name} (${data.name})` : data.name;
        // A table that picks several detectors out of each file does not make them one.
        const receiver = inFile.length === 1 ? entry.name : undefined;
        detectors.push({
          ...shared,
          file: path,
          name: receiver,
          beamName,
          polarisationAngle,
          data: { ...data, name, notes },
        });
      }
    }
  }
  tellNotes(
    detectors.map(({ data }) => data),
    monitor,
  );
  return detectors;
}

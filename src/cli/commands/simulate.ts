import { statfs } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { Command, Option } from "commander";
import { InputError } from "../../../operators/errors.js";
import { formatBytes } from "../../../operators/parallel/memory.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import { frameRotation, rotatePointing } from "../../data/frames.js";
import type { Frame, Labels } from "../../data/labels.js";
import type { Samples, Timestream } from "../../data/timestream.js";
import { normaliseUnit } from "../../data/units.js";
import { writeAlm } from "../../formats/alm.js";
import type { ReaderOptions } from "../../formats/describe.js";
import { identify } from "../../formats/identify.js";
import { writeInstrument } from "../../formats/own/instrument.js";
import { readSpectrum } from "../../formats/spectrum.js";
import { reconcile } from "../../formats/stated.js";
import { openTimestreams, writeTimestream } from "../../formats/timestream.js";
import { skyToMatch } from "../../mapmaking/labels.js";
import { observe } from "../../simulation/observe.js";
import { namedScan, SCAN_NAMES, type ScanName } from "../../simulation/scans.js";
import { gaussianSky } from "../../simulation/sky.js";
import { calibrationFiles, loadCalibration, velocityColumns } from "../files/calibration-files.js";
import { tellNotes } from "../files/data-files.js";
import { beamFiles, loadBeam, loadFarBeam, loadMueller, loadSky, muellerFiles } from "../files/inputs.js";
import { withOutputs } from "../files/outputs.js";
import { historyOf, provenanceOf } from "../files/provenance.js";
import { readerFor } from "../files/reader-scope.js";
import {
  addBeamOptions,
  addCommonOptions,
  angle,
  BEAM_HELP,
  type CommonFlags,
  integer,
  notNegative,
  positive,
  skyFrameOption,
  thinningOption,
} from "../options/common.js";
import { addResponseOptions, type InstrumentFlags, muellerOption } from "../options/instrument.js";
import { addReaderOptions, readerOptions } from "../options/readers.js";
import { type Session, withSession } from "../process/session.js";
import { addImperfectionOptions, drawErrors, type ImperfectionFlags, withTimes } from "./simulate-instrument.js";
import { type NoiseFlags, noiseOf, sharedDriftList, streamOf } from "./simulate-noise.js";

interface SimulateFlags extends CommonFlags, NoiseFlags, InstrumentFlags, ImperfectionFlags {
  thinning?: boolean;
  sky: string;
  skyFrame?: Frame;
  skyOut?: string;
  beam: string;
  out: string;
  pointing?: string;
  scan?: ScanName;
  samples?: number;
  turn?: number;
  phase?: number;
  halfWavePlate?: boolean;
  frame?: Frame;
  unit?: string;
  sampleRate?: number;
}

type Request = SimulateFlags & { readonly reader: ReaderOptions };

function mapChunks(source: Timestream, change: (chunk: Samples) => Samples): Timestream {
  async function* chunks(start?: number): AsyncGenerator<Samples> {
    for await (const chunk of source.chunks(start)) yield change(chunk);
  }
  return { ...source, chunks };
}

/** A sky that is drawn from a spectrum has no frame of its own, and takes `frame`. */
async function skyOf(flags: Request, frame: Frame | undefined, session: Session): Promise<Alm & Labels> {
  const { reader } = flags;
  if ((await identify(flags.sky, reader)) !== "degrees") return loadSky(flags.sky, { ...flags, reader }, session);
  const spectrum = await readSpectrum(flags.sky, reader);
  for (const note of [...spectrum.notes, `a Gaussian sky is drawn with seed ${flags.seed}`])
    session.monitor.note(`${flags.sky}: ${note}`);
  const options = {
    lmax: flags.lmax ?? spectrum.tt.length - 1,
    seed: flags.seed,
    polarised: flags.temperatureOnly ? false : undefined,
  };
  return { ...gaussianSky(spectrum, options), unit: spectrum.unit, frame: flags.skyFrame ?? frame };
}

async function readPointing(path: string, flags: Request, { monitor }: Session): Promise<Timestream> {
  const [first, second] = await openTimestreams(path, {
    ...flags.reader,
    signal: "ignored",
    templateColumns: velocityColumns(flags),
  });
  if (second)
    throw new InputError(`${path} holds several detectors, such as ${first.detector}. Pick one with --detectors.`);
  tellNotes([first], monitor);
  return first;
}

/** A named scan is made in the ecliptic frame, and given in the sky's. */
function scanOf(flags: SimulateFlags, { frame }: Labels, { monitor }: Session): Timestream {
  if (flags.frame)
    throw new InputError("--frame is that of a --pointing file, and a scan is given in the sky's. Use --sky-frame.");
  if (!flags.scan || !flags.samples)
    throw new InputError("There are no pointings. Give --pointing, or --scan with --samples.");
  const scan = { ...namedScan(flags.scan, flags.samples, flags), frame };
  if (!frame) monitor.note("The sky has no frame, so the scan takes its north pole for the ecliptic's");
  if (!frame || frame === "ecliptic") return scan;
  monitor.note(`The scan is rotated from the ecliptic to the sky's ${frame} frame`);
  return mapChunks(scan, (chunk) => ({ ...chunk, ...rotatePointing(chunk, frameRotation("ecliptic", frame)) }));
}

async function requireSpace(path: string, { length, columns }: Timestream): Promise<void> {
  const bytes = length * columns.reduce((total, name) => total + (name === "flag" ? 1 : 8), 24);
  const disk = await statfs(dirname(path)).catch(() => undefined);
  // Some network file systems report no size at all.
  if (!disk?.blocks || bytes <= disk.bavail * disk.bsize) return;
  throw new InputError(
    `${path} would take ${formatBytes(bytes)}, but its disk has ${formatBytes(disk.bavail * disk.bsize)} free. Give fewer samples, or another --out.`,
  );
}

async function simulate(given: SimulateFlags, inputs: string[], session: Session): Promise<void> {
  const flags = {
    ...given,
    reader: await readerFor(given, inputs, [given.sky, ...beamFiles(given.beam, given.farBeam, given.foreground)]),
  };
  const [{ out, skyOut, sigma, epsilon }, { pool, monitor, warnings }] = [flags, session];
  const { history } = session;
  history.push(...historyOf(await provenanceOf(given, inputs)));
  const fromFile = flags.pointing === undefined ? undefined : await readPointing(flags.pointing, flags, session);
  const read = await skyOf(flags, fromFile ? fromFile.frame : "ecliptic", session);
  const notes: string[] = [];
  const sky = {
    ...read,
    unit: reconcile({ what: "unit", flag: "--unit", stated: read.unit, given: normaliseUnit(flags.unit) }, notes),
  };
  tellNotes([{ name: flags.sky, notes }], monitor);
  const request = { ...flags, lmax: sky.lmax, polarised: sky.components.length === 3 };
  const beam = await loadBeam(flags.beam, request, session);
  if (sky.components.length > beam.components.length) monitor.note("The beam has no E and B, so only T is observed");
  const { frequency, foreground, ...calibration } = await loadCalibration(flags, flags.reader, session);
  const path = fromFile ?? withTimes(scanOf(flags, sky, session), flags, calibration.instrument);
  const sampleRate = flags.sampleRate ?? path.sampleRate;
  const band = path.band ?? (frequency ? { centre: frequency } : undefined);
  const pointing = { ...path, detector: flags.name ?? path.detector, sampleRate, band };
  if (flags.mueller && !pointing.columns.includes("hwp")) {
    throw new InputError(
      "--mueller is given, but there is no plate. Add --half-wave-plate, or give pointings with its angle.",
    );
  }
  const { length } = pointing;
  const matched = fromFile ? await skyToMatch(sky, { name: fromFile.name, frame: fromFile.frame }, session) : sky;
  const instrument = {
    beam,
    farBeam: flags.farBeam === undefined ? undefined : await loadFarBeam(flags.farBeam, request, session),
    mueller: await loadMueller(flags.mueller, request.reader),
    timeConstant: flags.timeConstant,
    sampleIntegration: flags.sampleIntegration,
  };
  const drawn = await drawErrors(flags, instrument, pointing, await streamOf(flags, pointing, beam));
  const observed = await observe({
    ...instrument,
    sky: { ...matched, unit: sky.unit, frame: pointing.frame },
    pointing,
    instrument: drawn ?? calibration.instrument,
    foreground: foreground && (await skyToMatch(foreground, { ...pointing, unit: sky.unit }, session)),
    orbitalDipole: calibration.orbitalDipole,
    noise: await noiseOf(flags, pointing, beam),
    ...{ epsilon, thinning: flags.thinning, pool },
  });
  const columns = sigma ? [...new Set([...observed.columns, "weight" as const])] : observed.columns;
  await requireSpace(out, { ...observed, columns });
  const progress = monitor.start("Simulating");
  let done = 0;
  const watched = mapChunks(observed, (chunk) => {
    done += chunk.theta.length;
    progress.update(done / length, `${done} samples`);
    return sigma ? { ...chunk, weight: chunk.theta.map(() => sigma ** -2) } : chunk;
  });
  await writeTimestream(out, { ...watched, columns }, { history });
  if (skyOut) await writeAlm(skyOut, sky, { history });
  if (drawn && flags.instrumentOut) await writeInstrument(flags.instrumentOut, drawn);
  progress.end();
  session.print({ out, samples: length, lmax: beam.lmax, kmax: beam.mmax, warnings }, [
    `Wrote ${out}: ${length} samples, lmax ${beam.lmax}, kmax ${beam.mmax}`,
  ]);
}

async function prepareAndSimulate(flags: SimulateFlags): Promise<void> {
  const { out, skyOut, sky, beam, pointing } = flags;
  if (skyOut && resolve(skyOut) === resolve(out))
    throw new InputError(`--out and --sky-out are both ${out}. Give two names.`);
  const outputs = [out, skyOut, flags.instrumentOut].filter((path) => path !== undefined);
  if (new Set(outputs.map((path) => resolve(path))).size < outputs.length)
    throw new InputError(`--instrument-out is ${flags.instrumentOut}, like another output. Give it a name of its own.`);
  const inputs = [
    sky,
    ...calibrationFiles(flags),
    ...beamFiles(beam, flags.farBeam),
    ...muellerFiles(flags.mueller),
    pointing,
    readerOptions(flags).pointingFile,
  ].filter((path) => path !== undefined);
  await withSession(flags, (session) => withOutputs(outputs, inputs, () => simulate(flags, inputs, session)));
}

export function simulateCommand(): Command {
  const ofScan = (flags: string, help: string): Option => new Option(flags, help).conflicts("pointing");
  const command = new Command("simulate")
    .description("observe a sky through a beam, and write the timestream")
    .requiredOption("--sky <file>", "a_lm, a HEALPix map, or a spectrum to draw a Gaussian sky from")
    .requiredOption("--beam <beam>", BEAM_HELP)
    .requiredOption("--out <file>", "the FITS timestream to write")
    .option("--pointing <file>", "take the pointings from this timestream")
    .addOption(ofScan("--scan <name>", "or from one year of a scan like this mission's").choices(SCAN_NAMES))
    .addOption(ofScan("--samples <N>", "the scan's number of samples, such as 2e7").argParser(integer(1)))
    .addOption(ofScan("--turn <deg>", "turn the scan's detector about its axis").argParser(angle("--turn")))
    .addOption(ofScan("--phase <deg>", "the scan's spin angle at the first sample").argParser(angle("--phase")))
    .addOption(ofScan("--half-wave-plate", "put an ideal rotating plate before the scan's detector"))
    .option("--seed <S>", "for the sky and the noise", integer(0), 1)
    .option("--noise-seed <S>", "for the noise alone (default: --seed)", integer(0))
    .option("--sigma <S>", "add white noise of this much a sample, and write its weight", notNegative)
    .option("--f-knee <Hz>", "add 1/f noise with this knee", notNegative)
    .option("--alpha <A>", "the slope of the 1/f noise (default: 1)", positive)
    .option("--sample-rate <Hz>", "for 1/f noise and a time constant; written to the file", positive)
    .option("--sky-out <file>", "also write the sky's a_lm")
    .addOption(skyFrameOption())
    .addOption(muellerOption());
  command.option(
    "--shared-noise <knee,alpha,coupling>",
    "add a drift that all detectors on this clock share; may be repeated",
    sharedDriftList,
  );
  addImperfectionOptions(command).addOption(thinningOption());
  addCommonOptions(addBeamOptions(addResponseOptions(command)), "lmax", "kmax", "epsilon");
  return addReaderOptions(command, ["timestream", "sky", "beam", "spectrum"]).action(prepareAndSimulate);
}

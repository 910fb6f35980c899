/** Observations as TOAST 3's SaveHDF5 saves them. ψ is the Euler angle of the polarisation direction. */

import { anglesOfQuaternions } from "../../../operators/convolution/paths/track.js";
import type { Pointing } from "../../../operators/convolution/pointing.js";
import { InputError } from "../../../operators/errors.js";
import { fromEuler, multiply, productMatrix } from "../../../operators/sphere/quaternion.js";
import { warnOfFile } from "../../data/file-warnings.js";
import { withShortcuts } from "../../data/shortcuts.js";
import type { TemplateColumn } from "../../data/timestream.js";
import { normaliseUnit } from "../../data/units.js";
import { listed } from "../errors.js";
import { bitsOf, bitTest } from "../input/flag-bits.js";
import type { Source } from "../input/source.js";
import { selectDetectors } from "../timestreams/detectors.js";
import { UNIX_EPOCH } from "../timestreams/epochs.js";
import { flagMaskOf, type ReadTimestreamOptions, type TimestreamFromFile } from "../timestreams/options.js";
import { plainProperties } from "../timestreams/properties.js";
import { rescale } from "../timestreams/validate.js";
import type { Hdf5File, Range } from "./file.js";
import {
  fromKelvin,
  loadQuaternion,
  observationChunks,
  type ReadSamples,
  type SignalDataset,
  signalFields,
  signalReader,
} from "./observation.js";
import { readFocalplane, type ToastDetector } from "./toast-focalplane.js";
import { noiseIn, readNoiseModel } from "./toast-noise.js";
import { type Release, releaseOf } from "./toast-release.js";
import { type ReadColumn, templateReaders } from "./toast-templates.js";

const BORESIGHT = "shared/boresight_radec";
const OPTIONAL = {
  sharedFlags: "shared/flags",
  ownFlags: "detdata/flags",
  time: "shared/times",
  hwp: "shared/hwp_angle",
};

/** The flag bits that drop a sample. */
interface Masks {
  readonly shared: bigint;
  readonly detector: bigint;
}

/** By default those that TOAST's own map-maker drops. Higher ones, such as "the Sun is up", only inform. */
function masksOf({ sharedMask }: Release, options: ReadTimestreamOptions): Masks {
  return {
    shared: bitsOf(flagMaskOf(["shared"], options) ?? sharedMask),
    detector: bitsOf(flagMaskOf(["detector"], options) ?? 7),
  };
}

type Datasets = Partial<typeof OPTIONAL> & { readonly signals: readonly SignalDataset[] };

function datasetsOf(file: Hdf5File, count: number, length: number, options: ReadTimestreamOptions): Datasets {
  const fields = signalFields(
    file.path,
    file.members("detdata").filter((name) => name !== "flags"),
    "signal",
    options,
  );
  const present = Object.entries(OPTIONAL).filter(([key, name]) => {
    const role = key === "time" || key === "hwp" ? key : "flag";
    return options.columns?.[role] !== "none" && file.has(name);
  });
  const signals = fields.map((field) => `detdata/${field}`);
  for (const name of [...present.map(([, each]) => each), ...signals]) {
    if (file.isGroup(name)) {
      throw new InputError(
        `${file.path}: ${name} is compressed with FLAC, which is not read. Load it in TOAST and save it with ` +
          `toast.ops.SaveHDF5(detdata=["${fields[0] ?? "signal"}", "flags"]): plain names, without compression settings.`,
      );
    }
    file.shape(name, name.startsWith("shared") ? [length] : [count, length]);
  }
  const unitOf = (name: string): string | undefined => normaliseUnit(String(file.attributes(name).units ?? ""));
  return { ...Object.fromEntries(present), signals: signals.map((name) => ({ name, unit: unitOf(name) })) };
}

/** Each such stream is low-passed and holds one of I, Q and U, which no beam of a raw detector describes. */
function refuseDemodulated(path: string, detectors: readonly ToastDetector[]): void {
  const demodulated = detectors.find(({ detector }) => /^demod(0|[24][ri])_/.test(detector));
  if (!demodulated) return;
  throw new InputError(
    `${path} holds demodulated streams, such as ${demodulated.detector}, which would be mistaken for detectors. ` +
      "Save the observation before Demodulate: unbeam models the half-wave plate itself.",
  );
}

function pointingOf(boresight: Float64Array, { quaternion, fromBeam }: ToastDetector): Pointing {
  const ofDetector = multiply(loadQuaternion(quaternion, 0), fromEuler(0, 0, -fromBeam));
  return anglesOfQuaternions(boresight, productMatrix(fromEuler(0, 0, 0), ofDetector));
}

function sampleReader(
  path: string,
  datasets: Datasets,
  others: Map<TemplateColumn, ReadColumn>,
  detector: ToastDetector,
  masks: Masks,
): ReadSamples {
  const row: Range = [detector.index, detector.index + 1];
  const readSignal = signalReader(path, datasets.signals);
  const { sharedFlags, ownFlags } = datasets;
  return (file, first, end) => {
    const read = (name: string | undefined): Float64Array | undefined =>
      name === undefined ? undefined : file.numbers(name, [first, end]);
    const shared = sharedFlags === undefined ? undefined : file.flags(sharedFlags, masks.shared, [first, end]);
    const own = ownFlags === undefined ? undefined : file.flags(ownFlags, masks.detector, row, [first, end]);
    const hwp = read(datasets.hwp);
    // TOAST counts the plate's angle from the focal plane's x axis, and unbeam from the beam's.
    if (hwp) rescale(hwp, 1, detector.fromBeam - (detector.gamma ?? 0));
    return {
      ...pointingOf(file.numbers(BORESIGHT, [first, end]), detector),
      signal: readSignal(file, row, [first, end]),
      flag: shared?.map((flag, i) => flag | (own?.[i] ?? 0)) ?? own,
      time: read(datasets.time),
      hwp,
      ...Object.fromEntries([...others].map(([column, reader]) => [column, reader(file, detector.index, first, end)])),
    };
  };
}

/** Those that TOAST's map-maker would use, with a note on the others. */
function withoutCut(
  path: string,
  detectors: readonly ToastDetector[],
  masks: Masks,
  notes: string[],
): readonly ToastDetector[] {
  const flagged = detectors.filter(({ flag }) => bitTest(masks.detector)(flag));
  const sound = detectors.filter((detector) => !flagged.includes(detector));
  if (sound.length === 0) {
    throw new InputError(`${path}: every detector is flagged as a whole. Leave the file out, or give --flag-mask 0.`);
  }
  const namesOf = (some: readonly ToastDetector[]): string => listed(some.map(({ detector }) => detector));
  if (flagged.length > 0) notes.push(`detectors flagged as a whole are left out: ${namesOf(flagged)}`);
  const weightless = sound.filter(({ noise }) => noise?.sigma === 0);
  // If none has any noise, the simulation was made without.
  if (weightless.length === 0 || weightless.length === sound.length) return sound;
  notes.push(`detectors with a NET or a weight of 0 are left out, as in TOAST: ${namesOf(weightless)}`);
  return sound.filter((detector) => !weightless.includes(detector));
}

/** The files of one run share these, so none is named. */
function warnOfSignOfU(release: Release, options: ReadTimestreamOptions): void {
  if (release.reversesU && !options.psiConvention) {
    warnOfFile(
      `The observations are from TOAST ${release.version}, whose Stokes weights have the opposite sign of U. If those ` +
        "made the signal, give --psi-convention toast-iau; and otherwise --psi-convention unbeam.",
    );
  }
}

export function openToast(file: Hdf5File, source: Source, options: ReadTimestreamOptions): TimestreamFromFile[] {
  const { path } = file;
  const release = releaseOf(file);
  const masks = masksOf(release, options);
  const { detectors, sampleRate } = readFocalplane(file, release, options);
  refuseDemodulated(path, detectors);
  const [length] = file.shape(BORESIGHT, [undefined, 4]);
  const datasets = datasetsOf(file, detectors.length, length, options);
  const { signals, sharedFlags, ownFlags, time, hwp } = datasets;
  const signal = signals.at(0)?.name;
  const unit = signals.at(0)?.unit;
  const model = readNoiseModel(file, options.noiseModel, sampleRate);
  const perKelvin = fromKelvin(unit, options);
  const others = templateReaders(file, options.templateColumns ?? [], detectors.length, length);
  const notes = [
    "TOAST observation",
    ...(signal ? [`the signal is ${signals.map(({ name }) => name).join(" + ")}`] : []),
  ];
  const selected = selectDetectors(path, detectors, options).map((detector) => ({
    ...detector,
    noise: model?.noiseOf(detector.detector) ?? detector.noise,
  }));
  const chosen = options.columns?.flag === "none" ? selected : withoutCut(path, selected, masks, notes);
  if (hwp && chosen.some(({ gamma }) => gamma === undefined)) {
    throw new InputError(
      `${path} has ${hwp}, but its focal plane has no gamma column. Add it, or give --columns hwp=none.`,
    );
  }
  if (signal) warnOfSignOfU(release, options);
  if (hwp && release.ignoresGamma)
    notes.push(`the plate's angle is counted from each detector's axis, as TOAST ${release.version} does`);
  if (options.frame && options.frame !== "equatorial")
    notes.push(`${BORESIGHT} is taken to be ${options.frame}, as --frame says`);
  if (chosen.some(({ hasTimeConstant }) => hasTimeConstant))
    notes.push("the focal plane's tau is passed over; if the signal still has it, give --time-constant");
  const metadata = ["metadata", "metadata/other"]
    .filter((group) => file.has(group))
    .map((group) => file.attributes(group));
  const ofObservation = plainProperties({ observation: file.attributes("").observation_name }, ...metadata);
  return chosen.map((detector) => {
    const name = `${path}, detector ${detector.detector}`;
    const observation = { source, name, length, datasets: { signal, time, hwp, theta: BORESIGHT } };
    return {
      name,
      detector: detector.detector,
      length,
      columns: (
        [
          signal && "signal",
          (sharedFlags ?? ownFlags) && "flag",
          time && "time",
          hwp && "hwp",
          ...others.keys(),
        ] as const
      ).filter((column) => !!column),
      unit,
      // A simulation can put another frame under this name, and the file does not record it.
      frame: options.frame ?? "equatorial",
      sampleRate,
      epoch: UNIX_EPOCH,
      polarisationAngle: detector.fromBeam,
      polarisationEfficiency: detector.efficiency,
      statedNoise: noiseIn(detector.noise, perKelvin),
      statedBeam: detector.beam,
      band: detector.band,
      properties: plainProperties(ofObservation, detector.row),
      notes,
      chunks: withShortcuts(
        (...rows) =>
          observationChunks(observation, sampleReader(path, datasets, others, detector, masks), rows, options),
        { seeks: true },
      ),
    };
  });
}

/** Observations as TOAST 3's SaveHDF5 saves them. ψ is the Euler angle of the polarisation direction. */

import type { Pointing } from "../../../operators/convolution/pointing.js";
import { InputError } from "../../../operators/errors.js";
import { emptyPointing, multiply, storeEuler } from "../../data/quaternion.js";
import type { TemplateColumn } from "../../data/timestream.js";
import { normaliseUnit } from "../../data/units.js";
import { listed } from "../errors.js";
import { selectDetectors } from "../timestreams/detectors.js";
import type { ReadTimestreamOptions, TimestreamFromFile } from "../timestreams/options.js";
import { isDropped, rescale } from "../timestreams/validate.js";
import type { Hdf5File, Range } from "./file.js";
import { loadQuaternion, observationChunks, type ReadSamples, signalField } from "./observation.js";
import { readFocalplane, type ToastDetector } from "./toast-focalplane.js";
import { type ReadColumn, templateReaders } from "./toast-templates.js";

const BORESIGHT = "shared/boresight_radec";
const OPTIONAL = {
  sharedFlags: "shared/flags",
  ownFlags: "detdata/flags",
  time: "shared/times",
  hwp: "shared/hwp_angle",
};

/** The bits that TOAST's own map-maker drops. Higher ones, such as "the Sun is up", only inform. */
const SHARED_MASK = 15;
const DETECTOR_MASK = 7;

type Datasets = Partial<typeof OPTIONAL> & { readonly signal?: string };

function datasetsOf(file: Hdf5File, count: number, length: number, options: ReadTimestreamOptions): Datasets {
  const fields = file.members("detdata").filter((name) => name !== "flags");
  const field = signalField(file.path, fields, "signal", options);
  const present = Object.entries(OPTIONAL).filter(([key, name]) => {
    const role = key === "time" || key === "hwp" ? key : "flag";
    return options.columns?.[role] !== "none" && file.has(name);
  });
  const datasets: Datasets = { ...Object.fromEntries(present), ...(field && { signal: `detdata/${field}` }) };
  for (const name of Object.values(datasets)) {
    if (file.isGroup(name)) {
      throw new InputError(
        `${file.path}: ${name} is compressed with FLAC, which is not read. Load it in TOAST and save it with ` +
          `toast.ops.SaveHDF5(detdata=["${field ?? "signal"}", "flags"]): plain names, without compression settings.`,
      );
    }
    file.shape(name, name.startsWith("shared") ? [length] : [count, length]);
  }
  return datasets;
}

function pointingOf(boresight: Float64Array, { quaternion, fromBeam }: ToastDetector): Pointing {
  const pointing = emptyPointing(boresight.length / 4);
  const [offset, q] = [loadQuaternion(quaternion, 0), new Float64Array(4)];
  for (let i = 0; i < pointing.psi.length; i++)
    storeEuler(multiply(loadQuaternion(boresight, i, q), offset, q), pointing, i);
  rescale(pointing.psi, 1, -fromBeam);
  return pointing;
}

function sampleReader(
  datasets: Datasets,
  others: Map<TemplateColumn, ReadColumn>,
  detector: ToastDetector,
  mask: number | undefined,
): ReadSamples {
  const row: Range = [detector.index, detector.index + 1];
  return (file, first, end) => {
    const read = (name: string | undefined): Float64Array | undefined =>
      name === undefined ? undefined : file.numbers(name, ...(name.startsWith("shared") ? [] : [row]), [first, end]);
    const [shared, own, hwp] = [datasets.sharedFlags, datasets.ownFlags, datasets.hwp].map(read);
    const dropped = (_: number, i: number): number =>
      isDropped(shared?.[i] ?? 0, mask ?? SHARED_MASK) || isDropped(own?.[i] ?? 0, mask ?? DETECTOR_MASK) ? 1 : 0;
    // TOAST counts the plate's angle from the focal plane's x axis, and unbeam from the beam's.
    if (hwp) rescale(hwp, 1, detector.fromBeam - (detector.gamma ?? 0));
    return {
      ...pointingOf(file.numbers(BORESIGHT, [first, end]), detector),
      signal: read(datasets.signal),
      flag: (shared ?? own) && new Uint8Array(end - first).map(dropped),
      time: read(datasets.time),
      hwp,
      ...Object.fromEntries([...others].map(([column, reader]) => [column, reader(file, detector.index, first, end)])),
    };
  };
}

export function openToast(file: Hdf5File, options: ReadTimestreamOptions): TimestreamFromFile[] {
  const { path } = file;
  const { detectors, sampleRate } = readFocalplane(file, options);
  const [length] = file.shape(BORESIGHT, [undefined, 4]);
  const datasets = datasetsOf(file, detectors.length, length, options);
  const { signal, sharedFlags, ownFlags, time, hwp } = datasets;
  const others = templateReaders(file, options.templateColumns ?? [], detectors.length, length);
  const chosen = selectDetectors(path, detectors, options);
  const cut = chosen.filter(
    ({ flag }) => options.columns?.flag !== "none" && isDropped(flag, options.flagMask ?? DETECTOR_MASK),
  );
  if (cut.length === chosen.length) {
    throw new InputError(`${path}: every detector is flagged as a whole. Leave the file out, or give --flag-mask 0.`);
  }
  if (hwp && chosen.some(({ gamma }) => gamma === undefined)) {
    throw new InputError(
      `${path} has ${hwp}, but its focal plane has no gamma column. Add it, or give --columns hwp=none.`,
    );
  }
  const notes = ["TOAST observation", ...(signal ? [`the signal is ${signal}`] : [])];
  if (cut.length > 0)
    notes.push(`detectors flagged as a whole are left out: ${listed(cut.map(({ detector }) => detector))}`);
  const unit = signal && normaliseUnit(String(file.attributes(signal).units ?? ""));
  return chosen
    .filter((detector) => !cut.includes(detector))
    .map((detector) => {
      const name = `${path}, detector ${detector.detector}`;
      const observation = { path, name, length, datasets: { ...datasets, theta: BORESIGHT } };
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
        polarisationAngle: detector.fromBeam,
        polarisationEfficiency: detector.efficiency,
        notes,
        chunks: (start = 0) =>
          observationChunks(observation, sampleReader(datasets, others, detector, options.flagMask), start, options),
      };
    });
}

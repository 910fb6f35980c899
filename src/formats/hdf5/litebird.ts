/** Observations as litebird_sim's write_observations saves them. ψ is the one it hands to ducc0. */
import { z } from "zod";
import { InputError } from "../../../operators/errors.js";
import { normaliseUnit } from "../../data/units.js";
import { listed } from "../errors.js";
import { selectDetectors } from "../timestreams/detectors.js";
import type { ReadTimestreamOptions, TimestreamFromFile } from "../timestreams/options.js";
import type { Hdf5File } from "./file.js";
import { checkRuns, runMarker } from "./litebird-flags.js";
import { BORESIGHT, interpolatedPointing, storedPointing, TIMING, type Timing } from "./litebird-pointing.js";
import { jsonText, observationChunks, type ReadSamples, signalField } from "./observation.js";

const DETECTOR = z.object({
  name: z.string().nullish(),
  pol_angle_rad: z.number().nullish(),
  pol_efficiency: z.number().nullish(),
  mueller_hwp: z.array(z.array(z.number()).length(4)).length(4).nullish(),
});
const FIELD = TIMING.extend({ detectors: jsonText(z.array(DETECTOR).min(1)), units: z.string().optional() });
const PLATE = z.object({
  class_name: z.literal("IdealHWP"),
  ang_speed_radpsec: z.number(),
  start_angle_rad: z.number(),
});
const IDEAL_MUELLER = "[[1,0,0,0],[0,1,0,0],[0,0,-1,0],[0,0,0,-1]]";

/** The signal fields are the datasets that describe the detectors. */
export function litebirdFields(file: Hdf5File): string[] {
  return file
    .members()
    .filter((name) => !/^(rot_quaternion|flags)_\d+$/.test(name) && "detectors" in file.attributes(name));
}

function plateReader(
  file: Hdf5File,
  timing: Timing,
  length: number,
): ((...range: Parameters<ReadSamples>) => Float64Array) | undefined {
  if (file.has("hwp_angle")) {
    file.shape("hwp_angle", [length]);
    return (open, first, end) => open.numbers("hwp_angle", [first, end]);
  }
  const name = "pointing_provider_hwp";
  if (!file.has(name)) return undefined;
  const { ang_speed_radpsec: speed, start_angle_rad: angle } = file.checked(name, PLATE, file.attributes(name));
  // The angle starts anew with each observation.
  return (_, first, end) =>
    new Float64Array(end - first).map((_, i) => angle + (speed * (first + i)) / timing.sampling_rate_hz);
}

export function openLitebird(file: Hdf5File, options: ReadTimestreamOptions): TimestreamFromFile[] {
  const { path } = file;
  const fields = litebirdFields(file);
  const signal = signalField(path, fields, "tod", options);
  const described = signal ?? fields[0];
  const field = file.checked(described, FIELD, file.attributes(described));
  const [count, length] = file.shape(described, [field.detectors.length, undefined]);
  const stored = file.has("pointings");
  if (stored) file.shape("pointings", [count, length, 3]);
  else if (!file.has(BORESIGHT)) {
    throw new InputError(`${path} holds no pointing. Call prepare_pointings() before write_observations().`);
  }
  const plate = options.columns?.hwp === "none" ? undefined : plateReader(file, field, length);
  const others = fields.filter((name) => name !== signal);
  const templates = others.filter((name) => options.templateColumns?.includes(`column:${name}`));
  for (const name of templates) file.shape(name, [count, length]);
  const notes = [
    `litebird_sim observation, with pointing from ${stored ? "pointings" : "its quaternions"}`,
    ...(signal && others.length > 0
      ? [`the signal is ${signal}; --columns signal= chooses among ${listed(others)}`]
      : []),
  ];
  if (plate && !file.has("hwp_angle") && Number(file.attributes("").mpi_size) > 1) {
    notes.push(
      "the plate's angle is taken to start with this file; if observations were split in time (n_blocks_time), it does not: save with write_full_pointings=True",
    );
  }
  const all = field.detectors.map((properties, index) => ({
    ...properties,
    index,
    detector: properties.name || `${index}`,
  }));
  return selectDetectors(path, all, options).map(({ index, detector, ...properties }) => {
    const name = `${path}, detector ${detector}`;
    const pointing = stored ? storedPointing(index) : interpolatedPointing(file, index, field, length);
    const flags = ["global_flags", `flags_${String(index).padStart(4, "0")}`].filter(
      (runs) => options.columns?.flag !== "none" && file.has(runs),
    );
    for (const runs of flags) checkRuns(file, runs, length);
    const ideal = !plate || !properties.mueller_hwp || JSON.stringify(properties.mueller_hwp) === IDEAL_MUELLER;
    const datasets = { theta: stored ? "pointings" : BORESIGHT, signal, hwp: "hwp_angle" };
    return {
      name,
      detector,
      length,
      columns: (
        [
          signal && "signal",
          flags.length > 0 && "flag",
          plate && "hwp",
          ...templates.map((name) => `column:${name}` as const),
        ] as const
      ).filter((column) => !!column),
      unit: signal && normaliseUnit(field.units?.replace("_over_", "/").replace(/^Pure$/, "")),
      frame: "ecliptic",
      sampleRate: field.sampling_rate_hz,
      polarisationAngle: properties.pol_angle_rad ?? undefined,
      polarisationEfficiency: properties.pol_efficiency ?? undefined,
      mueller: ideal ? undefined : (properties.mueller_hwp ?? undefined),
      notes: ideal ? notes : [...notes, "the half-wave plate has the file's mueller_hwp"],
      chunks(start = 0) {
        const markers = flags.map((runs) => runMarker(runs, options.flagMask));
        const read: ReadSamples = (open, first, end) => {
          const flag = markers.length > 0 ? new Uint8Array(end - first) : undefined;
          for (const mark of markers) mark(open, flag as Uint8Array, first);
          const field = (name: string): Float64Array => open.numbers(name, [index, index + 1], [first, end]);
          return {
            ...pointing(open, first, end),
            signal: signal === undefined ? undefined : field(signal),
            flag,
            hwp: plate?.(open, first, end),
            ...Object.fromEntries(templates.map((name) => [`column:${name}`, field(name)])),
          };
        };
        return observationChunks({ path, name, length, datasets }, read, start, options);
      },
    };
  });
}

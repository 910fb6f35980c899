/** Observations as litebird_sim's write_observations saves them. ψ is the one it hands to ducc0. */
import { z } from "zod";
import { InputError } from "../../../operators/errors.js";
import { RADIANS } from "../../data/angles.js";
import type { Timestream } from "../../data/timestream.js";
import { normaliseUnit } from "../../data/units.js";
import { listed } from "../errors.js";
import { bitsOf } from "../input/flag-bits.js";
import type { Source } from "../input/source.js";
import { selectDetectors } from "../timestreams/detectors.js";
import { flagMaskOf, type ReadTimestreamOptions, type TimestreamFromFile } from "../timestreams/options.js";
import type { Hdf5File } from "./file.js";
import { checkRuns, runMarker } from "./litebird-flags.js";
import { plateReader } from "./litebird-plate.js";
import { interpolatedPointing, storedPointing } from "./litebird-pointing.js";
import { BORESIGHT, startTimeOf, TIMING } from "./litebird-times.js";
import {
  fromKelvin,
  jsonText,
  observationChunks,
  type ReadSamples,
  signalFields,
  signalReader,
} from "./observation.js";

/** litebird_sim writes 0 for a figure that was not given. */
const figure = z.number().catch(0);

const DETECTOR = z.object({
  name: z.string().nullish(),
  pol_angle_rad: z.number().nullish(),
  pol_efficiency: z.number().nullish(),
  mueller_hwp: z.array(z.array(z.number()).length(4)).length(4).nullish(),
  jones_hwp: z.unknown().optional(),
  net_ukrts: figure,
  fknee_mhz: figure,
  alpha: figure,
  fwhm_arcmin: figure,
  ellipticity: figure,
  psi_rad: figure,
});
const FIELD = TIMING.extend({ detectors: jsonText(z.array(DETECTOR).min(1)) });
const IDEAL_MUELLER = "[[1,0,0,0],[0,1,0,0],[0,0,-1,0],[0,0,0,-1]]";

/** The signal fields are the datasets that describe the detectors. */
export function litebirdFields(file: Hdf5File): string[] {
  return file
    .members()
    .filter((name) => !/^(rot_quaternion|flags)_\d+$/.test(name) && "detectors" in file.attributes(name));
}

function unitOf(file: Hdf5File, field: string): string | undefined {
  const { units } = file.attributes(field);
  return normaliseUnit(typeof units === "string" ? units.replace("_over_", "/").replace(/^Pure$/, "") : undefined);
}

/** `perKelvin` takes kelvin to the signal's unit. */
function figuresOf(
  detector: z.infer<typeof DETECTOR>,
  rate: number,
  perKelvin: number | undefined,
): Pick<Timestream, "statedNoise" | "statedBeam"> {
  const { net_ukrts: net, fknee_mhz: knee, alpha, fwhm_arcmin: width, ellipticity, psi_rad: orientation } = detector;
  const sigma = net > 0 && perKelvin ? 1e-6 * net * Math.sqrt(rate) * perKelvin : undefined;
  const drift = knee > 0 && alpha > 0 ? { fKnee: knee / 1000, alpha } : undefined;
  const isTall = ellipticity > 0 && ellipticity < 1;
  const shape = isTall
    ? { ellipticity: 1 / ellipticity, orientation: orientation + Math.PI / 2 }
    : { ellipticity: ellipticity || 1, orientation };
  return {
    statedNoise: sigma || drift ? { sigma, ...drift } : undefined,
    statedBeam: width > 0 ? { fwhm: width * RADIANS.arcmin, ...shape } : undefined,
  };
}

export function openLitebird(file: Hdf5File, source: Source, options: ReadTimestreamOptions): TimestreamFromFile[] {
  const { path } = file;
  const fields = litebirdFields(file);
  const signals = signalFields(path, fields, "tod", options);
  const signal = signals.at(0);
  const described = signal ?? fields[0];
  const field = file.checked(described, FIELD, file.attributes(described));
  const [count, length] = file.shape(described, [field.detectors.length, undefined]);
  const stored = file.has("pointings");
  if (stored) file.shape("pointings", [count, length, 3]);
  else if (!file.has(BORESIGHT)) {
    throw new InputError(`${path} holds no pointing. Call prepare_pointings() before write_observations().`);
  }
  const plate = plateReader(file, field, length, options);
  const readSignal = signalReader(
    path,
    signals.map((name) => ({ name, unit: unitOf(file, name) })),
  );
  const unit = signal && unitOf(file, signal);
  const perKelvin = fromKelvin(unit, options);
  const others = fields.filter((name) => !signals.includes(name));
  const templates = others.filter((name) => options.templateColumns?.includes(`column:${name}`));
  for (const name of [...signals, ...templates]) file.shape(name, [count, length]);
  const notes = [
    `litebird_sim observation, with pointing from ${stored ? "pointings" : "its quaternions"}`,
    ...(signal && others.length > 0
      ? [
          `the signal is ${signals.join(" + ")}, without ${listed(others)}; --columns signal=${[...signals, others[0]].join("+")} would add`,
        ]
      : []),
  ];
  if (!perKelvin && field.detectors.some(({ net_ukrts: net }) => net > 0))
    notes.push(`net_ukrts does not convert to ${unit}, so it is passed over; --sigma gives the noise`);
  if (plate && field.detectors.some(({ jones_hwp: jones }) => jones))
    notes.push("jones_hwp is passed over; --mueller gives a plate that is not ideal");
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
      unit,
      frame: "ecliptic",
      sampleRate: field.sampling_rate_hz,
      startTime: startTimeOf(file, field),
      ...figuresOf(properties, field.sampling_rate_hz, perKelvin),
      polarisationAngle: properties.pol_angle_rad ?? undefined,
      polarisationEfficiency: properties.pol_efficiency ?? undefined,
      mueller: ideal ? undefined : (properties.mueller_hwp ?? undefined),
      notes: ideal ? notes : [...notes, "the half-wave plate has the file's mueller_hwp"],
      chunks(...rows) {
        const markers = flags.map((runs) =>
          runMarker(runs, bitsOf(flagMaskOf([runs === "global_flags" ? "shared" : "detector"], options))),
        );
        const read: ReadSamples = (open, first, end) => {
          const flag = markers.length > 0 ? new Uint8Array(end - first) : undefined;
          for (const mark of markers) mark(open, flag as Uint8Array, first);
          const field = (name: string): Float64Array => open.numbers(name, [index, index + 1], [first, end]);
          return {
            ...pointing(open, first, end),
            signal: readSignal(open, [index, index + 1], [first, end]),
            flag,
            hwp: plate?.(open, first, end),
            ...Object.fromEntries(templates.map((name) => [`column:${name}`, field(name)])),
          };
        };
        return observationChunks({ source, name, length, datasets }, read, rows, options);
      },
    };
  });
}

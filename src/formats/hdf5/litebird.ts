/** Observations as litebird_sim's write_observations saves them. ψ is the one it hands to ducc0. */

import { z } from "zod";
import { anglesAlong, SINGLE_ROUNDING } from "../../../operators/convolution/paths/track.js";
import type { Pointing } from "../../../operators/convolution/pointing.js";
import { InputError } from "../../../operators/errors.js";
import { warnOfFile } from "../../data/file-warnings.js";
import { withShortcuts } from "../../data/shortcuts.js";
import type { Samples } from "../../data/timestream.js";
import { normaliseUnit } from "../../data/units.js";
import { listed } from "../errors.js";
import { bitsOf } from "../input/flag-bits.js";
import type { Source } from "../input/source.js";
import { selectDetectors } from "../timestreams/detectors.js";
import {
  flagMaskOf,
  PSI_CONVENTIONS,
  type ReadTimestreamOptions,
  type TimestreamFromFile,
} from "../timestreams/options.js";
import { plainProperties } from "../timestreams/properties.js";
import type { Hdf5File } from "./file.js";
import {
  bandOf,
  beamFormOf,
  beamOf,
  DETECTOR,
  hasUnmodelledPlate,
  type LitebirdDetector,
  muellerOf,
  noiseOf,
} from "./litebird-detectors.js";
import { runMarker } from "./litebird-flags.js";
import { openPlate } from "./litebird-plate.js";
import { hasSeparatePsi, slowPointing, storedPointing } from "./litebird-pointing.js";
import { releaseOf } from "./litebird-release.js";
import { BORESIGHT, startTimeOf, TIMING } from "./litebird-times.js";
import {
  fromKelvin,
  jsonText,
  observationChunks,
  type ReadSamples,
  signalFields,
  signalReader,
} from "./observation.js";

const FIELD = TIMING.extend({ detectors: jsonText(z.array(DETECTOR).min(1)) });

/** Closer knots give nothing to thin between them, but an arc that is fitted to the angles may span several. */
const FEWEST_ROWS_PER_KNOT = 16;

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

/** What the file cannot tell, or unbeam cannot model. The files of one simulation share these, so none is named. */
function warnOfDoubts(
  file: Hdf5File,
  detectors: readonly LitebirdDetector[],
  hasPlate: boolean,
  options: ReadTimestreamOptions,
): void {
  if (hasSeparatePsi(file)) {
    warnOfFile(
      "The observations are from litebird_sim before 0.13, whose ψ also turns with any half-wave plate. If there was " +
        "one, only a round beam is modelled rightly.",
    );
  }
  if (hasPlate && detectors.some(hasUnmodelledPlate)) {
    warnOfFile(
      "The observations describe their half-wave plate by jones_hwp, or by a matrix for each harmonic, and that is passed " +
        "over. The plate counts as ideal, unless --mueller or mueller_hwp gives one Mueller matrix for it.",
    );
  }
  if (!options.polarisationInBeam && detectors.some(({ pol_efficiency: efficiency }) => (efficiency ?? 1) !== 1)) {
    warnOfFile(
      "The observations give a pol_efficiency other than 1, which is applied, as litebird_sim's fill_tods does. Its " +
        "convolve_sky does not: if that made the signal, give --polarization-in-beam, with the beams that it got or " +
        "--beam from-file.",
    );
  }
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
  if (!stored && !file.has(BORESIGHT)) {
    throw new InputError(`${path} holds no pointing. Call prepare_pointings() before write_observations().`);
  }
  const hasPolarisationAngles = field.detectors.some(({ pol_angle_rad: angle }) => angle !== undefined);
  const release = releaseOf(file, described, hasPolarisationAngles);
  const plate = openPlate(file, field, length, release, options);
  const readSignal = signalReader(
    path,
    signals.map((name) => ({ name, unit: unitOf(file, name) })),
  );
  const unit = signal && unitOf(file, signal);
  const perKelvin = fromKelvin(unit, options);
  const others = fields.filter((name) => !signals.includes(name));
  const templates = fields.filter((name) => options.templateColumns?.includes(`column:${name}`));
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
  if (plate?.isDoubled) notes.push("the plate's angle is half the file's, which litebird_sim doubled before 0.14");
  if (release.halvesKnee && field.detectors.some(({ fknee_mhz: knee }) => knee > 0))
    notes.push("the knee is half of fknee_mhz, as it is in the noise of litebird_sim before 0.14");
  const all = field.detectors.map((properties, index) => ({
    ...properties,
    index,
    detector: properties.name || `${index}`,
  }));
  const chosen = selectDetectors(path, all, options);
  if (signal) warnOfDoubts(file, chosen, plate !== undefined, options);
  return chosen.map(({ index, detector, ...properties }) => {
    const name = `${path}, detector ${detector}`;
    const slow = stored ? undefined : slowPointing(file, index, field, length);
    const pointing: ReadSamples<Pointing> = slow
      ? (open, first, end) => anglesAlong(slow.knots(open, first, end))
      : storedPointing(file, index, count, length);
    const flags = ["global_flags", `flags_${String(index).padStart(4, "0")}`].filter(
      (runs) => options.columns?.flag !== "none" && file.has(runs),
    );
    const markers = flags.map((runs) =>
      runMarker(file, runs, length, bitsOf(flagMaskOf([runs === "global_flags" ? "shared" : "detector"], options))),
    );
    const mueller = plate && muellerOf(properties);
    const readColumns: ReadSamples<Omit<Samples, keyof Pointing>> = (open, first, end) => {
      const flag = markers.length > 0 ? new Uint8Array(end - first) : undefined;
      for (const mark of markers) mark(open, flag as Uint8Array, first);
      const field = (name: string): Float64Array => open.numbers(name, [index, index + 1], [first, end]);
      return {
        signal: readSignal(open, [index, index + 1], [first, end]),
        flag,
        hwp: plate?.read(open, first, end),
        ...Object.fromEntries(templates.map((name) => [`column:${name}`, field(name)])),
      };
    };
    const datasets = { theta: stored ? "pointings" : BORESIGHT, signal, hwp: "hwp_angle" };
    const chunksWith =
      <Path extends object>(readPath: ReadSamples<Path>) =>
      (...rows: (number | undefined)[]) =>
        observationChunks(
          { source, name, length, datasets },
          (...place) => ({ ...readPath(...place), ...readColumns(...place) }),
          rows,
          options,
        );
    const { sign, offset } = PSI_CONVENTIONS[options.psiConvention ?? "unbeam"];
    // No rotation reverses ψ.
    const hasKnots = slow && sign > 0 && slow.rowsPerKnot >= FEWEST_ROWS_PER_KNOT;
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
      epoch: typeof field.start_time === "string" ? 0 : undefined,
      statedNoise: noiseOf(properties, field.sampling_rate_hz, perKelvin, release),
      statedBeam: beamOf(properties),
      statedBeamForm: beamFormOf(properties, release, Boolean(options.polarisationInBeam)),
      band: bandOf(properties),
      properties: plainProperties(properties),
      polarisationAngle: properties.pol_angle_rad ?? undefined,
      polarisationEfficiency: properties.pol_efficiency ?? undefined,
      mueller,
      notes: mueller ? [...notes, "the half-wave plate has the file's mueller_hwp"] : notes,
      chunks: withShortcuts(chunksWith(pointing), {
        seeks: true,
        knotted: hasKnots ? chunksWith((...place) => ({ knots: slow.knots(...place, offset) })) : undefined,
        rounding: stored && file.isSinglePrecision("pointings") ? SINGLE_ROUNDING : undefined,
      }),
    };
  });
}

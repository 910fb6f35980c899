/** The angle of litebird_sim's half-wave plate. */
import { z } from "zod";
import { warnOfFile } from "../../data/file-warnings.js";
import { AmbiguousInput } from "../errors.js";
import type { ReadTimestreamOptions } from "../timestreams/options.js";
import { rescale } from "../timestreams/validate.js";
import type { Hdf5File } from "./file.js";
import type { Release } from "./litebird-release.js";
import { secondsIntoSimulation, type Timing } from "./litebird-times.js";

const GROUP = "pointing_provider_hwp";

const PLATE = z.object({
  class_name: z.literal("IdealHWP"),
  ang_speed_radpsec: z.number(),
  start_angle_rad: z.number(),
});

type Rotation = z.infer<typeof PLATE>;

export interface Plate {
  /** Whether the file's angles are twice the plate's. */
  readonly isDoubled: boolean;
  /** The plate's own angle at samples `first` to `end` − 1. */
  read(file: Hdf5File, first: number, end: number): Float64Array;
}

/** Radians by which stored angles may miss, from rounding to float32. */
const SLACK = 1e-5;

const isWholeTurn = (angle: number): boolean => Math.abs(2 * Math.sin(angle / 2)) < SLACK;

/**
 * The angle starts anew with each observation. But the pieces of one that was split in time among MPI ranks look just like
 * whole observations, and no file records where it began.
 */
function secondsTurned(file: Hdf5File, timing: Timing, length: number, { plateStart }: ReadTimestreamOptions): number {
  const mayBeSplit = Number(file.attributes("").mpi_size) > 1;
  if (plateStart === "file" || (!plateStart && !mayBeSplit)) return 0;
  const offset = secondsIntoSimulation(file, timing, length);
  if (plateStart === "simulation" || Math.abs(offset * timing.sampling_rate_hz) < 0.5) return offset;
  throw new AmbiguousInput(
    `${file.path} was written under MPI without the plate's angle, and does not say when that started. Give --plate-start ` +
      "simulation if one observation was split in time (n_blocks_time), and --plate-start file if none was. " +
      "Otherwise save with write_full_pointings=True.",
  );
}

/** From how far the stored angle moves, beside the plate's speed. Absent if that fits both or neither. */
function movesTwiceAsFast(file: Hdf5File, rotation: Rotation, timing: Timing, length: number): boolean | undefined {
  const angles = file.numbers("hwp_angle", [0, Math.min(length, 1024)]);
  const step = rotation.ang_speed_radpsec / timing.sampling_rate_hz;
  const fits = (factor: number): boolean =>
    angles.every((angle, i) => isWholeTurn(angle - angles[0] - factor * step * i));
  return fits(1) === fits(2) ? undefined : fits(2);
}

/** Where no angles show it. A version between two releases has the layout of the first and may have the angles of the second. */
function guessDoubling({ doublesPlateAngle }: Release): boolean {
  if (doublesPlateAngle) {
    warnOfFile(
      "The observations have the layout of litebird_sim before 0.14, whose plate angles are twice the physical ones, " +
        "and are read so; their numbers cannot confirm it. --plate-angle doubled or --plate-angle physical settles it.",
    );
  }
  return doublesPlateAngle;
}

/** Absent if there is no plate. */
export function openPlate(
  file: Hdf5File,
  timing: Timing,
  length: number,
  release: Release,
  options: ReadTimestreamOptions,
): Plate | undefined {
  if (options.columns?.hwp === "none") return undefined;
  const given = options.plateAngle && options.plateAngle === "doubled";
  if (file.has("hwp_angle")) {
    file.shape("hwp_angle", [length]);
    // litebird_sim saves no angles without the rotation, so those are somebody else's.
    const rotation = PLATE.safeParse(file.attributes(GROUP)).data;
    const measured = rotation ? movesTwiceAsFast(file, rotation, timing, length) : false;
    const isDoubled = given ?? measured ?? guessDoubling(release);
    return {
      isDoubled,
      read(open, first, end) {
        const angles = open.numbers("hwp_angle", [first, end]);
        if (isDoubled) rescale(angles, 0.5);
        return angles;
      },
    };
  }
  if (!file.has(GROUP)) return undefined;
  const { ang_speed_radpsec: speed, start_angle_rad: angle } = file.checked(GROUP, PLATE, file.attributes(GROUP));
  // The speed has always been the plate's own, so only a start other than 0 can be misread.
  const isDoubled = given ?? (angle !== 0 && guessDoubling(release));
  const start = (isDoubled ? angle / 2 : angle) + speed * secondsTurned(file, timing, length, options);
  return {
    isDoubled,
    read(_, first, end) {
      const angles = new Float64Array(end - first);
      const step = speed / timing.sampling_rate_hz;
      for (let i = 0; i < angles.length; i++) angles[i] = start + step * (first + i);
      return angles;
    },
  };
}

/** The angle of litebird_sim's half-wave plate. */
import { z } from "zod";
import { AmbiguousInput } from "../errors.js";
import type { ReadTimestreamOptions } from "../timestreams/options.js";
import type { Hdf5File } from "./file.js";
import { secondsIntoSimulation, type Timing } from "./litebird-times.js";

const GROUP = "pointing_provider_hwp";

const PLATE = z.object({
  class_name: z.literal("IdealHWP"),
  ang_speed_radpsec: z.number(),
  start_angle_rad: z.number(),
});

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

/** Absent if there is no plate. */
export function plateReader(
  file: Hdf5File,
  timing: Timing,
  length: number,
  options: ReadTimestreamOptions,
): ((open: Hdf5File, first: number, end: number) => Float64Array) | undefined {
  if (options.columns?.hwp === "none") return undefined;
  if (file.has("hwp_angle")) {
    file.shape("hwp_angle", [length]);
    return (open, first, end) => open.numbers("hwp_angle", [first, end]);
  }
  if (!file.has(GROUP)) return undefined;
  const { ang_speed_radpsec: speed, start_angle_rad: angle } = file.checked(GROUP, PLATE, file.attributes(GROUP));
  const start = angle + speed * secondsTurned(file, timing, length, options);
  return (_, first, end) =>
    new Float64Array(end - first).map((_, i) => start + (speed * (first + i)) / timing.sampling_rate_hz);
}

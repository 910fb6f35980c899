/** The files that the options of calibration name. */
import type { Frame } from "../../data/labels.js";
import type { TemplateColumn } from "../../data/timestream.js";
import { VELOCITY_COLUMNS } from "../../data/velocity.js";
import type { ReaderOptions } from "../../formats/describe.js";
import { readInstrument } from "../../formats/own/instrument.js";
import { readVelocities } from "../../formats/velocities.js";
import { isMotionWord } from "../../instrument/motion.js";
import type { CalibrationOptions } from "../../mapmaking/focal-plane/request.js";
import type { CalibrationFlags } from "../options/calibration.js";
import type { Session } from "../process/session.js";
import { FROM_FILE, loadSky } from "./inputs.js";

export function calibrationFiles({ instrument, foreground, orbitalDipole }: CalibrationFlags): string[] {
  const velocities = orbitalDipole === undefined || isMotionWord(orbitalDipole) ? undefined : orbitalDipole;
  return [instrument, foreground, velocities].filter((path) => path !== undefined);
}

/** Those that the timestreams must be opened with. */
export const velocityColumns = ({ orbitalDipole }: CalibrationFlags): readonly TemplateColumn[] =>
  orbitalDipole === FROM_FILE ? VELOCITY_COLUMNS : [];

export async function loadCalibration(
  flags: CalibrationFlags & { skyFrame?: Frame; temperatureOnly?: boolean },
  reader: ReaderOptions,
  session: Session,
): Promise<Omit<CalibrationOptions, "fit">> {
  const { instrument, foreground, orbitalDipole: motion, frequency, skyFrame, temperatureOnly } = flags;
  return {
    instrument: instrument === undefined ? undefined : await readInstrument(instrument),
    foreground:
      foreground === undefined ? undefined : await loadSky(foreground, { skyFrame, temperatureOnly, reader }, session),
    orbitalDipole: motion === undefined || isMotionWord(motion) ? motion : await readVelocities(motion, reader),
    frequency: frequency && 1e9 * frequency,
  };
}

/** The options that give an instrument's true values and its motion, which solve and simulate share. */
import type { Command } from "commander";
import { positive } from "./common.js";

export interface CalibrationFlags {
  instrument?: string;
  foreground?: string;
  orbitalDipole?: string;
  /** GHz. */
  frequency?: number;
}

/** `verb` says what is done with the dipole. */
export function addCalibrationOptions(command: Command, verb: string): Command {
  return command
    .option("--instrument <file>", "gains, angles, offsets and widths, as an instrument.csv has them")
    .option("--foreground <sky>", "what a bandpass is a share of: a_lm or a map")
    .option("--orbital-dipole <from-file|earth|l2|file>", `${verb} the dipole of the observer's motion`)
    .option("--frequency <GHz>", "the band's centre, where the files state none", positive);
}

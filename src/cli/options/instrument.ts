/** The options that describe the instrument, beyond its main beam. */
import { type Command, Option } from "commander";
import type { MuellerMatrix } from "../../../operators/convolution/half-wave-plate.js";
import { notNegative } from "./common.js";

export interface InstrumentFlags {
  /** A file, or in a run file the rows themselves. */
  mueller?: string | MuellerMatrix;
  farBeam?: string;
  timeConstant?: number;
  sampleIntegration?: boolean;
}

export const muellerOption = (): Option =>
  new Option("--mueller <file>", "the half-wave plate's 4×4 Mueller matrix, as text (default: the data's, or ideal)");

/** What moments alone cannot hold, or do not need. */
export function addResponseOptions(command: Command): Command {
  return command
    .option("--far-beam <beam>", "far side lobes that add to the beam, with their own lmax and kmax")
    .option("--time-constant <seconds>", "the detectors' time constant", notNegative)
    .option("--sample-integration", "each sample is the mean over its interval");
}

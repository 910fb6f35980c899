/** What simulate does to a detector that is not as it is said to be, and that moves. */
import { type Command, InvalidArgumentError } from "commander";
import { InputError } from "../../../operators/errors.js";
import type { InstrumentTable } from "../../data/instrument-table.js";
import type { Samples, Timestream } from "../../data/timestream.js";
import { parseEpoch } from "../../formats/timestreams/epochs.js";
import type { Instrument } from "../../instrument/instrument.js";
import { parseFit } from "../../instrument/parameters/fit-list.js";
import { drawInstrument } from "../../simulation/instrument-errors.js";
import { addCalibrationOptions, type CalibrationFlags } from "../options/calibration.js";

export interface ImperfectionFlags extends CalibrationFlags {
  /** In the units of an instrument.csv. */
  instrumentErrors?: Record<string, number>;
  instrumentOut?: string;
  name?: string;
  epoch?: number;
}

function errorList(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const pairs = text.split(",").map((item): [string, number] => {
    const [, kind, sigma] = /^\s*(.+?)\s*=\s*(\S+)\s*$/.exec(item) ?? [];
    if (Number(sigma) >= 0) return [kind, Number(sigma)];
    throw new InvalidArgumentError(`"${item}" is not KIND=SIGMA, such as gain=0.01.`);
  });
  const errors = { ...earlier, ...Object.fromEntries(pairs) };
  parseFit(Object.keys(errors));
  return errors;
}

export function addImperfectionOptions(command: Command): Command {
  return addCalibrationOptions(command, "add")
    .option(
      "--instrument-errors <kind=sigma,...>",
      "draw errors for the kinds of solve --fit; angles in degrees, pointing in arcminutes",
      errorList,
    )
    .option("--instrument-out <file>", "write the values that were drawn, as an instrument.csv")
    .option("--name <name>", "the detector's name, in the file and in the instrument's table");
}

const YEAR = 365.256 * 86400;
/** The Earth is then at the ecliptic's longitude 0, where a named scan's axis starts. */
const EQUINOX = parseEpoch("2030-09-23T10:00") as number;

/** A named scan with the times of its year, if anything needs them. */
export function withTimes(scan: Timestream, flags: ImperfectionFlags, given?: InstrumentTable): Timestream {
  const hasPeriods =
    parseFit(Object.keys(flags.instrumentErrors ?? {})).period ||
    given?.values.some(({ start }) => start !== undefined);
  if (!flags.orbitalDipole && !hasPeriods) return scan;
  async function* chunks(start = 0): AsyncGenerator<Samples> {
    let row = start;
    for await (const chunk of scan.chunks(start)) {
      const first = row;
      row += chunk.theta.length;
      yield { ...chunk, time: chunk.theta.map((_, i) => (YEAR * (first + i)) / scan.length) };
    }
  }
  return { ...scan, columns: [...scan.columns, "time"], epoch: flags.epoch ?? EQUINOX, chunks };
}

/** Absent if none are asked for. `stream` tells this detector from others of the same seed. */
export async function drawErrors(
  flags: ImperfectionFlags & { seed: number; out: string },
  instrument: Instrument,
  pointing: Timestream,
  stream: number,
): Promise<InstrumentTable | undefined> {
  const { instrumentErrors, seed, out } = flags;
  if (instrumentErrors && flags.instrument)
    throw new InputError("Give --instrument or --instrument-errors, and not both.");
  if (!instrumentErrors && flags.instrumentOut)
    throw new InputError("There is nothing for --instrument-out. Give --instrument-errors too.");
  if (!instrumentErrors) return undefined;
  const inLibraryUnits = ([kind, sigma]: [string, number]): [string, number] => [
    kind,
    sigma * parseFit([kind]).parameters[0].unit.size,
  ];
  const errors = Object.fromEntries(Object.entries(instrumentErrors).map(inLibraryUnits));
  return drawInstrument({ ...instrument, errors, pointing, name: pointing.detector ?? out, seed, detector: stream });
}

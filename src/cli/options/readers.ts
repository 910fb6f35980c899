/** The flags that settle how input files are read, for any command. */
import { type Command, InvalidArgumentError, Option } from "commander";
import { RADIANS } from "../../data/angles.js";
import { SPECTRA } from "../../formats/degrees/spectrum-names.js";
import type { ReaderOptions } from "../../formats/describe.js";
import { PSI_CONVENTIONS, ROLES } from "../../formats/timestreams/options.js";

export type InputKind = "timestream" | "sky" | "beam" | "spectrum";

function list(text: string): string[] {
  const items = text.split(",").map((item) => item.trim());
  if (items.includes("")) throw new InvalidArgumentError("Give names separated by commas.");
  return items;
}

/** "a=x,b=y", where the keys are among `keys`. A repeated flag adds to the earlier ones. */
function assignments(keys: readonly string[]): (text: string, earlier?: object) => object {
  return (text, earlier) => {
    const pairs = list(text).map((item) => {
      const [, key = "", value] = /^(.+?)\s*=\s*(.+)$/.exec(item) ?? [];
      if (keys.includes(key.toLowerCase())) return [key.toLowerCase(), value];
      throw new InvalidArgumentError(`"${item}" is not KEY=COLUMN with a key among ${keys.join(", ")}.`);
    });
    return { ...earlier, ...Object.fromEntries(pairs) };
  };
}

function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    const value = Number(text.trim() || Number.NaN);
    if (Number.isInteger(value) && value >= least && value < 2 ** 32) return value;
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${2 ** 32 - 1}.`);
  };
}

const choice = (flags: string, help: string, choices: readonly string[]): Option =>
  new Option(flags, help).choices(choices);

/** Each flag, with the inputs that it bears on. */
function readerFlags(): [InputKind[], Option][] {
  const timestream = [
    new Option("--columns <role=name,...>", `columns by name or number, or none; roles: ${ROLES.join(", ")}`).argParser(
      assignments(ROLES),
    ),
    new Option("--pointing-file <file>", "the file with the pointing, if the signal's file has none"),
    new Option("--detectors <names>", "the detectors to read; * matches any text").argParser(list),
    choice("--psi-convention <code>", "the code whose ψ the file holds", Object.keys(PSI_CONVENTIONS)),
    choice("--angle-unit <unit>", "the unit of the angle columns, whatever the file says", Object.keys(RADIANS)),
    new Option("--unit <unit>", "the signal's unit, such as uK, where the file gives none"),
    choice("--frame <frame>", "the pointing's frame, where the file gives none", [
      "equatorial",
      "ecliptic",
      "galactic",
    ]),
    new Option("--flag-mask <bits>", "the flag bits that drop a sample, such as 3 or 0x0f").argParser(wholeNumber(0)),
    new Option("--polarization-in-beam", "the beam already has the detectors' polarisation angle and efficiency"),
  ];
  const map = [
    new Option("--map-columns <names>", "a map's columns of I, or of I,Q,U").argParser(list),
    choice("--ordering <order>", "a map's pixel order, where the file gives none", ["ring", "nested"]),
  ];
  const beam = [
    new Option("--window-columns <names>", "a round window's columns: temperature, then polarisation").argParser(list),
    new Option("--grasp-field <n>", "which field (frequency or feed) of a GRASP file, from 1").argParser(
      wholeNumber(1),
    ),
  ];
  const spectrum = [
    choice("--spectrum-kind <kind>", "whether a spectrum is C_l or D_l = l(l+1)C_l/2π", ["cl", "dl"]),
    new Option("--spectrum-columns <tt=name,...>", `a spectrum's columns: ${SPECTRA.join(", ")}`).argParser(
      assignments(SPECTRA),
    ),
    new Option("--spectrum-unit <unit>", "the unit whose square a spectrum is in, where the file gives none"),
  ];
  const text = [choice("--decimal-mark <mark>", "for text in which 1,234 could be either", ["point", "comma"])];
  const groups: [InputKind[], Option[]][] = [
    [["timestream"], timestream],
    [["sky", "beam"], map],
    [["beam"], beam],
    [["spectrum"], spectrum],
    [["timestream", "beam", "spectrum"], text],
  ];
  return groups.flatMap(([kinds, options]) => options.map((option): [InputKind[], Option] => [kinds, option]));
}

/** Adds the flags for the kinds of input that the command reads. */
export function addReaderOptions(command: Command, inputs: readonly InputKind[]): Command {
  for (const [kinds, option] of readerFlags()) {
    if (kinds.some((kind) => inputs.includes(kind))) command.addOption(option.helpGroup("Reading files:"));
  }
  return command;
}

/** From a command's parsed flags, the options that every reader takes. */
export function readerOptions(flags: object): ReaderOptions {
  const names = readerFlags().map(([, option]) => option.attributeName());
  const { ordering, polarizationInBeam, ...rest } = Object.fromEntries(
    Object.entries(flags).filter(([name]) => names.includes(name)),
  );
  return { ...rest, ordering: ordering?.toUpperCase(), polarisationInBeam: polarizationInBeam };
}

/** The flags that settle how input files are read, for any command. */
import { type Command, InvalidArgumentError, Option } from "commander";
import { RADIANS } from "../../data/angles.js";
import { SPECTRA } from "../../formats/degrees/spectrum-names.js";
import type { ReaderOptions } from "../../formats/describe.js";
import { parseEpoch } from "../../formats/timestreams/epochs.js";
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

/** A number where that holds it exactly, and else its digits, so that it can be recorded as JSON. */
function flagBits(text: string): number | string {
  const bits = /^(\d+|0x[\da-f]+|0b[01]+|0o[0-7]+)$/i.test(text.trim())
    ? BigInt(text.trim())
    : BigInt(wholeNumber(0)(text));
  if (bits >= 2n ** 64n) throw new InvalidArgumentError("Give at most 64 bits.");
  return bits <= Number.MAX_SAFE_INTEGER ? Number(bits) : String(bits);
}

function flagBitsByName(text: string, earlier?: object): object {
  const pairs = list(text).map((item) => {
    const [, name, bits] = /^(.+?)\s*=\s*(.+)$/.exec(item) ?? [];
    if (name) return [name, flagBits(bits)];
    throw new InvalidArgumentError(`"${item}" is not NAME=BITS.`);
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    const value = Number(text.trim() || Number.NaN);
    if (Number.isInteger(value) && value >= least && value < 2 ** 32) return value;
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${2 ** 32 - 1}.`);
  };
}

function epoch(text: string): number {
  const seconds = parseEpoch(text);
  if (seconds !== undefined) return seconds;
  throw new InvalidArgumentError("Give a date as in 2030-01-01T12:00:00, in UTC; or unix, or mjd.");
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
    new Option(
      "--epoch <date>",
      "the date of time 0, such as 2030-01-01T00:00 or unix, where the file gives none",
    ).argParser(epoch),
    new Option("--flag-mask <bits>", "the flag bits that drop a sample, such as 3 or 0x0f").argParser(flagBits),
    new Option(
      "--flag-masks <name=bits,...>",
      "the same for single flags: by column or extension, or shared and detector",
    ).argParser(flagBitsByName),
    choice("--plate-start <when>", "where litebird_sim's plate had its starting angle, if the file cannot tell", [
      "file",
      "simulation",
    ]),
    choice("--plate-angle <kind>", "litebird_sim's plate angles, which were doubled before 0.14", [
      "physical",
      "doubled",
    ]),
    new Option("--noise-model <name>", "which noise model of a TOAST observation to read"),
    new Option("--polarization-in-beam", "the beam already has the detectors' polarisation angle and efficiency"),
  ];
  const map = [
    new Option("--map-columns <names>", "a map's columns of I, of Q,U or of I,Q,U").argParser(list),
    choice("--ordering <order>", "a map's pixel order; among several maps, of those that give none", [
      "ring",
      "nested",
    ]),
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

/** One option for one file. */
export interface FileOption {
  readonly path: string;
  readonly flags: Record<string, unknown>;
}

/** From "FILE:NAME=VALUE", or "FILE:NAME" for a switch. */
function addFileOption(text: string, earlier: FileOption[] = []): FileOption[] {
  const [, path, name, value] = /^(.+?):-*([a-z-]+)(?:=(.*))?$/.exec(text) ?? [];
  const option = readerFlags().find(([, { long }]) => long === `--${name}` && name !== "pointing-file")?.[1];
  if (!option || option.required !== (value !== undefined))
    throw new InvalidArgumentError(
      "Give FILE:OPTION=VALUE for an option that reads files, such as masks.fits:map-columns=GAL060.",
    );
  return [
    ...earlier,
    {
      path,
      flags: { [option.attributeName()]: option.required ? (option.parseArg?.(value, undefined) ?? value) : true },
    },
  ];
}

/** Adds the flags for the kinds of input that the command reads. */
export function addReaderOptions(command: Command, inputs: readonly InputKind[]): Command {
  for (const [kinds, option] of readerFlags()) {
    if (kinds.some((kind) => inputs.includes(kind))) command.addOption(option.helpGroup("Reading files:"));
  }
  const forOne = new Option(
    "--file-option <file:option=value>",
    "one of these options for one file, whatever that states; may be repeated",
  );
  return command.addOption(forOne.argParser(addFileOption).helpGroup("Reading files:"));
}

/** From a command's parsed flags, the options that every reader takes. */
export function readerOptions(flags: object): ReaderOptions {
  const names = readerFlags().map(([, option]) => option.attributeName());
  const { ordering, polarizationInBeam, ...rest } = Object.fromEntries(
    Object.entries(flags).filter(([name]) => names.includes(name)),
  );
  const byFile: Record<string, object> = {};
  for (const { path, flags: own } of (flags as { fileOption?: FileOption[] }).fileOption ?? [])
    byFile[path] = { ...byFile[path], ...readerOptions(own) };
  const given = {
    ordering: ordering?.toUpperCase(),
    polarisationInBeam: polarizationInBeam,
    byFile: Object.keys(byFile).length > 0 ? byFile : undefined,
  };
  return { ...rest, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) };
}

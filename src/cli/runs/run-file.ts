/** Brings a run file's settings into a command, below its options. */

import { homedir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { InputError } from "../../../operators/errors.js";
import { filesOfObservations } from "../../formats/input/folders.js";
import type { DetectorEntry, RunFile } from "../../formats/own/run-file.js";
import { isMotionWord } from "../../instrument/motion.js";
import { isBeamModel } from "../../simulation/beams.js";
import { FROM_FILE } from "../files/inputs.js";
import type { FileOption } from "../options/readers.js";
import { type SourceFlag, withTrackIn } from "../options/sources.js";
import { isCorrelation } from "./detectors.js";
import { isPriorWord } from "./flags.js";

const PATHS = [
  "out",
  "beam",
  "sky",
  "truth",
  "prior",
  "model-spectrum",
  "mask",
  "bright-mask",
  "noise-spectrum",
  "pointing-file",
  "far-beam",
  "mueller",
  "instrument",
  "foreground",
  "orbital-dipole",
  "window-modes",
];

const REPEATED = ["source", "template", "file-option"];
const RESPONSE = ["time-constant", "sample-integration"];

/** Paths count from the run file's folder, or with ~/ from the home folder, as a shell has them. */
function located(runFile: string, path: string): string {
  if (path.startsWith("~/")) return join(homedir(), path.slice(2));
  return isAbsolute(path) || isBeamModel(path) || path === FROM_FILE ? path : join(dirname(runFile), path);
}

function applySetting(command: Command, path: string, key: string, value: RunFile["settings"][string]): void {
  const find = ({ options }: Command) => options.find(({ long }) => long === `--${key}` || long === `--no-${key}`);
  const option = find(command);
  const takesRunFile = ({ options }: Command): boolean => options.some(({ long }) => long === "--run");
  if (key === "run" || !(option || command.parent?.commands.filter(takesRunFile).some(find))) {
    throw new InputError(
      `${path}: the key "${key}" is unknown. Use an option that unbeam ${command.name()} --help lists, without its dashes, ` +
        "or move the key into a [[detector]] table.",
    );
  }
  const refuse = (remedy: string): InputError =>
    new InputError(`${path}: ${key} is ${JSON.stringify(value)}. ${remedy}`);
  const coupling = isCorrelation(key)
    ? "correlated noise"
    : RESPONSE.includes(key)
      ? "a response in time"
      : key === "template" && "a template";
  if (!option && value && coupling)
    throw refuse(`Moments cannot hold ${coupling}; give the timestreams to solve directly.`);
  // One run file may serve several commands.
  if (!option || command.getOptionValueSource(option.attributeName()) === "cli") return;
  if (option.required === (typeof value === "boolean"))
    throw refuse(option.required ? "Give a number or a text." : "Give true or false.");
  if (key === "mueller" && Array.isArray(value)) return void command.setOptionValueWithSource(key, value, "config");
  if (Array.isArray(value) && PATHS.includes(key)) throw refuse("Give one name.");
  try {
    // A list of texts repeats an option that may be repeated. Any other is the option's comma-separated value.
    const repeats = REPEATED.includes(key) && Array.isArray(value) && value.every((item) => typeof item === "string");
    const texts = repeats ? value.map(String) : [String(value)];
    const parse = (earlier: unknown, text: string): unknown =>
      PATHS.includes(key) &&
      !(key === "prior" && isPriorWord(text)) &&
      !(key === "orbital-dipole" && isMotionWord(text))
        ? located(path, text)
        : (option.parseArg?.(text, earlier) ?? text);
    const parsed = option.required ? texts.reduce(parse, undefined) : key.startsWith("no-") ? !value : value;
    const placed =
      key === "file-option"
        ? (parsed as FileOption[]).map((each) => ({ ...each, path: located(path, each.path) }))
        : parsed;
    const tracked =
      key === "source"
        ? (parsed as SourceFlag[]).map((each) => withTrackIn(each, (file) => located(path, file)))
        : placed;
    command.setOptionValueWithSource(option.attributeName(), tracked, "config");
  } catch (error) {
    throw error instanceof InvalidArgumentError || error instanceof InputError ? refuse(error.message) : error;
  }
}

export interface Listed {
  readonly entries: DetectorEntry[];
  /** Where files on the command line replace the run file's: its tables that apply to a detector by name. */
  readonly byName: DetectorEntry[];
}

async function listedDetectors(command: Command, files: string[]): Promise<Listed> {
  const path: string | undefined = command.getOptionValue("run");
  const named = files.map((file) => ({ files: [file] }));
  if (path === undefined) return { entries: named, byName: [] };
  // The parser and validator take a while to load, and most runs need neither.
  const { settings, detectors } = await (await import("../../formats/own/run-file.js")).readRunFile(path);
  for (const [key, value] of Object.entries(settings)) applySetting(command, path, key, value);
  const { realisations, split } = { ...settings, ...command.opts() };
  if ("seed" in settings && !realisations && !split && !detectors.some(({ part }) => part))
    throw new InputError(
      `${path}: the key "seed" is unknown to a run that draws nothing. Give realisations, or leave it out.`,
    );
  const optional = (text?: string): string | undefined => text && located(path, text);
  const tables = detectors.map((entry) => ({
    ...entry,
    files: entry.files.map((file) => located(path, file)),
    beam: optional(entry.beam),
    "far-beam": optional(entry["far-beam"]),
    mueller: typeof entry.mueller === "string" ? located(path, entry.mueller) : entry.mueller,
    "pointing-file": optional(entry["pointing-file"]),
    "noise-spectrum": optional(entry["noise-spectrum"]),
  }));
  if (files.length === 0) return { entries: tables, byName: [] };
  return { entries: named, byName: tables.filter((table) => table["applies-to"] !== undefined) };
}

/** Gives the detectors of --run, or else one for each of `files`. Files on the command line replace the run file's. */
export async function applyRunFile(command: Command, files: string[]): Promise<Listed> {
  const listed = await listedDetectors(command, files);
  for (const entry of listed.entries) entry.files = (await Promise.all(entry.files.map(filesOfObservations))).flat();
  return listed;
}

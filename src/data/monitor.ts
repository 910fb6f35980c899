import type { OptionNamer } from "../../operators/wording.js";

/** One stage of long work. */
export interface Progress {
  /** `fraction` is the part done, from 0 to 1. */
  update(fraction: number, detail?: string): void;
  /** The stage is over. */
  end(): void;
}

/** Where long work tells what it does. */
export interface Monitor {
  /** Something that it has chosen or found. */
  note(text: string): void;
  /** Something that may make the result other than the user expects. */
  warn(text: string): void;
  /** A stage that may take long. */
  start(stage: string): Progress;
  /** How options are spelt in what it is told, and in a result's `diagnosis`. Default: as the library has them. */
  readonly nameOption?: OptionNamer;
}

export const SILENT: Monitor = { note() {}, warn() {}, start: () => ({ update() {}, end() {} }) };

/** Puts a name before all that it is told. */
export function monitorAbout(name: string, monitor: Monitor): Monitor {
  return {
    note: (text) => monitor.note(`${name}: ${text}`),
    warn: (text) => monitor.warn(`${name}: ${text}`),
    start: (stage) => monitor.start(`${name}: ${stage}`),
    nameOption: monitor.nameOption,
  };
}

export function formatSeconds(seconds: number): string {
  if (seconds < 100) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export interface Remarks {
  /** Of what they are about. */
  readonly name: string;
  readonly notes?: readonly string[];
}

/** Each note once, under the first name that has it and the number of others. */
export function sharedRemarks(all: readonly Remarks[]): string[] {
  const holders = new Map<string, { first: string; others: number }>();
  for (const { name, notes = [] } of all) {
    for (const note of notes) {
      const known = holders.get(note);
      if (known) known.others++;
      else holders.set(note, { first: name, others: 0 });
    }
  }
  return [...holders].map(([note, { first, others }]) => `${first}${others > 0 ? ` and ${others} more` : ""}: ${note}`);
}

/** Where an option meets what a file states. The two never disagree in silence. */
import { resolve } from "node:path";

export interface ScopedOptions {
  /** Options for single files or folders, by path. They overrule the other options, and also what their file states. */
  readonly byFile?: Readonly<Record<string, object>>;
  /** The names of the options that overrule the file. The others only fill its gaps. */
  readonly overruling?: readonly string[];
}

export function optionsFor<Options extends ScopedOptions>(path: string, options: Options): Options {
  const own = Object.entries(options.byFile ?? {}).find(([file]) =>
    `${resolve(path)}/`.startsWith(`${resolve(file)}/`),
  )?.[1];
  return own ? { ...options, ...own, overruling: Object.keys(own) } : options;
}

export interface Meeting<T> {
  /** Such as "frame". */
  readonly what: string;
  readonly flag: string;
  readonly stated: T | undefined;
  readonly given: T | undefined;
  readonly optionWins?: boolean;
}

/** The value in force. If the two differ, a note is added. */
export function reconcile<T>({ what, flag, stated, given, optionWins }: Meeting<T>, notes: string[]): T | undefined {
  if (stated === undefined || given === undefined || stated === given) return stated ?? given;
  notes.push(
    optionWins
      ? `the file gives its ${what} as ${stated}, which ${flag} overrules`
      : `the file gives its ${what}, ${stated}, so ${flag} is not used`,
  );
  return optionWins ? given : stated;
}

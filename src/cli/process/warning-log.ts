/** The warnings of a piece of work, for its record and for the headers of its files. */
export interface WarningLog {
  /** Those given so far. */
  readonly warnings: string[];
  /** Lines for the HISTORY of an output: the version and the command, and the warnings as they come. */
  readonly history: string[];
}

/** A header that held a warning for each of a thousand detectors would hide the rest. */
const MOST_RECORDED_WARNINGS = 20;

/** False if the log has it already. */
export function logWarning({ warnings, history }: WarningLog, text: string): boolean {
  if (warnings.includes(text)) return false;
  warnings.push(text);
  if (warnings.length <= MOST_RECORDED_WARNINGS) history.push(`warning: ${text}`);
  if (warnings.length === MOST_RECORDED_WARNINGS + 1)
    history.push("warning: There are more, which are not listed here.");
  return true;
}

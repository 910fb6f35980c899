/** One stage of long work. */
export interface Progress {
  /** `fraction` is the part done, from 0 to 1. */
  update(fraction: number, detail?: string): void;
  end(): void;
}

/** Where long work tells what it does. */
export interface Monitor {
  note(text: string): void;
  /** Something that may make the result other than the user expects. */
  warn(text: string): void;
  start(stage: string): Progress;
}

export const SILENT: Monitor = { note() {}, warn() {}, start: () => ({ update() {}, end() {} }) };

export function formatSeconds(seconds: number): string {
  if (seconds < 100) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

import { totalmem } from "node:os";
import { InputError } from "../errors.js";
import { spell, type Wording } from "../wording.js";
import { controlGroupMemory } from "./system-limits.js";

export function formatBytes(bytes: number): string {
  const power = Math.max(2, Math.min(5, Math.floor(Math.log2(bytes) / 10)));
  const value = bytes / 1024 ** power;
  return `${value.toFixed(value < 100 ? 1 : 0)} ${["MiB", "GiB", "TiB", "PiB"][power - 2]}`;
}

/** The machine's memory, or the limit of this process's container or batch job if that is lower. */
export function memoryLimit(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity, controlGroupMemory());
}

/** Refuses work that cannot fit, before anything is allocated. */
export function requireMemory(bytes: number, what: string, remedy: string | Wording, limit = memoryLimit()): void {
  if (bytes <= limit) return;
  throw new InputError(
    (option) =>
      `${what} needs about ${formatBytes(bytes)} of memory, but there is ${formatBytes(limit)}. ${spell(remedy, option)}`,
  );
}

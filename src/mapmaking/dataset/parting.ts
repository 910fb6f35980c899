/** Which part of a split each of a detector's samples belongs to, as plain numbers that a worker can be given. */
import type { Part } from "../detector.js";

/** One part for all; the second from a row on, or after a time in seconds; or stretches of so many rows in turn. */
export type Parting =
  Part | { readonly fromRow: number } | { readonly afterTime: number } | { readonly stretch: number };

/** Writes 1 or 2 for each row from `firstRow` on. */
export function writeParts(parts: Uint8Array, parting: Parting, firstRow: number, time?: Float64Array): Uint8Array {
  if (typeof parting === "number") return parts.fill(parting);
  if ("fromRow" in parting) return parts.fill(1).fill(2, Math.max(0, parting.fromRow - firstRow));
  if ("afterTime" in parting) {
    for (let i = 0; i < parts.length; i++) parts[i] = time && time[i] > parting.afterTime ? 2 : 1;
    return parts;
  }
  const { stretch } = parting;
  let part = 1 + (Math.floor(firstRow / stretch) % 2);
  let left = stretch - (firstRow % stretch);
  for (let i = 0; i < parts.length; i++) {
    parts[i] = part;
    left--;
    if (left > 0) continue;
    part = 3 - part;
    left = stretch;
  }
  return parts;
}

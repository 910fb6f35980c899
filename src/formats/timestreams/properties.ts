import type { Timestream } from "../../data/timestream.js";

/** The entries that are a text, a number or a truth value, which becomes 1 or 0. */
export function plainProperties(...records: readonly unknown[]): Timestream["properties"] {
  const entries = records.flatMap((record) => Object.entries(record ?? {}));
  const plain = entries.filter(([, value]) => ["string", "number", "bigint", "boolean"].includes(typeof value));
  return Object.fromEntries(plain.map(([key, value]) => [key, typeof value === "string" ? value : Number(value)]));
}

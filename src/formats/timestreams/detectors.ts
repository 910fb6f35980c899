import { InputError } from "../../../operators/errors.js";
import { listed, quoted } from "../errors.js";
import type { ReadTimestreamOptions } from "./options.js";

function matcher(pattern: string): RegExp {
  const parts = pattern.split(/\*+/).map((part) => part.replace(/[^\w\s]/g, "\\$&"));
  return new RegExp(`^${parts.join(".*")}$`, "i");
}

/** The detectors that the options ask for, in the file's order. */
export function selectDetectors<T extends { readonly detector?: string }>(
  path: string,
  all: readonly T[],
  { detectors }: ReadTimestreamOptions,
): T[] {
  if (!detectors) return [...all];
  const chosen = all.filter(({ detector }) => detectors.some((pattern) => matcher(pattern).test(detector ?? "")));
  const unmatched = detectors.find((pattern) => !chosen.some(({ detector }) => matcher(pattern).test(detector ?? "")));
  if (unmatched === undefined) return chosen;
  const names = all.flatMap(({ detector }) => detector ?? []);
  const remedy =
    names.length > 0 ? `Give --detectors some of ${listed(names)}` : "It names none; leave out --detectors";
  throw new InputError(`${path} has no detector ${quoted(unmatched)}. ${remedy}.`);
}

/** Parameters by the names of their kinds, as in "gain:86400" or "pointing". */
import { InputError } from "../../../operators/errors.js";
import { GAIN } from "./gain.js";
import { PARAMETER_KINDS, PARAMETERS } from "./kinds.js";
import type { Parameter } from "./parameter.js";

export interface FitList {
  readonly parameters: readonly Parameter[];
  /** Seconds for which each gain holds. */
  readonly period?: number;
}

export const FIT_NAMES = Object.keys(PARAMETER_KINDS).join(", ").replace("gain", "gain, gain:SECONDS");

export function parseFit(list: readonly string[]): FitList {
  const asked = new Set<Parameter>();
  const periods = new Set<number | undefined>();
  for (const text of list) {
    const [kind, seconds, surplus] = text.trim().toLowerCase().replace("polariz", "polaris").split(":");
    if (
      !Object.hasOwn(PARAMETER_KINDS, kind) ||
      surplus !== undefined ||
      (seconds !== undefined && kind !== GAIN.name)
    ) {
      throw new InputError(`"${text}" is no parameter of the instrument; give any of ${FIT_NAMES}.`);
    }
    const period = seconds === undefined ? undefined : Number(seconds);
    if (period !== undefined && !(period > 0 && period < Infinity))
      throw new InputError(`The period of "${text}" is no positive number of seconds; give one, such as gain:86400.`);
    if (kind === GAIN.name && period) periods.add(period);
    for (const parameter of PARAMETER_KINDS[kind]) asked.add(parameter);
  }
  if (periods.size > 1)
    throw new InputError(`The gains are given periods of ${[...periods].join(" and ")} s; give one.`);
  return { parameters: PARAMETERS.filter((parameter) => asked.has(parameter)), period: [...periods][0] };
}

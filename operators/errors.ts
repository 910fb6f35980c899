import { type OptionNamer, spell, type Wording } from "./wording.js";

/** A fault in what the caller supplied. The message names the place, the value and the remedy. */
export class InputError extends Error {
  override name = "InputError";
  readonly #wording?: Wording;

  constructor(message: string | Wording = "", options?: ErrorOptions) {
    super(spell(message), options);
    if (typeof message === "function") this.#wording = message;
  }

  /** The message, for a reader who has other names for the options. */
  messageWith(option: OptionNamer): string {
    return this.#wording?.(option) ?? this.message;
  }
}

/** Throws unless `value` is a whole number in [least, most]. */
export function requireInteger(name: string, value: number, least: number, most = Number.MAX_SAFE_INTEGER): void {
  if (Number.isInteger(value) && value >= least && value <= most) return;
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  throw new InputError(`${name} is ${value}; give a whole number ${range}.`);
}

/** Throws unless `values` has exactly `length` entries. */
export function requireLength(name: string, values: ArrayLike<unknown>, length: number): void {
  if (values.length !== length) throw new InputError(`${name} has ${values.length} values; ${length} are needed.`);
}

/** Throws unless `value` is finite and in [least, most]. */
export function requireNumber(name: string, value: number, least = -Infinity, most = Infinity): void {
  if (Number.isFinite(value) && value >= least && value <= most) return;
  const range = most < Infinity ? ` from ${least} to ${most}` : least > -Infinity ? ` of at least ${least}` : "";
  throw new InputError(`${name} is ${value}; give a finite number${range}.`);
}

/** Throws unless `value` is finite and above 0. */
export function requirePositive(name: string, value: number): void {
  if (!(Number.isFinite(value) && value > 0)) throw new InputError(`${name} is ${value}; give a number above 0.`);
}

import { InputError } from "../../operators/errors.js";

const PLACEHOLDER = /^(|unknown|none|arbitrary|undefined|n\/a|-+|1|dimensionless|unitless|number)$/i;
const TEMPERATURE =
  /^(n|nano|u|µ|μ|mu|micro|m|milli)?(?:k|kelvins?)(cmb|thermo|thermodynamic|rj|rayleighjeans|ant|antenna)?$/;
const PREFIXES: Record<string, string> = { nano: "n", µ: "u", μ: "u", mu: "u", micro: "u", milli: "m" };
const EXPONENTS: Record<string, number> = { "": 0, m: -3, u: -6, n: -9 };

function parseTemperature(unit: string): { prefix: string; scale: "" | "_CMB" | "_RJ" } | undefined {
  const match = TEMPERATURE.exec(unit.toLowerCase().replace(/\\(rm|mathrm)|[\s_,(){}$\\-]/g, ""));
  if (!match) return undefined;
  const [, prefix = "", scale] = match;
  return { prefix: PREFIXES[prefix] ?? prefix, scale: !scale ? "" : /^(cmb|thermo)/.test(scale) ? "_CMB" : "_RJ" };
}

/**
 * One spelling for each temperature unit: "µK" is "uK", and "mK, thermodynamic" is "mK_CMB". Other units are kept as
 * they are, and placeholders such as "unknown" give undefined.
 */
export function normaliseUnit(text: string | undefined): string | undefined {
  const unit = (text ?? "").trim().replace(/^\[(.*)\]$/, "$1");
  if (PLACEHOLDER.test(unit)) return undefined;
  const temperature = parseTemperature(unit);
  return temperature ? `${temperature.prefix}K${temperature.scale}` : unit;
}

/** In a column's name, a unit has _ for spaces and brackets. */
const plainly = (unit: string): string => unit.replace(/[µμ]/g, "u").replace(/[\s()[\],_]+/g, "_");

/**
 * What values in `from` are multiplied by to be in `to`; 1 if either is not known. A plain kelvin counts as
 * thermodynamic, so it does not convert to Rayleigh–Jeans. `subject` names the values in the message.
 */
export function conversionFactor(from: string | undefined, to: string | undefined, subject = "The data"): number {
  const [source, target] = [normaliseUnit(from), normaliseUnit(to)];
  if (source === undefined || target === undefined || plainly(source) === plainly(target)) return 1;
  const [a, b] = [parseTemperature(source), parseTemperature(target)];
  if (a && b && (a.scale === "_RJ") === (b.scale === "_RJ")) {
    return Number(`1e${EXPONENTS[a.prefix] - EXPONENTS[b.prefix]}`);
  }
  const reason =
    a && b ? "Rayleigh–Jeans and thermodynamic temperatures differ by a factor that depends on frequency. " : "";
  throw new InputError(
    `${subject}: the unit is ${source}, but ${target} is needed. ${reason}Convert the values first.`,
  );
}

/** The same for temperatures that convert, and else undefined. */
export function temperatureFactor(from: string, to: string): number | undefined {
  const [a, b] = [parseTemperature(from), parseTemperature(to)];
  return a && b && (a.scale === "_RJ") === (b.scale === "_RJ") ? conversionFactor(from, to) : undefined;
}

/** The unit whose inverse square this is, from a spelling such as "1 / uK2", "K-2" or "(mK)^-2". */
export function unitOfWeight(text: string | undefined): string | undefined {
  const [, divided, raised] =
    /^(?:1\/(.+?)(?:\^|\*\*)?[2²]|(.+?)(?:\^|\*\*)?\(?(?:-2|⁻²)\)?)$/.exec(text?.replace(/[\s{}]/g, "") ?? "") ?? [];
  return normaliseUnit((divided ?? raised)?.replace(/^\((.*)\)$/, "$1"));
}

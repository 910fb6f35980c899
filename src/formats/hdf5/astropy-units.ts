/** Units as astropy writes them, and the YAML in which it keeps those of a table. */
import { temperatureFactor } from "../../data/units.js";

const PREFIXES: Record<string, number> = { n: 1e-9, u: 1e-6, m: 1e-3, "": 1, k: 1e3, M: 1e6, G: 1e9, T: 1e12 };
const SECONDS: Record<string, number> = { min: 60, h: 3600, d: 86400, yr: 365.25 * 86400 };

/** The seconds in a unit of time, or in the period of a unit of frequency; and whether it is the second kind. */
function parseClock(unit: string): { seconds: number; isFrequency: boolean } {
  const [, prefix, base] = /^(.?)(s|Hz)$/.exec(unit) ?? [];
  if (base === "Hz") return { seconds: 1 / PREFIXES[prefix], isFrequency: true };
  return { seconds: base ? PREFIXES[prefix] : SECONDS[unit], isFrequency: false };
}

/** The hertz in a unit such as "kHz" or "1 / min"; NaN for any other. */
export function hertzIn(unit: string): number {
  const divisor = /^1 \/ (\w+)$/.exec(unit)?.[1];
  const { seconds, isFrequency } = parseClock(divisor ?? unit);
  return isFrequency === (divisor === undefined) ? 1 / seconds : Number.NaN;
}

/** The K·√s in a unit such as "uK s(1/2)" or "mK / Hz(1/2)"; NaN for any other. */
export function kelvinRootSecondsIn(unit: string): number {
  const [root = "", clock = "s"] = /(?:\/ )?(\w+)\(1\/2\)/.exec(unit) ?? [];
  const kelvins = temperatureFactor(unit.replace(root, "").trim(), "K") ?? Number.NaN;
  return kelvins * Math.sqrt(parseClock(clock).seconds);
}

export function unitOfColumn(yaml: string, column: string): string | undefined {
  return new RegExp(`name: ${column},?\\s+unit: ([^,}\\n]+)`).exec(yaml)?.[1];
}

/** Of a quantity among the table's own entries. A unit that has been written before is only referred to. */
export function quantityIn(yaml: string, key: string): { value: number; unit: string } | undefined {
  const [, unitLine, value] = new RegExp(`${key}:.*\\n\\s*unit: (.*)\\n\\s*value: (\\S+)`).exec(yaml) ?? [];
  if (!unitLine) return undefined;
  const anchor = /^\*(\w+)/.exec(unitLine)?.[1];
  const definition = anchor ? yaml.slice(yaml.indexOf(`&${anchor} `)) : unitLine;
  return { value: Number(value), unit: /\{unit: ([^}]*)\}/.exec(definition)?.[1] ?? "" };
}

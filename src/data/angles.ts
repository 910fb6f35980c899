import { InputError } from "../../operators/errors.js";

/** Radians in one of each unit. */
export const RADIANS = { rad: 1, deg: Math.PI / 180, arcmin: Math.PI / 10800, arcsec: Math.PI / 648000 } as const;

export type AngleUnit = keyof typeof RADIANS;

const SPELLINGS: [RegExp, AngleUnit][] = [
  [/^rad(ians?)?$/, "rad"],
  [/^(d|deg(rees?)?|°)$/, "deg"],
  [/^(arcmin(utes?|s)?|'|′)$/, "arcmin"],
  [/^(arcsec(onds?|s)?|"|″)$/, "arcsec"],
];

/** An angle such as "33", "1.5deg" or "20 arcsec", in radians. `name` is what a message calls it. */
export function parseAngle(text: string, defaultUnit: AngleUnit, name = "The angle"): number {
  const [, digits, suffix] = /^([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(.*)$/.exec(text.trim().toLowerCase()) ?? [];
  const unit = suffix === "" ? defaultUnit : SPELLINGS.find(([spelling]) => spelling.test(suffix))?.[1];
  if (!unit || !Number.isFinite(Number(digits))) {
    throw new InputError(
      `${name} is "${text}"; give a number, in ${defaultUnit} unless deg, arcmin, arcsec or rad follows it.`,
    );
  }
  return Number(digits) * RADIANS[unit];
}

/** To three digits, in degrees or arcminutes. */
export function describeAngle(radians: number): string {
  const isWide = radians >= RADIANS.deg;
  return `${Number((radians / RADIANS[isWide ? "deg" : "arcmin"]).toPrecision(3))}${isWide ? "°" : "′"}`;
}

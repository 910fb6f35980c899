/** A table of the instrument, matched to detectors by their names. */
import { basename } from "node:path";
import { InputError, requireNumber } from "../../operators/errors.js";
import type { InstrumentTable, InstrumentValue } from "../data/instrument-table.js";
import { partition } from "../data/partition.js";
import { GAIN } from "./parameters/gain.js";
import { PARAMETERS, parameterNamed } from "./parameters/kinds.js";
import type { Interval } from "./periods.js";

export interface GivenValues {
  readonly fwhm?: number;
  /** By the parameter's name. */
  readonly values: Readonly<Record<string, number>>;
  /** In the order of time. */
  readonly gains: readonly (Interval & { readonly value: number })[];
}

function checkRow({ detector, parameter, value, start, end }: InstrumentValue): void {
  const place = `The instrument's ${parameter} of ${detector}`;
  if (!parameterNamed(parameter))
    throw new InputError(`${place} is not known; give any of ${PARAMETERS.map(({ name }) => name).join(", ")}.`);
  requireNumber(place, value);
  if (parameter === GAIN.name && value === 0) throw new InputError(`${place} is 0. Leave that detector out.`);
  if (start === undefined && end === undefined) return;
  if (parameter !== GAIN.name) throw new InputError(`${place} has a period, which only a gain can have.`);
  if (!((start as number) < (end as number)))
    throw new InputError(`${place} holds from ${start} to ${end} s; give a start before its end.`);
}

function valuesIn(rows: readonly InstrumentValue[]): GivenValues {
  const constant = rows.filter(({ start }) => start === undefined);
  const gains = (rows.filter(({ start }) => start !== undefined) as (InstrumentValue & Interval)[]).toSorted(
    (a, b) => a.start - b.start,
  );
  const twice =
    partition(constant, ({ parameter }) => [parameter]).find(({ length }) => length > 1)?.[0] ??
    gains.find(({ start, end }, i) => i > 0 && start < gains[i - 1].end - 1e-6 * (end - start)) ??
    (gains.length > 0 ? constant.find(({ parameter }) => parameter === GAIN.name) : undefined);
  if (twice)
    throw new InputError(`The instrument gives the ${twice.parameter} of ${twice.detector} twice. Give it once.`);
  const values = Object.fromEntries(constant.map(({ parameter, value }) => [parameter, value]));
  return { fwhm: rows.find(({ fwhm }) => fwhm)?.fwhm, values, gains };
}

/** For each name. One that goes by its file's name is also found if that has moved to another folder. */
export function givenValuesOf(names: readonly string[], table?: InstrumentTable): GivenValues[] {
  if (!table) return names.map(() => ({ values: {}, gains: [] }));
  for (const row of table.values) checkRow(row);
  const byDetector = partition(table.values, ({ detector }) => [detector]);
  return names.map((name) => {
    const alike = byDetector.filter(([{ detector }]) => basename(detector) === basename(name));
    const isAlone = names.filter((other) => basename(other) === basename(name)).length === 1;
    const rows =
      alike.find(([{ detector }]) => detector === name) ?? (isAlone && alike.length === 1 ? alike[0] : undefined);
    if (rows) return valuesIn(rows);
    const known = byDetector.slice(0, 3).map(([{ detector }]) => detector);
    throw new InputError(
      `The instrument has no row for ${name}; its detectors are ${known.join(", ")}${byDetector.length > 3 ? " and more" : ""}. Add one, such as a gain of 1.`,
    );
  });
}

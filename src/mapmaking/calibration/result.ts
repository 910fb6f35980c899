/** What a calibration gives its user: the table of the instrument, and what its errors add to the sky's. */
import { addScaled, dot, total } from "../../../operators/algebra/vector.js";
import type { FittedInstrument, FittedValue } from "../../data/instrument-table.js";
import type { Finding } from "../../findings/finding.js";
import { settingOf } from "../../instrument/calibration.js";
import { GAIN } from "../../instrument/parameters/gain.js";
import { PARAMETERS } from "../../instrument/parameters/kinds.js";
import type { FocalPlane } from "../focal-plane/focal-plane.js";
import type { Settings } from "../loop/settings.js";
import { stepRanges } from "./holding.js";
import type { Progress } from "./improving.js";

export const progressOf = ({ instrument }: Settings): Progress | undefined => instrument as Progress | undefined;

/** A value with a smaller share in the held directions counts as free. */
const LEAST_SHARE = 1e-3;
/** Of its variance, were it the only unknown. */
const NO_VARIANCE = 1e-10;

/** What a step adds to the value of entry i. */
function changeOf({ entries }: FocalPlane, values: Float64Array, step: Float64Array, i: number): number {
  return step[i] + (entries[i].parameter === GAIN ? values[i] * (step[entries.length] ?? 0) : 0);
}

/** For each entry: its part in each error mode, and in each direction that is held, as if that were off by its range. */
function partsOf(
  plane: FocalPlane,
  { values, held, errors }: Progress,
): { fitted: Float64Array; open: Float64Array }[] {
  const ranges = stepRanges(plane, values);
  const heldSteps = held.map((direction) => direction.map((value, i) => value * ranges[i]));
  return plane.entries.map((_, i) => {
    const open = Float64Array.from(heldSteps, (step) => changeOf(plane, values, step, i));
    return {
      fitted: Float64Array.from(errors?.modes ?? [], ({ ofParameters }) => changeOf(plane, values, ofParameters, i)),
      open: dot(open, open) > LEAST_SHARE * ranges[i] ** 2 ? open : open.fill(0),
    };
  });
}

/** The values that a table gave, and that were not fitted again. */
function givenRows({ receivers, entries }: FocalPlane, place: number): FittedValue[] {
  const { name: detector, calibration, periods } = receivers[place];
  const own = entries.filter(({ receiver }) => receiver === place);
  const row = (parameter: string, value: number): FittedValue => ({
    detector,
    parameter,
    value,
    error: Infinity,
    given: value,
    held: "wholly",
    fwhm: calibration.fwhm,
  });
  return PARAMETERS.filter((parameter) => !own.some((entry) => entry.parameter === parameter)).flatMap((parameter) => {
    const { value, given } = settingOf(parameter, calibration);
    if (parameter === GAIN && periods.size > 0)
      return [...periods.values()].map(({ start, end, gain }) => ({ ...row(GAIN.name, value * gain), start, end }));
    return value === given ? [] : [row(parameter.name, value)];
  });
}

/** `level` is the noise's variance in units of the weights. */
export function fittedInstrument(plane: FocalPlane, progress: Progress, level: number): FittedInstrument {
  const { receivers, entries, start, isAbsolute, units } = plane;
  const parts = partsOf(plane, progress);
  const covariance = (i: number, j: number): number =>
    level * dot(parts[i].fitted, parts[j].fitted) + dot(parts[i].open, parts[j].open);

  function rowsOf(i: number): (FittedValue & { entry: number })[] {
    const { receiver, parameter, period } = entries[i];
    const { name, calibration, periods } = receivers[receiver];
    const { fitted, open } = parts[i];
    const isFixed = dot(fitted, fitted) <= NO_VARIANCE * (progress.errors?.scales[i] ?? 1) ** 2;
    const isRelative = parameter.isRelative && !(isAbsolute && parameter === GAIN);
    const held = isFixed ? "wholly" : open.some(Boolean) ? "partly" : isRelative ? "mean" : undefined;
    const error = isFixed ? Infinity : Math.sqrt(covariance(i, i));
    const row = {
      entry: i,
      detector: name,
      parameter: parameter.name,
      value: progress.values[i],
      error,
      given: start[i],
      held,
      fwhm: calibration.fwhm,
    } as const;
    const interval = periods.get(period as number);
    if (interval) return [{ ...row, start: interval.start, end: interval.end }];
    if (parameter !== GAIN || periods.size === 0) return [row];
    // One factor on gains that a table gave for periods.
    return [...periods.values()].map(({ gain, ...times }) => ({
      ...row,
      ...times,
      value: gain * row.value,
      error: gain * error,
      given: gain * row.given,
    }));
  }

  const rows = receivers.flatMap((_, place): (FittedValue & { entry?: number })[] => [
    ...entries.flatMap(({ receiver }, i) => (receiver === place ? rowsOf(i) : [])),
    ...givenRows(plane, place),
  ]);
  const deviations = entries.map((_, i) => Math.sqrt(covariance(i, i)));
  const correlations = new Float64Array(rows.length ** 2);
  for (const [a, { entry: i, held }] of rows.entries()) {
    correlations[a * rows.length + a] = 1;
    for (const [b, other] of rows.slice(0, a).entries()) {
      const j = other.entry;
      if (i === undefined || j === undefined || held === "wholly" || other.held === "wholly") continue;
      correlations[a * rows.length + b] = covariance(i, j) / (deviations[i] * deviations[j]);
      correlations[b * rows.length + a] = correlations[a * rows.length + b];
    }
  }
  return { values: rows.map(({ entry: _, ...row }) => row), correlations, units };
}

export function judgeHolding(plane: FocalPlane, progress: Progress, { values }: FittedInstrument): Finding[] {
  const { entries, isAbsolute, units } = plane;
  const isFitted = ({ parameter }: FittedValue): boolean => entries.some((entry) => entry.parameter.name === parameter);
  const held = values.filter((row) => isFitted(row) && (row.held === "partly" || row.held === "wholly"));
  const ofCommon = isAbsolute ? total(progress.held.map((direction) => direction[entries.length] ** 2)) : 0;
  const findings: Finding[] = ofCommon > 0.1 ? [{ code: "no-absolute-gain", isRaw: Boolean(units) }] : [];
  if (held.length === 0) return findings;
  const distinct = (key: "parameter" | "detector"): string[] => [...new Set(held.map((row) => row[key]))];
  return [
    ...findings,
    { code: "instrument-held", count: held.length, parameters: distinct("parameter"), detectors: distinct("detector") },
  ];
}

/** Independent errors that the instrument's leave in the fit's blocks, each of one standard deviation for unit noise. */
export function skyErrorModes({ settings, whole }: { settings: Settings; whole: Float64Array }): Float64Array[] {
  const progress = progressOf(settings);
  const modes = progress?.errors?.modes ?? [];
  // The drifts may have been fitted at another band.
  if (!progress || modes[0]?.ofSky.length !== whole.length) return [];
  return modes.map(({ ofSky, ofParameters }) => {
    const common = ofParameters[progress.values.length];
    return common ? addScaled(ofSky.slice(), -common, whole) : ofSky;
  });
}

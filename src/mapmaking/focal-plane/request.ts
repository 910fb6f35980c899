/** What a solve is asked to fit of the instrument, and what it is told of it. */
import { InputError } from "../../../operators/errors.js";
import { type Alm, checkAlm } from "../../../operators/sphere/alm.js";
import type { InstrumentTable } from "../../data/instrument-table.js";
import type { Labels } from "../../data/labels.js";
import { normaliseUnit } from "../../data/units.js";
import type { Motion } from "../../instrument/motion.js";
import { isTemperature } from "../../instrument/orbital-dipole.js";
import { type FitList, parseFit } from "../../instrument/parameters/fit-list.js";
import { GAIN } from "../../instrument/parameters/gain.js";
import { PARAMETERS } from "../../instrument/parameters/kinds.js";
import { requireFrequencies } from "../dataset/frequency-bands.js";
import { type Detector, isStreamed } from "../detector.js";

export interface CalibrationOptions {
  /** What is fitted for each detector, together with the sky: such as "gain", "gain:86400" or "pointing". */
  fit?: readonly string[];
  /** What detectors see more or less of, if "bandpass" is fitted or given. */
  foreground?: Alm & Labels;
  /** Values that take the place of the detectors' own, as an earlier fit gives them. */
  instrument?: InstrumentTable;
  /** Where the observer's velocity comes from. Its dipole is taken off, and with "gain" it calibrates absolutely. */
  orbitalDipole?: Motion;
  /** Hertz, for data that state no band. */
  frequency?: number;
}

export interface CalibrationRequest extends FitList, Omit<CalibrationOptions, "fit" | "frequency"> {}

function checkForeground({ parameters, foreground, instrument }: CalibrationRequest): void {
  const names = PARAMETERS.filter(({ isOfForeground }) => isOfForeground).map(({ name }) => name);
  const wanted =
    parameters.find(({ isOfForeground }) => isOfForeground)?.name ??
    instrument?.values.find(({ parameter, value }) => value !== 0 && names.includes(parameter))?.parameter;
  if (foreground) checkAlm("The foreground", foreground);
  if (wanted && !foreground)
    throw new InputError(
      (option) => `A ${wanted} is a share of a foreground, and there is none. Give ${option("foreground")}.`,
    );
  if (foreground && !wanted && !instrument)
    throw new InputError(
      (option) => `Nothing uses ${option("foreground")}. Give ${option("fit", names[0])}, or leave it out.`,
    );
}

export function readCalibration(options: CalibrationOptions): CalibrationRequest {
  const { fit = [], foreground, instrument, orbitalDipole } = options;
  const list = typeof fit === "string" ? (fit as string).split(",") : fit;
  const request = { ...parseFit(list), foreground, instrument, orbitalDipole };
  checkForeground(request);
  return request;
}

export const isAbsolute = ({ parameters, orbitalDipole }: CalibrationRequest): boolean =>
  Boolean(orbitalDipole) && parameters.includes(GAIN);

/** If the data are raw, and gains are to make a temperature of them: the units of both. */
export function calibratedUnits(request: CalibrationRequest, unit: string | undefined): InstrumentTable["units"] {
  const given = request.instrument?.units;
  if (given && given.data !== (normaliseUnit(unit) ?? "")) {
    throw new InputError(
      `The instrument's gains are for data in ${given.data || "no unit"}, but these are in ${unit ?? "no unit"}. Give the data that they were fitted to.`,
    );
  }
  return (
    given ?? (isAbsolute(request) && !isTemperature(unit) ? { sky: "K", data: normaliseUnit(unit) ?? "" } : undefined)
  );
}

/** With the band that the options give. Raw data are called by the sky's unit, since their gains will bring them to it. */
export function relabelled(
  detectors: readonly Detector[],
  request: CalibrationRequest,
  frequency?: number,
): Detector[] {
  requireFrequencies(detectors, frequency);
  const [{ data: lead } = { data: undefined }] = detectors;
  const units = calibratedUnits(request, lead?.unit);
  return detectors.map((detector) => {
    const { data } = detector;
    if (units && data.unit !== lead?.unit)
      throw new InputError(
        `${lead?.name} is in ${lead?.unit}, but ${data.name} in ${data.unit}. Give raw data one unit.`,
      );
    const centre = isStreamed(detector) && (detector.frequency ?? (detector.data.band ? undefined : frequency));
    const band = centre ? { band: { centre } } : undefined;
    return units || band ? { ...detector, data: { ...data, ...band, unit: units?.sky ?? data.unit } } : detector;
  });
}

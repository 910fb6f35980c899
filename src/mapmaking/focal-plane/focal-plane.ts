/** A job's receivers with their parameters: those that are given, and the list of those that are fitted. */
import { total } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import type { InstrumentTable } from "../../data/instrument-table.js";
import type { Timestream } from "../../data/timestream.js";
import type { VelocityTable } from "../../data/velocity.js";
import type { Finding } from "../../findings/finding.js";
import { type Calibration, fwhmOf, settingOf } from "../../instrument/calibration.js";
import { timeSpanOf } from "../../instrument/clock.js";
import { type GivenValues, givenValuesOf } from "../../instrument/given-values.js";
import { beamsOf } from "../../instrument/instrument.js";
import { type Motion, velocitiesFor } from "../../instrument/motion.js";
import { GAIN } from "../../instrument/parameters/gain.js";
import type { Parameter } from "../../instrument/parameters/parameter.js";
import {
  type Calendar,
  type Cut,
  clocked,
  cutsOf,
  evenCalendar,
  type Interval,
  listedCalendar,
  MOST_PARAMETERS,
} from "../../instrument/periods.js";
import type { Dataset } from "../dataset/dataset.js";
import { placesOf, type Receiver, receiversOf } from "../dataset/receivers.js";
import type { Selection } from "../dataset/selection.js";
import type { SettledDetector, StreamedDetector } from "../detector.js";
import { skyToMatch } from "../labels.js";
import type { Runtime } from "../runtime.js";
import { firstGains } from "./first-gains.js";
import { forEachShared, requireSamples } from "./reading.js";
import { type CalibrationRequest, isAbsolute } from "./request.js";

export interface PlacedReceiver extends Receiver {
  /** Before any fit. */
  readonly calibration: Calibration;
  /** The periods that it has samples in, by their numbers; each with its gain over the calibration's. */
  readonly periods: ReadonlyMap<number, Interval & { readonly gain: number }>;
}

/** One number that is fitted. */
export interface Entry {
  /** Its place among the receivers. */
  readonly receiver: number;
  readonly parameter: Parameter;
  /** The number of a gain's period. */
  readonly period?: number;
}

export interface FocalPlane {
  readonly receivers: readonly PlacedReceiver[];
  /** By the index of each timestream. */
  readonly places: ReadonlyMap<number, number>;
  readonly cuts: ReadonlyMap<number, readonly Cut[]>;
  readonly entries: readonly Entry[];
  /** The entries' values before the fit. */
  readonly start: Float64Array;
  /** Whether the orbital dipole gives the factor that all gains share. */
  readonly isAbsolute: boolean;
  /** Present if there is an orbital dipole. */
  readonly motion?: { readonly table?: VelocityTable };
  /** In the result's unit and frame. */
  readonly foreground?: Alm;
  readonly units?: InstrumentTable["units"];
}

const mean = (values: readonly number[]): number => total(values) / values.length;

const sampleRateOf = ({ noise, data }: SettledDetector): number =>
  noise?.sampleRate ?? ("sampleRate" in data ? data.sampleRate : undefined) ?? 1;

/** Of the timestreams that have periods. */
async function cutIntoPeriods(
  dataset: Dataset,
  receivers: readonly Receiver[],
  given: readonly GivenValues[],
  period: number | undefined,
  runtime: Runtime,
): Promise<{ calendars: (Calendar | undefined)[]; cuts: Map<number, Cut[]> }> {
  if (!period && given.every(({ gains }) => gains.length === 0)) return { calendars: [], cuts: new Map() };
  const streamed = requireSamples(dataset, "a gain for each period");
  const own = streamed.find(({ timeOperator }) => timeOperator);
  if (own) throw new InputError(`${own.data.name} has an operator in time, so it cannot be cut into periods.`);
  const timed = ({ data, noise }: StreamedDetector): Timestream => clocked(data, noise?.sampleRate);
  const spans = period ? await forEachShared(streamed, (detector) => timeSpanOf(timed(detector)), runtime) : [];
  const even = period ? evenCalendar(spans.flat(), period) : undefined;
  const calendars = given.map(({ gains }) => even ?? (gains.length > 0 ? listedCalendar(gains) : undefined));
  const places = placesOf(receivers);
  const calendarOf = ({ index }: SettledDetector): Calendar | undefined => calendars[places.get(index) as number];
  const cut = streamed.filter(calendarOf);
  const lists = await forEachShared(
    cut,
    (detector) => cutsOf(timed(detector), calendarOf(detector) as Calendar),
    runtime,
  );
  return { calendars, cuts: new Map(cut.map(({ index }, i) => [index, lists[i]])) };
}

function periodsOf(
  { members }: Receiver,
  { gains }: GivenValues,
  common: number,
  calendar: Calendar | undefined,
  cuts: FocalPlane["cuts"],
): PlacedReceiver["periods"] {
  const numbers = new Set(members.flatMap(({ index }) => cuts.get(index) ?? []).map(({ number }) => number));
  return new Map(
    [...numbers]
      .sort((a, b) => a - b)
      .map((number) => {
        const { start, end } = (calendar as Calendar).intervalOf(number);
        const middle = (start + end) / 2;
        const given = gains.find((each) => each.start <= middle && middle < each.end);
        return [number, { start, end, gain: given ? given.value / common : 1 }];
      }),
  );
}

/** Of periods that are fitted: those between a receiver's first and last in which it has no sample. */
function judgePeriods(receivers: readonly PlacedReceiver[]): Finding[] {
  const gaps = receivers.map(({ name, periods }) => {
    const numbers = [...periods.keys()];
    const before = numbers.find((number, i) => numbers[i + 1] > number + 1);
    const count = numbers[numbers.length - 1] - numbers[0] + 1 - numbers.length;
    return { detector: name, count, start: periods.get(before as number)?.end as number };
  });
  const [first, ...others] = gaps.filter(({ count }) => count > 0);
  return first ? [{ code: "empty-periods", ...first, others: others.length }] : [];
}

function entriesOf(receivers: readonly PlacedReceiver[], { parameters, period }: CalibrationRequest): Entry[] {
  const entries = receivers.flatMap(({ periods }, receiver) =>
    parameters.flatMap((parameter): Entry[] =>
      parameter === GAIN && period
        ? [...periods.keys()].map((number) => ({ receiver, parameter, period: number }))
        : [{ receiver, parameter }],
    ),
  );
  if (entries.length <= MOST_PARAMETERS) return entries;
  throw new InputError(
    (option) =>
      `${option("fit")} asks for ${entries.length} parameters, and at most ${MOST_PARAMETERS} can be fitted at once. Give longer periods, or fewer detectors.`,
  );
}

async function motionOf(dataset: Dataset, motion: Motion, runtime: Runtime): Promise<FocalPlane["motion"]> {
  const detectors = requireSamples(dataset, "the orbital dipole");
  const timeSpans = (): Promise<number[][]> => forEachShared(detectors, ({ data }) => timeSpanOf(data), runtime);
  return {
    table: await velocitiesFor(
      detectors.map(({ data }) => data),
      motion,
      timeSpans,
    ),
  };
}

export async function openFocalPlane(
  dataset: Dataset,
  selection: Selection,
  request: CalibrationRequest,
  units: FocalPlane["units"],
  runtime: Runtime,
): Promise<{ plane: FocalPlane; findings: Finding[] }> {
  const { orbitalDipole, period, instrument } = request;
  const motion = orbitalDipole && (await motionOf(dataset, orbitalDipole, runtime));
  const named = receiversOf(dataset.detectors);
  const given = givenValuesOf(
    named.map(({ name }) => name),
    instrument,
  );
  const { calendars, cuts } = await cutIntoPeriods(dataset, named, given, period, runtime);
  const firsts = named.map(({ members }) => members[0] as StreamedDetector);
  const guessed = units && !instrument?.units ? await firstGains(firsts, dataset, selection, runtime) : [];
  const widths = new Map<Alm, number>();

  const receivers = named.map((receiver, i): PlacedReceiver => {
    const [reference] = receiver.members;
    const [beam] = beamsOf(reference);
    const { values, gains, fwhm = widths.get(beam) ?? fwhmOf(reference) } = given[i];
    if (!given[i].fwhm) widths.set(beam, fwhm);
    const gain = gains.length > 0 ? mean(gains.map(({ value }) => value)) : (values.gain ?? 1);
    const all = { ...values, gain: gain * (guessed[i] ?? 1) };
    const calibration = { reference, fwhm, sampleRate: sampleRateOf(reference), values: all };
    return { ...receiver, calibration, periods: periodsOf(receiver, given[i], gain, calendars[i], cuts) };
  });
  const entries = entriesOf(receivers, request);
  const start = Float64Array.from(entries, ({ receiver, parameter, period: number }) => {
    const { calibration, periods } = receivers[receiver];
    return settingOf(parameter, calibration).value * (periods.get(number as number)?.gain ?? 1);
  });
  const foreground =
    request.foreground &&
    (await skyToMatch(request.foreground, { ...dataset.labels, name: firsts[0].data.name }, runtime));
  const plane = { receivers, places: placesOf(named), cuts, entries, start, motion, foreground, units };
  return { plane: { ...plane, isAbsolute: isAbsolute(request) }, findings: period ? judgePeriods(receivers) : [] };
}

/** Each receiver, with these values of the entries. The mean of its periods' gains goes into its beam. */
export function receiversAt({ receivers, entries }: FocalPlane, values: Float64Array): PlacedReceiver[] {
  const own = receivers.map(() => ({ constant: {} as Record<string, number>, gains: new Map<number, number>() }));
  for (const [i, { receiver, parameter, period }] of entries.entries()) {
    if (period === undefined) own[receiver].constant[parameter.name] = values[i];
    else own[receiver].gains.set(period, values[i]);
  }
  return receivers.map((receiver, i) => {
    const { constant, gains } = own[i];
    const fitted = { ...receiver.calibration.values, ...constant };
    if (gains.size === 0) return { ...receiver, calibration: { ...receiver.calibration, values: fitted } };
    const gain = mean([...gains.values()]);
    const periods = [...receiver.periods].map(
      ([number, interval]) => [number, { ...interval, gain: (gains.get(number) as number) / gain }] as const,
    );
    return {
      ...receiver,
      calibration: { ...receiver.calibration, values: { ...fitted, gain } },
      periods: new Map(periods),
    };
  });
}

/** Of each entry: see `Parameter`. */
export function rangesOf({ receivers, entries }: FocalPlane, values: Float64Array): Float64Array {
  return Float64Array.from(entries, ({ receiver, parameter }, i) =>
    parameter.range({ ...settingOf(parameter, receivers[receiver].calibration), value: values[i] }),
  );
}

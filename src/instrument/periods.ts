/** The periods for which gains hold, and the rows at which each timestream passes from one to the next. */
import { InputError } from "../../operators/errors.js";
import type { Timestream } from "../data/timestream.js";

/** In seconds on the data's clock. */
export interface Interval {
  readonly start: number;
  readonly end: number;
}

export interface Calendar {
  /** −1 for a time in no period. */
  numberAt(time: number): number;
  intervalOf(number: number): Interval;
}

/** Where a timestream enters a period. */
export interface Cut {
  readonly firstRow: number;
  readonly number: number;
}

/** More would take too long to fit, whatever the memory. */
export const MOST_PARAMETERS = 4096;

/** One without times starts at 0, and goes at its rate. */
export function clocked(data: Timestream, sampleRate = data.sampleRate): Timestream {
  if (data.columns.includes("time") || sampleRate) return { ...data, sampleRate };
  throw new InputError(
    (option) =>
      `${data.name} gives no times or sample rate, which gains for periods need. Give ${option("noise.sampleRate")}.`,
  );
}

/** A time within this share of a period before its start is taken to be in it, so that rounding does not decide. */
const ROUNDING = 1e-9;

/** Periods of equal length, from the first of these times. */
export function evenCalendar(times: readonly number[], seconds: number): Calendar {
  const origin = times.reduce((a, b) => Math.min(a, b));
  return {
    numberAt: (time) => Math.max(0, Math.floor((time - origin) / seconds + ROUNDING)),
    intervalOf: (number) => ({ start: origin + number * seconds, end: origin + (number + 1) * seconds }),
  };
}

/** Of intervals that rise. */
export function listedCalendar(intervals: readonly Interval[]): Calendar {
  const holds = ({ start, end }: Interval, time: number): boolean => {
    const slack = ROUNDING * (end - start);
    return time >= start - slack && time < end - slack;
  };
  let last = 0;
  return {
    numberAt(time) {
      if (last < 0 || !holds(intervals[last], time)) last = intervals.findIndex((interval) => holds(interval, time));
      return last;
    },
    intervalOf: (number) => intervals[number],
  };
}

/** The rows at which a rising function of the row changes. */
function* changesIn(first: number, last: number, numberOf: (row: number) => number): Generator<number> {
  if (numberOf(first) === numberOf(last)) return;
  if (last === first + 1) return yield last;
  const middle = Math.floor((first + last) / 2);
  yield* changesIn(first, middle, numberOf);
  yield* changesIn(middle, last, numberOf);
}

/** Of a timestream that is `clocked`. The first starts at row 0. A column of times gives none for a period whose samples are all flagged. */
export async function cutsOf(data: Timestream, { numberAt }: Calendar): Promise<Cut[]> {
  const cuts: Cut[] = [];
  function note(row: number, time: number): void {
    const number = numberAt(time);
    if (number === cuts[cuts.length - 1]?.number) return;
    if (!(number >= 0))
      throw new InputError(
        `${data.name} has a sample at ${time} s, for which the instrument gives no gain. Fit the gains again.`,
      );
    if (cuts.length === MOST_PARAMETERS) {
      throw new InputError(
        `${data.name} passes through over ${MOST_PARAMETERS} periods in its first ${row + 1} samples, so that ` +
          `${row < 2 * MOST_PARAMETERS ? "a period has no samples, or too few for a gain" : "there are too many gains"}. Give longer periods.`,
      );
    }
    cuts.push({ firstRow: cuts.length === 0 ? 0 : row, number });
  }
  if (!data.columns.includes("time")) {
    const timeOf = (row: number): number => (data.startTime ?? 0) + row / (data.sampleRate as number);
    note(0, timeOf(0));
    for (const row of changesIn(0, data.length - 1, (each) => numberAt(timeOf(each)))) note(row, timeOf(row));
    return cuts;
  }
  let start = 0;
  for await (const { time = [], flag } of data.chunks()) {
    for (let i = 0; i < time.length; i++) if (!flag?.[i]) note(start + i, time[i]);
    start += time.length;
  }
  return cuts;
}

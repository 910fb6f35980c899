/** What a column of times says: the sample rate, where the timeline breaks, and when it starts and ends. */
import { InputError } from "../../operators/errors.js";
import type { Samples, Timestream } from "../data/timestream.js";

const MEDIAN_OF = 1001;

/** The median time from one row to the next, among samples at these rows. NaN if there are too few. */
export function typicalStep(time: ArrayLike<number>, rows: ArrayLike<number>): number {
  const count = Math.max(0, Math.min(time.length - 1, MEDIAN_OF));
  const steps = Float64Array.from({ length: count }, (_, j) => {
    const i = Math.floor((j * (time.length - 1)) / count);
    return (time[i + 1] - time[i]) / (rows[i + 1] - rows[i]);
  });
  return steps.sort()[count >> 1] ?? Number.NaN;
}

/** The rows at which the clock has jumped by more than half a sample against the count of rows. */
export function clockJumps(time: ArrayLike<number>, rows: ArrayLike<number>): number[] {
  const step = typicalStep(time, rows);
  const jumps: number[] = [];
  for (let i = 1; step > 0 && i < time.length; i++) {
    if (Math.abs(time[i] - time[i - 1] - step * (rows[i] - rows[i - 1])) > step / 2) jumps.push(rows[i]);
  }
  return jumps;
}

/** Hertz: the timestream's own, or that of its first times. `need` is what a refusal says it is for. */
export async function sampleRateOf(data: Timestream, need: string): Promise<number> {
  if (data.sampleRate !== undefined) return data.sampleRate;
  for await (const { time, flag } of data.columns.includes("time") ? data.chunks() : []) {
    const rows = [...(time ?? []).keys()].filter((i) => !flag?.[i]);
    const step = typicalStep(
      rows.map((i) => time?.[i] ?? 0),
      rows,
    );
    if (step > 0) return 1 / step;
  }
  throw new InputError(
    (option) => `${data.name} gives no sample rate or times, which ${need} needs. Give ${option("noise.sampleRate")}.`,
  );
}

export const hasClock = ({ columns, startTime, sampleRate }: Timestream): boolean =>
  columns.includes("time") || (startTime !== undefined && Boolean(sampleRate));

function timesIn({ time, flag }: Samples): Float64Array {
  return (time ?? new Float64Array(0)).filter((value, i) => !flag?.[i] && Number.isFinite(value));
}

/** The first time of an unflagged sample from row `start` on, and the last. With `isEarly`, the reading ends at the first. */
async function timesFrom(data: Timestream, start: number, isEarly: boolean): Promise<number[]> {
  const found: number[] = [];
  for await (const chunk of data.chunks(start)) {
    const times = timesIn(chunk);
    if (times.length === 0) continue;
    found[0] ??= times[0];
    found[1] = times[times.length - 1];
    if (isEarly) break;
  }
  return found;
}

/** The first time and the last, of a timestream that has a clock. Empty if all its samples are flagged. */
export async function timeSpanOf(data: Timestream): Promise<number[]> {
  const { startTime = 0, sampleRate = 1 } = data;
  if (!data.columns.includes("time")) return [startTime, startTime + (data.length - 1) / sampleRate];
  const early = await timesFrom(data, 0, true);
  for (let rows = 1024; early.length > 0; rows *= 32) {
    const late = await timesFrom(data, Math.max(0, data.length - rows), false);
    if (late.length > 0) return [early[0], late[1]];
  }
  return [];
}

/** The time of the row 0, in samples at this rate. It is the same for any flags. Absent if there is no clock. */
export async function startOf(data: Timestream, sampleRate: number): Promise<number | undefined> {
  const origin = data.epoch ?? 0;
  if (!data.columns.includes("time"))
    return hasClock(data) ? ((data.startTime as number) + origin) * sampleRate : undefined;
  let row = 0;
  for await (const { time = [], flag } of data.chunks(0)) {
    for (let i = 0; i < time.length; i++)
      if (!flag?.[i] && Number.isFinite(time[i])) return (time[i] + origin) * sampleRate - (row + i);
    row += time.length;
  }
  return undefined;
}

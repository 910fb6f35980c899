/** The response in time, which acts on the unbroken timeline before flags select. */
import { blockDiagonal, product, zero } from "../../operators/algebra/compose.js";
import type { LinearOperator } from "../../operators/algebra/operator.js";
import { InputError } from "../../operators/errors.js";
import type { WorkerPool } from "../../operators/parallel/pool.js";
import { stretchResponses, type TimeResponse, unsettledSamples } from "../../operators/time/response.js";
import type { Samples } from "../data/timestream.js";
import { clockJumps } from "./clock.js";
import { mendGaps } from "./gaps.js";
import type { Instrument } from "./instrument.js";

export interface Timeline {
  /** What the sky gives at every row ↦ what the detector records there. */
  readonly response: LinearOperator;
  /** 1 at the rows that still feel a part of the scan whose pointing is not known. */
  readonly unsettled: Uint8Array;
}

/** In samples. Absent if the instrument has neither a time constant nor sample integration. */
export function timeResponseOf(
  { timeConstant, sampleIntegration }: Instrument,
  sampleRate = 1,
): TimeResponse | undefined {
  if (!timeConstant && !sampleIntegration) return undefined;
  return { timeConstant: (timeConstant ?? 0) * sampleRate, sampleIntegration };
}

/** The runs of rows between jumps of the clock and gaps of unknown pointing. */
function stretchesOf({ theta, time, flag }: Samples, gaps: readonly [number, number][]): [number, number][] {
  const rows = time ? new Uint32Array(time.length).map((_, i) => i).filter((i) => !flag?.[i]) : [];
  const jumps = time
    ? clockJumps(
        Float64Array.from(rows, (i) => time[i]),
        rows,
      )
    : [];
  const cuts = [...gaps, ...jumps.map((row) => [row, row]), [theta.length, theta.length]].sort((a, b) => a[0] - b[0]);
  const stretches = cuts.map(([end], i): [number, number] => [cuts[i - 1]?.[1] ?? 0, end]);
  return stretches.filter(([first, end]) => first < end);
}

function filtered(samples: Samples, gaps: [number, number][], response: TimeResponse, pool: WorkerPool): Timeline {
  const { length } = samples.theta;
  const onStretch = stretchResponses(response, pool);
  const { before, after } = unsettledSamples(response);
  const unsettled = new Uint8Array(length).fill(1);
  const parts: LinearOperator[] = [];
  let done = 0;
  for (const [first, end] of stretchesOf(samples, gaps)) {
    parts.push(zero(first - done, first - done), onStretch(end - first));
    unsettled.fill(0, first + before, Math.max(0, end - after));
    done = end;
  }
  return { response: blockDiagonal(...parts, zero(length - done, length - done)), unsettled };
}

/** For consecutive rows of an instrument that responds in time. It mends the pointing of flagged samples in place. */
export function timelineOf(
  samples: Samples,
  instrument: Instrument,
  { name, sampleRate, pool }: { name: string; sampleRate?: number; pool: WorkerPool },
): Timeline {
  const { length } = samples.theta;
  const gaps = mendGaps(samples);
  const response = timeResponseOf(instrument, sampleRate);
  const builtIn = response && filtered(samples, gaps, response, pool);
  const own = instrument.timeOperator;
  if (!own) return builtIn as Timeline;
  if (own.rows !== length || own.columns !== length) {
    throw new InputError(`${name} has ${length} samples, but its operator in time is ${own.rows}×${own.columns}.`);
  }
  if (gaps.length > 0) {
    throw new InputError(
      `${name}: the pointing of flagged sample ${gaps[0][0]} is not known, and an operator in time needs it. Give it, or split the timestream there.`,
    );
  }
  return builtIn
    ? { ...builtIn, response: product(own, builtIn.response) }
    : { response: own, unsettled: new Uint8Array(length) };
}

/** The response is 1/(1 + iωτ), so a change of τ multiplies what is recorded by −iω/(1 + iωτ). */
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { stretchResponses } from "../../../operators/time/response.js";
import type { Parameter, Recorded } from "./parameter.js";

/** In samples. A response this quick is 1 − iω times it. */
const BRIEF = 1e-5;

const latest = new WeakMap<WorkerPool, Map<number, ReturnType<typeof stretchResponses>>>();
const MOST_KEPT = 16;

/** A response takes longer to make than to apply to a block. */
function responsesFor(timeConstant: number, pool: WorkerPool): ReturnType<typeof stretchResponses> {
  const known = latest.get(pool) ?? new Map();
  const responses = known.get(timeConstant) ?? stretchResponses({ timeConstant }, pool);
  if (known.size === MOST_KEPT) known.clear();
  latest.set(pool, known.set(timeConstant, responses));
  return responses;
}

/** At every row from the first kept one to the last, with straight lines over the gaps. */
function withoutGaps({ layout: { index }, model }: Recorded): Float64Array {
  const filled = new Float64Array(index[index.length - 1] - index[0] + 1);
  filled[0] = model[0];
  for (let i = 1; i < index.length; i++) {
    const rows = index[i] - index[i - 1];
    for (let back = 0; back < rows; back++)
      filled[index[i] - index[0] - back] = model[i] + (back / rows) * (model[i - 1] - model[i]);
  }
  return filled;
}

export const TIME_CONSTANT: Parameter = {
  name: "time-constant",
  unit: { name: "s", size: 1 },
  given: ({ timeConstant = 0 }) => timeConstant,
  range: ({ given, sampleRate }) => Math.max(0.3 * given, 1 / sampleRate),
  adjust: (timeConstant) => ({ timeConstant }),
  async inTime(recorded, { value, sampleRate }) {
    const { layout, pool } = recorded;
    if (layout.length === 0) return new Float64Array(0);
    const filled = withoutGaps(recorded);
    const response = (timeConstant: number): LinearOperator => responsesFor(timeConstant, pool)(filled.length);
    const lagged = value === 0 ? filled : await response(value * sampleRate).forward(filled);
    const later = await response(BRIEF).forward(lagged);
    const [first] = layout.index;
    return Float64Array.from(layout.index, (row) => (sampleRate * (later[row - first] - lagged[row - first])) / BRIEF);
  },
};

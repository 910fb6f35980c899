/**
 * Moments hold Σ w·d² in one number. Under a monopole that is millions of times the noise, its rounding is more than the
 * noise's whole power. One more reading of the samples then gives what the bright part leaves.
 */
import { dot } from "../../../operators/algebra/vector.js";
import { SILENT } from "../../data/monitor.js";
import type { Runtime } from "../runtime.js";
import { NOTHING_KEPT, sampleTerm } from "./sample-term.js";
import type { Series, Term } from "./term.js";

/** `term.without(bright)`, with a χ² that counts from the one that the samples give. */
export async function measuredWithout(term: Term, bright: Series, runtime: Runtime): Promise<Term> {
  const ofSamples = sampleTerm(term.group, bright.layers, NOTHING_KEPT, { ...runtime, monitor: SILENT });
  const { chiSquare: atZero } = await ofSamples.without(bright).residual(bright.layers);
  const rest = term.without(bright);
  return {
    ...rest,
    async residual(layers, values, room) {
      const residual = await rest.residual(layers, values, room);
      if (!values) return { ...residual, chiSquare: atZero };
      const start = await rest.residual(layers);
      const explained = dot(values, start.projection) + dot(values, residual.projection);
      return { ...residual, chiSquare: atZero - explained };
    },
  };
}

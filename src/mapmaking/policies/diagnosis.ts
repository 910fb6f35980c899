/** The guard band's test fires on any excess of χ². So before it may speak, the other causes are looked for. */
import { mayOverflow } from "../band/overflow.js";
import type { FittedSky } from "../calibration/site.js";
import type { Diagnostician } from "../diagnosis/diagnosis.js";
import type { Policy } from "../loop/policy.js";

/** It proposes nothing. Its findings are those that explain more than signal above the band could. */
export function diagnosisPolicy(diagnose: Diagnostician): Policy<unknown, FittedSky> {
  return {
    async afterSolve(fit) {
      if (!mayOverflow(fit)) return {};
      const { findings, outranksSky, isWhite } = await diagnose(fit);
      // Without a margin, the test takes all that χ² has too much for signal.
      const isByChiSquare = fit.problem.reduced.lmax === fit.problem.shape.lmax && fit.problem.weighted;
      return { findings: outranksSky ? findings : [], isExplained: outranksSky || (isByChiSquare && isWhite()) };
    },
  };
}

/** job threads: solves the tests' ground survey, from memory. */
import { createPool, type SolveSkyOptions, solveSky } from "../../src/index.js";
import { ATMOSPHERE, groundSurvey } from "../../test/support/ground.js";
import { report, timed } from "../harness.js";

const SHARED: Partial<SolveSkyOptions> = { estimateNoise: true, sharedNoise: "auto" };
const TEMPLATES = { templates: ["sweep:1", "azimuth:100"] };
const OPTIONS: Record<string, Partial<SolveSkyOptions>> = {
  quiet: {},
  shared: SHARED,
  templates: TEMPLATES,
  both: { ...SHARED, ...TEMPLATES },
};
const SIGMA = 100;

const [job, threads] = process.argv.slice(2);
const pool = createPool({ threads: Number(threads) });
const survey = await groundSurvey({ pool });
const observed = survey.withNoise({ sigma: SIGMA, ...(job !== "quiet" && { atmosphere: ATMOSPHERE, pickup: 1000 }) });
const detectors = observed.map((detector) => ({ ...detector, noise: { sigma: SIGMA } }));
const [seconds, solution] = await timed(() => solveSky({ detectors, lmax: survey.lmax, pool, ...OPTIONS[job] }));
const { errors, sky } = await survey.mapErrors(solution);
const { iterations, reducedChiSquare, memory } = solution;
report({
  seconds,
  iterations,
  reducedChiSquare,
  estimate: Math.round(memory / 2 ** 20),
  intensity: errors[0],
  polarisation: Math.hypot(errors[1], errors[2]) / Math.SQRT2,
  sky: sky[0],
});

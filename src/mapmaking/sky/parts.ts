/** The parts of a split: the same solve with another selection. */
import { combineAlm } from "../../../operators/sphere/alm.js";
import { Interrupted } from "../../data/interrupted.js";
import type { Monitor } from "../../data/monitor.js";
import type { Loop } from "../loop/loop.js";
import type { Policy } from "../loop/policy.js";
import type { Values } from "../loop/subject.js";
import { fitOfDrifts } from "../policies/bright-mask.js";
import type { SettledSky, SkyFit, SkyProblem } from "./subject.js";

/** The whole's sky is about the weighted mean of the parts', so the second part lies opposite the first. */
function guessForPart(whole: SettledSky, samples: number, other?: SettledSky): Values {
  if (!other || other.gaps.length > 0) return whole.values;
  const ratio = Math.min(1, other.problem.reduced.samples / samples);
  return { ...whole.values, sky: combineAlm([whole.values.sky, other.values.sky], [1 + ratio, -ratio]) };
}

/** Each part from its own samples, with the band, the noise and the instrument of the whole, and from the whole's pass. */
export async function fitParts(
  fit: SettledSky,
  loop: Loop<SkyProblem, SkyFit>,
  policies: readonly Policy<SkyProblem, SkyFit>[],
  monitor: Monitor,
): Promise<SettledSky[]> {
  const whole = fitOfDrifts(fit);
  const { pass } = whole;
  const { band, noise, leakingDegrees, instrument } = whole.settings;
  const parts: SettledSky[] = [];
  for (const { selection, samples } of pass.reduced.parts) {
    monitor.note(`Part ${selection.part} of the split`);
    const start = guessForPart(whole, samples, parts[0] && fitOfDrifts(parts[0]));
    const part = await loop(
      { settings: { band, noise, leakingDegrees, instrument, selection }, start, pass },
      policies,
    );
    if (part.stopReason === "aborted")
      throw new Interrupted(`Stopped while part ${selection.part} of the split was solved.`);
    parts.push(part);
  }
  return parts;
}

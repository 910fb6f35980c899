import { expect, test } from "vitest";
import { relativeError } from "../../operators/algebra/vector.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { listening } from "../support/observing.js";
import { denseSolution, optionsOf, tooSmallToKeep, WEIGHTINGS } from "../support/weighted-problem.js";

test.each(WEIGHTINGS)(
  "$name, with templates $hasTemplates, gives the dense solution, and the same bits when the samples are streamed",
  async ({ noise, hasTemplates }) => {
    const options = optionsOf(noise, hasTemplates);
    const kept = await solveSky(options);
    expect(relativeError(packAlm(kept.sky), await denseSolution(noise, hasTemplates))).toBeLessThan(1e-8);
    const monitor = listening();
    const streamed = await solveSky({ ...options, monitor, maxMemory: await tooSmallToKeep(solveSky, options) });
    expect(monitor.said.join()).toMatch(/reading again/);
    expect(packAlm(streamed.sky)).toEqual(packAlm(kept.sky));
  },
);

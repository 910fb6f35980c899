import { expect, test } from "vitest";
import { timestreamOf } from "../../src/data/in-memory.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { gaussianSky, toySpectrum } from "../../src/simulation/sky.js";
import { almError, scanned } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { randomPointing } from "../support/random-inputs.js";

test("holes that the samples around them determine cost few iterations", async () => {
  const lmax = 32;
  const sky = gaussianSky({ tt: toySpectrum(lmax).tt }, { lmax, seed: 1 });
  const beam = gaussianBeam({ fwhm: 0.1, lmax, kmax: 0 });
  const samples = await scanned(sky, beam, "litebird", 30_000);
  const centres = randomPointing(14, 1);
  const cosineTo = (hole, i) =>
    Math.cos(centres.theta[hole]) * Math.cos(samples.theta[i]) +
    Math.sin(centres.theta[hole]) * Math.sin(samples.theta[i]) * Math.cos(centres.phi[hole] - samples.phi[i]);
  const flag = Uint8Array.from(samples.theta, (_, i) =>
    Number(centres.theta.some((_, hole) => cosineTo(hole, i) > Math.cos((3 + hole / 7) / lmax))),
  );
  const detectors = [{ data: timestreamOf({ ...samples, flag }), beam }];
  const solution = await solveSky({ detectors, lmax, guard: 0, pool });
  expect(almError(solution.sky, sky)).toBeLessThan(1e-5);
  expect(solution.iterations).toBeLessThan(58);
});

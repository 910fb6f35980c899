import { expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { filterAlm } from "../../operators/sphere/alm.js";
import { turnBeam } from "../../operators/sphere/beam.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { prepareAndSolve } from "../../src/mapmaking/sky/solve-sky.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { whiteNoise } from "../../src/simulation/noise.js";
import { observe } from "../../src/simulation/observe.js";
import { namedScan } from "../../src/simulation/scans.js";
import { gaussianSky, toySpectrum } from "../../src/simulation/sky.js";
import { almError, collect, DEGREE } from "../support/observing.js";
import { pool } from "../support/pools.js";

const lmax = 12;
const sky = gaussianSky(toySpectrum(lmax), { lmax, seed: 1 });

/** Each has its own width, centre, gain and efficiency, and its turn is in its beam. */
async function focalPlane({ widthOf = () => 14, sigma = 0, halfWavePlate = false, count = 8 } = {}) {
  const detectors = [];
  for (let d = 0; d < count; d++) {
    const { normal } = createRandom(1, d);
    const fwhm = widthOf(d) * DEGREE * (1 + 0.02 * normal());
    const offset = { distance: DEGREE * (2 + 0.2 * normal()), azimuth: 1 };
    const upright = gaussianBeam({ fwhm, ellipticity: 1.3, offset, polarised: true, lmax, kmax: 3 });
    const beam = filterAlm(turnBeam(upright, 0.8 * d), () => 1 + 0.1 * d);
    const instrument = { beam, polarisationAngle: 0.02 * normal(), polarisationEfficiency: 1 - 0.02 * d };
    const pointing = namedScan("litebird", 3200 / count, { phase: d, halfWavePlate });
    const noise = sigma ? () => whiteNoise(sigma, { seed: 1, detector: d }) : undefined;
    const data = timestreamOf(
      await collect(await observe({ ...instrument, sky, pointing, noise, epsilon: 1e-11, pool })),
    );
    detectors.push({ ...instrument, data, noise: { sigma: sigma || 1 } });
  }
  return detectors;
}

const solve = (detectors, options = {}) => prepareAndSolve({ detectors, lmax, guard: 0, pool, ...options });

test.each([false, true])(
  "beams that differ a little give the exact sky through one mean (plate: %s)",
  async (plate) => {
    const { fit, solution } = await solve(await focalPlane({ halfWavePlate: plate }), {
      epsilon: 1e-10,
      tolerance: 1e-9,
    });
    expect(fit.problem.reduced.likenesses).toHaveLength(1);
    expect(solution.stopReason).toBe("converged");
    expect(almError(solution.sky, sky)).toBeLessThan(1e-8);
  },
);

test("with noise they give what each beam's own moments give: the sky, χ², the binned maps and the noise's power", async () => {
  const detectors = await focalPlane({ sigma: 3 });
  const likened = await solve(detectors, { split: "halves" });
  const exact = await solve(detectors, { split: "halves", method: "moments", epsilon: 1e-10, tolerance: 1e-8 });
  expect(likened.fit.problem.reduced.isLikened).toBe(true);
  expect(likened.solution.stoppingRule).toBe("delta-chi-square");
  expect(Math.abs(likened.solution.chiSquare - exact.solution.chiSquare)).toBeLessThan(0.02);
  const [found, expected] = [likened, exact].map(({ solution }) => [solution, ...solution.split.parts]);
  for (const [i, { sky: best }] of expected.entries())
    expect(almError(found[i].sky, best)).toBeLessThan(almError(best, sky) / 30);
  expect(relativeError(likened.fit.problem.reduced.bins.sums, exact.fit.problem.reduced.bins.sums)).toBeLessThan(1e-9);
  const powerOf = ({ fit }) => Float64Array.from(fit.whitePower.flatMap((matrix) => matrix.to1DArray()));
  expect(relativeError(powerOf(likened), powerOf(exact))).toBeLessThan(1e-9);
});

test("beams that differ greatly get a mean for each kind", async () => {
  const { fit, solution } = await solve(await focalPlane({ widthOf: (d) => (d % 2 ? 10 : 25), count: 16 }));
  const kinds = fit.problem.reduced.likenesses.map(({ group }) => group.detectors.map(({ index }) => index));
  expect(kinds).toEqual([0, 1].map((parity) => [...Array(16).keys()].filter((d) => d % 2 === parity)));
  expect(almError(solution.sky, sky)).toBeLessThan(1e-6);
});

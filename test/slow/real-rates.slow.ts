/** Whole solves and fits on thinned paths, beside the same with every sample visited. */
import { expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { pixelCentre } from "../../operators/sphere/healpix.js";
import { fitBeam, solveSky } from "../../src/index.js";
import { almError } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { beam, LMAX, realRates, sky } from "../support/real-rates.js";

const uneven = ({ signal }) => ({ weight: createRandom(1).normals(signal.length).map(Math.exp) });
const bright = ({ signal, theta }) => ({ signal: signal.map((value, i) => value + 2.7e6 + 3e3 * Math.cos(theta[i])) });
const mask = {
  nside: 16,
  ordering: "RING",
  frame: "ecliptic",
  components: [new Float64Array(3072).map((_, pixel) => Number(Math.abs(pixelCentre(16, pixel).theta - 1.5) > 0.04))],
};

const CASES = {
  "flags and uneven weights": { data: { flagged: true, columns: uneven } },
  "a plate and flags": { data: { plate: 0.25, flagged: true } },
  "a plate, by the direct method": { data: { plate: 0.25, flagged: true }, options: { method: "direct" } },
  "a mask and two frames": { data: { frame: "equatorial" }, options: { mask } },
  "a split": { data: { flagged: true }, options: { split: "odd-even" } },
  "a bright monopole and dipole": { data: { columns: bright } },
  "a time constant": { data: { flagged: true, timeConstant: 0.3 } },
  "1/f noise": { data: { flagged: true, columns: uneven }, detector: { noise: { sigma: 1, fKnee: 0.02 } } },
  "baselines, a plate and templates": {
    data: { plate: 0.25, flagged: true },
    detector: { noise: { sigma: 1, baseline: 97.7 }, templates: ["plate:4"] },
  },
};

test.each(Object.keys(CASES))("with %s, thinning changes nothing but the number of visits", async (name) => {
  const { data, detector, options } = CASES[name];
  const detectors = (await realRates({ sigma: 1, ...data })).map((each) => ({ ...each, ...detector }));
  const common = { detectors, lmax: LMAX, guard: 0, tolerance: 1e-10, epsilon: 1e-9, pool, ...options };
  const thinned = await solveSky(common);
  const whole = await solveSky({ ...common, thinning: false });
  expect(thinned.stopReason).toBe("converged");
  expect(thinned.samples).toBe(whole.samples);
  expect(whole.visits).toBe(whole.samples);
  expect(thinned.visits).toBeLessThan(0.6 * whole.samples);
  expect(almError(thinned.sky, whole.sky)).toBeLessThan(1e-8);
  expect(thinned.chiSquare / whole.chiSquare).toBeCloseTo(1, 3);
  expect(relativeError(thinned.binned.components[1], whole.binned.components[1])).toBeLessThan(1e-7);
  expect(thinned.hits).toEqual(whole.hits);
  for (const [i, part] of (whole.split?.parts ?? []).entries())
    expect(almError(thinned.split.parts[i].sky, part.sky)).toBeLessThan(1e-7);
});

test("the beam's fit is thinned too", async () => {
  const detectors = await realRates({ flagged: true });
  const common = { detectors, sky: { ...sky, frame: "galactic" }, lmax: LMAX, kmax: 4, start: beam, guard: 0, pool };
  const fit = await fitBeam(common);
  const whole = await fitBeam({ ...common, thinning: false });
  expect(fit.visits).toBeLessThan(fit.samples / 3);
  expect(almError(fit.beam, whole.beam)).toBeLessThan(1e-4);
});

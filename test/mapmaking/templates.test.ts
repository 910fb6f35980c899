import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { norm } from "../../operators/algebra/vector.js";
import { filterAlm } from "../../operators/sphere/alm.js";
import { pixelAt, pixelCentre, pixelCount } from "../../operators/sphere/healpix.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { smoothedMap } from "../../src/mapmaking/sky/products.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { parseTemplate } from "../../src/mapmaking/weighting/template-kinds.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { correlatedNoise } from "../../src/simulation/noise.js";
import { almError, DEGREE, scanned } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { randomAlm } from "../support/random-inputs.js";

const [lmax, length] = [8, 6000];
const sky = filterAlm(randomAlm(lmax, lmax, 3, 1), (l) => Number(l > 0));
const beam = gaussianBeam({ fwhm: 10 * DEGREE, ellipticity: 1.3, polarised: true, lmax, kmax: 4 });
const seen = await scanned(sky, beam, "litebird", length, { halfWavePlate: true });
const byRow = (value) => Float64Array.from({ length }, (_, i) => value(i));
const solve = (columns, added, options) => {
  const data = timestreamOf(
    { ...seen, ...columns, signal: byRow((i) => seen.signal[i] + added(i)) },
    { sampleRate: 1 },
  );
  return solveSky({ detectors: [{ data, beam, noise: options.noise }], lmax, pool, ...options });
};

test.each(["sweep:3", "plate:3", "azimuth:7", "column:x"])("the columns of %s pass the adjoint test", async (text) => {
  const layout = { length, index: Uint32Array.from(seen.hwp.keys()), breaks: [100, 101, 3000] };
  const columns = { hwp: seen.hwp, azimuth: seen.phi, "column:x": seen.psi };
  expect((await adjointTest(parseTemplate(text).columnsOn({ layout, columns }, pool))).relativeError).toBeLessThan(
    1e-13,
  );
});

test.each([{}, { fKnee: 0.01 }])("with noise %o the amplitudes are those that were put in", async (noise) => {
  const columns = { sweep: byRow((i) => Math.floor(i / 2000)), "column:heater": byRow((i) => Math.sin(i / 37)) };
  const added = (i) => 5 * columns.sweep[i] + 7 * ((i % 2000) / 999.5 - 1) + 30 * columns["column:heater"][i];
  const result = await solve(columns, added, { templates: ["column:heater", "sweep:1"], noise });
  expect(almError(result.sky, sky)).toBeLessThan(1e-6);
  const [heater, sweeps] = result.templates;
  expect(heater.amplitudes[0]).toBeCloseTo(30, 5);
  expect(sweeps.rows).toEqual([
    [0, 1999],
    [2000, 3999],
    [4000, 5999],
  ]);
  expect(sweeps.amplitudes).toEqual([0, 7, 5, 7, 10, 7].map((value) => expect.closeTo(value, 4)));
  expect(result.diagnosis).toEqual([expect.stringMatching(/monopole is not measured/)]);
});

test("a template that is a pattern on the sky is reported to take it", async () => {
  const columns = { "column:dipole": seen.theta.map(Math.cos) };
  const { diagnosis } = await solve(columns, () => 0, { templates: ["column:dipole"] });
  expect(diagnosis).toEqual([expect.stringMatching(/drifts and templates take modes of T at l = 1 from the sky/)]);
});

test("a line is named unless a template removes it, and noise is not taken for one", async () => {
  const noise = correlatedNoise(
    { sigma: 0.1, fKnee: 0.01, alpha: 1, sampleRate: 1 },
    { seed: 1 },
  )(new Float64Array(length));
  const lined = (i) => noise[i] + 0.1 * Math.cos(3 * seen.hwp[i]);
  for (const templates of [[], ["plate:2"]])
    expect((await solve({}, lined, { templates })).diagnosis.join()).toMatch(
      /line at harmonic 3.*`templates: "plate:3"`/,
    );
  expect((await solve({}, lined, { templates: ["plate:3"] })).diagnosis.join()).not.toMatch(/line|templates/);
  expect((await solve({}, (i) => noise[i], {})).diagnosis.join()).not.toMatch(/line/);
});

test.each([
  ["sweep", /give sweep:ORDER/],
  ["plate:0", /from 1 to 32/],
  ["azimuth:10", /has no azimuth/],
  ["column:absent", /has no column absent/],
])("the template %s is refused", async (text, message) => {
  await expect(solve({}, () => 0, { templates: [text] })).rejects.toThrow(message);
});

test.each([{ noise: { baseline: 100 } }, { noise: { fKnee: 0.01 } }, { templates: ["sweep:1"] }])(
  "with %o, a bright region is mapped, and what the model lacks there stays out of the drifts",
  async (options) => {
    const nside = 32;
    const distance = new Float64Array(pixelCount(nside)).map((_, pixel) => {
      const { theta, phi } = pixelCentre(nside, pixel);
      return Math.acos(Math.sin(theta) * Math.cos(phi));
    });
    const brightMask = { nside, ordering: "RING", components: [distance.map((angle) => Number(angle > 0.25))] };
    const flicker = (i) => (distance[pixelAt(nside, seen.theta[i], seen.phi[i])] > 0.25 ? 0 : 20 * Math.sin(i / 700));
    const columns = { sweep: byRow((i) => Math.floor(i / 100)) };
    const drift = (i) => (options.noise?.fKnee ? 50 : 50 * Math.sin(columns.sweep[i]));
    const mapOf = async (added, more) => {
      const { sky: found } = await solve(columns, added, { guard: 0, ...more });
      return (
        await smoothedMap(
          filterAlm(found, (l) => Number(l > 0)),
          { nside: 8, pool },
        )
      ).components[0];
    };
    const undrifted = await mapOf(flicker, {});
    const errorOf = async (more) =>
      norm((await mapOf((i) => flicker(i) + drift(i), more)).map((value, p) => value - undrifted[p]));
    expect(await errorOf({ ...options, brightMask })).toBeLessThan(1e-3 * (await errorOf(options)));
  },
);

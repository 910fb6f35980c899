import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { directSum } from "../../operators/convolution/direct-sum.js";
import { ringSetGeometry } from "../../operators/convolution/torus/geometry.js";
import { ringSetPointing, unseenCaps } from "../../operators/convolution/torus/pointing.js";
import { ringSetCoefficients, ringSetOperator } from "../../operators/convolution/torus/ring-set.js";
import { torusCoefficient } from "../../operators/convolution/torus/spectrum.js";
import { wobbleNodes } from "../../operators/convolution/torus/wobble.js";
import { createPool } from "../../operators/parallel/pool.js";
import { gaussianWindow, roundBeam } from "../../operators/sphere/beam.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { fromEuler, multiply } from "../../operators/sphere/quaternion.js";
import { wignerD } from "../../operators/sphere/wigner.js";
import { pool } from "../support/pools.js";
import { randomAlm } from "../support/random-inputs.js";
import { GEOMETRIES } from "./geometries.js";
import { coefficientOf } from "./harmonics.js";

async function expectExact(geometry, sky, beam) {
  const A = await ringSetOperator({ geometry, beam, lmax: sky.lmax, pool });
  const expected = directSum(sky, beam, ringSetPointing(geometry));
  expect(relativeError(await A.forward(packAlm(sky)), expected)).toBeLessThan(1e-11);
  expect((await adjointTest(A)).relativeError).toBeLessThan(1e-12);
}

describe.each(GEOMETRIES)("$kind $shape", (geometry) => {
  const window = gaussianWindow(0.3, 8);
  test.each([
    ["T, E, B", randomAlm(8, 8, 3, 1), randomAlm(8, 3, 3, 2)],
    ["a beam over the whole sphere", randomAlm(9, 9, 1, 3), randomAlm(9, 9, 1, 4)],
    ["a sharper sky than beam", randomAlm(9, 9, 3, 5), randomAlm(5, 5, 3, 6)],
    ["a sharper beam than sky", randomAlm(4, 4, 1, 7), randomAlm(9, 7, 1, 8)],
    ["a symmetric beam", randomAlm(8, 8, 1, 9), randomAlm(8, 0, 1, 10)],
    ["a round polarised beam", randomAlm(8, 8, 3, 11), roundBeam(window, window)],
    ["a monopole", randomAlm(0, 0, 1, 12), randomAlm(0, 0, 1, 13)],
  ])("equals the direct sum and has its transpose: %s", (_, sky, beam) => expectExact(geometry, sky, beam));
});

test("any angles, the poles among them, and any sizes are exact", async () => {
  const angle = fc.oneof(fc.constantFrom(0, Math.PI / 2, Math.PI), fc.double({ min: 0, max: Math.PI, noNaN: true }));
  const size = fc.integer({ min: 1, max: 7 });
  const cases = fc.tuple(fc.constantFrom("torus", "precessing"), angle, angle, angle, fc.tuple(size, size, size));
  await fc.assert(
    fc.asyncProperty(cases, fc.nat(6), fc.nat(6), ([kind, thetaE, theta, thetaP, shape], lmax, kmax) =>
      expectExact(
        { kind, thetaE, theta, thetaP, omega: 0.7, shape },
        randomAlm(lmax, lmax, 3, 1),
        randomAlm(lmax, Math.min(kmax, lmax), 3, 2),
      ),
    ),
    { seed: 1, numRuns: 80 },
  );
});

test("pointings are the paper's products of rotations", () => {
  const step = (size, j) => (2 * Math.PI * j) / size;
  for (const geometry of GEOMETRIES) {
    const { kind, thetaE = Math.PI / 2, theta = Math.PI / 2, thetaP, phiE, omega, shape } = geometry;
    const pointing = ringSetPointing(geometry);
    const counts = geometry.half ? shape.with(1, shape[1] / 2 + 1) : shape;
    expect(pointing.theta.length).toBe(counts.reduce((a, b) => a * b));
    for (let i = 0; i < pointing.theta.length; i++) {
      const index = counts.map((n, axis) => Math.floor(i / counts.slice(axis + 1).reduce((a, b) => a * b, 1)) % n);
      const [a, b, c = omega] = index.map((j, axis) => step(shape[axis], j));
      const factors = {
        ring: [fromEuler(phiE, thetaE, 0), fromEuler(a, theta, omega)],
        latitude: [fromEuler(a, thetaE, b)],
        precessing: [fromEuler(a, thetaE, 0), fromEuler(b, thetaP, 0), fromEuler(c, theta, omega)],
      }[kind] ?? [fromEuler(a, thetaE[index[0]] ?? thetaE, 0), fromEuler(b, theta, c)];
      const expected = factors.reduce((p, q) => multiply(p, q));
      const actual = fromEuler(pointing.phi[i], pointing.theta[i], pointing.psi[i]);
      const negated = expected.map((value) => -value);
      expect(Math.min(relativeError(actual, expected), relativeError(actual, negated))).toBeLessThan(1e-14);
    }
  }
});

test.each([{ kind: "torus", thetaE: 0.8, theta: 2 }, { kind: "total" }])(
  "the Fourier coefficients of the $kind are the paper's sum",
  async (scan) => {
    const [lmax, { thetaE = Math.PI / 2, theta = Math.PI / 2 }] = [5, scan];
    const [sky, beam] = [randomAlm(lmax, lmax, 1, 1), randomAlm(lmax, 3, 1, 2)];
    const A = await ringSetCoefficients({ scan, beam, lmax, pool });
    const values = await A.forward(packAlm(sky));
    for (let i = 0; i < 11 ** 3; i++) {
      const [m, n, k] = [1, 11, 121].map((stride) => (Math.floor(i / stride) % 11) - lmax);
      const [outer, inner] = [wignerD(lmax, m, n, thetaE), wignerD(lmax, n, k, theta)];
      let [re, im] = torusCoefficient(values, A.spectrum, [m, n, k]);
      for (let l = 0; l <= lmax; l++) {
        const [s, b] = [coefficientOf(sky, l, m), coefficientOf(beam, l, k)];
        re -= outer[l] * inner[l] * (s[0] * b[0] + s[1] * b[1]);
        im -= outer[l] * inner[l] * (s[1] * b[0] - s[0] * b[1]);
      }
      expect(Math.hypot(re, im)).toBeLessThan(1e-13);
    }
    expect((await adjointTest(A)).relativeError).toBeLessThan(1e-12);
  },
);

describe.each([1e-3, 1e-7, 1e-12])("at epsilon %s", (epsilon) => {
  const [sky, beam] = [randomAlm(96, 96, 1, 1), randomAlm(96, 3, 1, 2)];
  test.each([
    { kind: "basic", thetaE: 0.1, theta: 0.15, shape: [32, 32] },
    { kind: "torus", thetaE: 3.05, theta: 0.05, shape: [16, 16, 4] },
    { kind: "precessing", thetaE: 0.03, thetaP: 0.02, theta: 3.1, shape: [8, 8, 8] },
  ])("small rings drop high orders and stay accurate: $kind", async (geometry) => {
    const { spectrum } = await ringSetCoefficients({ scan: geometry, beam, lmax: 96, pool, epsilon });
    expect(spectrum.nmax).toBeLessThan(56);
    expect(spectrum.mmax).toBeLessThan(88);
    const [A, exact] = [
      await ringSetOperator({ geometry, beam, lmax: 96, pool, epsilon }),
      await ringSetOperator({ geometry, beam, lmax: 96, pool }),
    ];
    expect(relativeError(await A.forward(packAlm(sky)), await exact.forward(packAlm(sky)))).toBeLessThan(epsilon);
    expect((await adjointTest(A)).relativeError).toBeLessThan(1e-12);
  });

  test("a wobble is interpolated from fewer basic scans than it has rings", async () => {
    const thetaE = Array.from({ length: 40 }, (_, j) => 1.5 + 0.2 * Math.sin(j));
    const geometry = { kind: "wobbling", thetaE, theta: 1.4, shape: [40, 2] };
    const [smallSky, smallBeam] = [randomAlm(20, 20, 1, 1), randomAlm(20, 3, 1, 2)];
    expect(wobbleNodes(thetaE, 20, epsilon).length).toBeLessThan(24);
    const A = await ringSetOperator({ geometry, beam: smallBeam, lmax: 20, pool, epsilon });
    const expected = directSum(smallSky, smallBeam, ringSetPointing(geometry));
    expect(relativeError(await A.forward(packAlm(smallSky)), expected)).toBeLessThan(epsilon);
  });
});

test("a wobble between a few values takes one basic scan for each", async () => {
  const thetaE = [0.4, 2, 0.4, 1, 2];
  expect(wobbleNodes(thetaE, 8, 1e-14).map((node) => node.thetaE)).toEqual([0.4, 1, 2]);
  await expectExact(
    { kind: "wobbling", thetaE, theta: 1, shape: [5, 4] },
    randomAlm(8, 8, 1, 1),
    randomAlm(8, 3, 1, 2),
  );
});

test("a basic scan stays exact where the Wigner recursion must rescale", async () => {
  const [sky, beam] = [randomAlm(200, 200, 1, 1), randomAlm(200, 2, 1, 2)];
  await expectExact({ kind: "basic", thetaE: 0.2, theta: 1.48, shape: [2, 3] }, sky, beam);
});

test("threads do not change a bit", async () => {
  const workers = createPool({ threads: 2 });
  const [sky, beam] = [packAlm(randomAlm(40, 40, 3, 1)), randomAlm(40, 5, 3, 2)];
  for (const scan of [
    { kind: "basic", thetaE: 1, theta: 1.3 },
    { kind: "torus", thetaE: 1, theta: 2 },
    { kind: "total" },
  ]) {
    const results = [];
    for (const threads of [pool, workers]) {
      const A = await ringSetOperator({ geometry: ringSetGeometry(scan, 40, 5), beam, lmax: 40, pool: threads });
      const values = await A.forward(sky);
      results.push(Buffer.concat([values, await A.adjoint(values)].map(({ buffer }) => new Uint8Array(buffer))));
    }
    expect(results[0].equals(results[1])).toBe(true);
  }
  await workers.close();
});

test.each([
  { kind: "basic", thetaE: Math.PI / 2, theta: 1.4, shape: [1, 720] },
  { kind: "basic", thetaE: 2.5, theta: 1.5, shape: [1, 720] },
  { kind: "basic", thetaE: 0.3, theta: 1, shape: [1, 720] },
  { kind: "latitude", thetaE: 1, shape: [2, 2] },
  { kind: "total", shape: [1, 4, 1] },
  { kind: "precessing", thetaE: 1.5, thetaP: 0.1, theta: 1.2, shape: [1, 36, 36] },
  { kind: "wobbling", thetaE: [1.2, 1.7, 1.5], theta: 1, shape: [3, 8] },
])("the unseen caps of a $kind scan end at its extreme pointings", (geometry) => {
  const [{ theta }, { north, south }] = [ringSetPointing(geometry), unseenCaps(geometry)];
  expect(north).toBeCloseTo(Math.min(...theta), 12);
  expect(south).toBeCloseTo(Math.PI - Math.max(...theta), 12);
});

test("an output too large for memory is refused with its size", async () => {
  const geometry = { kind: "total", shape: [100000, 100000, 1000] };
  await expect(ringSetOperator({ geometry, beam: randomAlm(4, 2, 1, 1), lmax: 4, pool })).rejects.toThrow(
    /100000 × 100000 × 1000 values.*\d [GT]iB/,
  );
});

test.each([
  [{ kind: "spiral", shape: [4] }, /kind is "spiral"/],
  [{ kind: "basic", thetaE: 90, theta: 1, shape: [4, 4] }, /thetaE, in radians, is 90/],
  [{ kind: "basic", thetaE: 1, shape: [4, 4] }, /theta, in radians, is undefined/],
  [{ kind: "basic", thetaE: 1, theta: 1, shape: [4] }, /shape is \(4\).*phiE,phi/],
  [{ kind: "torus", thetaE: 1, theta: 1, shape: [4, 0, 4] }, /samples in phi is 0/],
  [{ kind: "wobbling", thetaE: [1, 1.1], theta: 1, shape: [3, 4] }, /3 rings and 2 thetaE/],
])("a bad geometry is refused: %j", async (geometry, message) => {
  await expect(ringSetOperator({ geometry, beam: randomAlm(4, 2, 1, 1), lmax: 4, pool })).rejects.toThrow(message);
});

import { describe, expect, test } from "vitest";
import { relativeError } from "../../operators/algebra/vector.js";
import { everyRow, rotationsAlong } from "../../operators/convolution/paths/track.js";
import { combineAlm, resizeAlm } from "../../operators/sphere/alm.js";
import { changedBy, shifting } from "../../operators/sphere/beam-changes.js";
import { pixelCentre, pixelCount } from "../../operators/sphere/healpix.js";
import { timeResponse } from "../../operators/time/response.js";
import { directSum, gaussianBeam, mapToAlm, packAlm, rotateAlm } from "../../src/index.js";
import { calibrated, fwhmOf, settingOf } from "../../src/instrument/calibration.js";
import { orbitalVelocity, vectorsIn } from "../../src/instrument/ephemeris.js";
import { orbitalDipoleOf, turnedDipole, writeOrbitalDipole } from "../../src/instrument/orbital-dipole.js";
import { PARAMETERS, parameterNamed } from "../../src/instrument/parameters/kinds.js";
import { DEGREE, orbitalSky } from "../support/miscalibrated.js";
import { pool } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";

const lmax = 12;
const beam = randomAlm(lmax, 3, 3, 1);
const reference = { beam, polarisationAngle: 0.3, polarisationEfficiency: 0.9 };
const calibrationOf = (values, given = reference, fwhm = 0.2) => ({ reference: given, fwhm, sampleRate: 5, values });
const distance = (a, b) => {
  const shape = { lmax: a.lmax, mmax: a.lmax, components: a.components.length };
  return relativeError(packAlm(a, shape), packAlm(b, shape));
};

describe("each slope agrees with finite differences", () => {
  test.each(PARAMETERS.filter(({ ofBeam }) => ofBeam).map((parameter) => [parameter.name, parameter]))(
    "%s",
    (name, parameter) => {
      const value = parameter.given(reference) + 0.03;
      const at = (step) => calibrated(reference, calibrationOf({ [name]: value + step })).beam;
      const slope = parameter.ofBeam.slope(at(0), settingOf(parameter, calibrationOf({ [name]: value })));
      expect(distance(slope, combineAlm([at(1e-5), at(-1e-5)], [5e4, -5e4]))).toBeLessThan(1e-8);
    },
  );

  test.each([0, 0.4])("time-constant, at %s s", async (value) => {
    const parameter = parameterNamed("time-constant");
    const length = 3000;
    const signal = Float64Array.from({ length }, (_, i) => Math.sin(0.3 * i) * Math.exp(-(((i - 1500) / 300) ** 2)));
    const at = (seconds) => timeResponse(length, { timeConstant: 5 * seconds, pool }).forward(signal);
    const [model, later] = [await at(value), await at(value + 1e-6)];
    const layout = { length, index: Uint32Array.from(signal.keys()), breaks: [] };
    const template = await parameter.inTime({ layout, model, pool }, { value, given: 0, sampleRate: 5 });
    expect(
      relativeError(
        template,
        later.map((sample, i) => 1e6 * (sample - model[i])),
      ),
    ).toBeLessThan(1e-4);
  });
});

test("an offset is a rotation of the beam, however large", async () => {
  const [aboutY, aboutX] = [0, Math.PI / 2].map((phi) => ({ phi, theta: 0.4, psi: -phi }));
  expect(distance(changedBy(beam, shifting("x"), 0.4), await rotateAlm(beam, aboutY, { pool }))).toBeLessThan(1e-12);
  expect(distance(changedBy(beam, shifting("y"), 0.4), await rotateAlm(beam, aboutX, { pool }))).toBeLessThan(1e-12);
});

test("a width and an ellipticity make of a round Gaussian the one that they name", () => {
  const model = { fwhm: 2 * DEGREE, polarised: true, lmax: 200, epsilon: 1e-9 };
  const given = { beam: gaussianBeam(model) };
  const changed = (values) => calibrated(given, calibrationOf(values, given, fwhmOf(given))).beam;
  expect(fwhmOf(given) / model.fwhm).toBeCloseTo(1, 6);
  expect(distance(changed({ width: 1.05 }), gaussianBeam({ ...model, fwhm: 1.05 * model.fwhm }))).toBeLessThan(1e-6);
  const oval = { ...model, fwhm: model.fwhm * 0.99 ** 0.25, ellipticity: Math.sqrt(1.1 / 0.9) };
  expect(distance(changed({ "ellipticity-plus": 0.1 }), gaussianBeam(oval))).toBeLessThan(1e-3);
  expect(
    distance(changed({ "ellipticity-cross": 0.1 }), gaussianBeam({ ...oval, orientation: Math.PI / 4 })),
  ).toBeLessThan(1e-3);
});

describe("the orbital dipole", () => {
  const velocity = [12, -25, 7];
  const pointing = randomPointing(20, 3);
  const table = {
    times: Float64Array.of(0, 100),
    velocities: Float64Array.of(...velocity, ...velocity),
    frame: "ecliptic",
  };
  const data = { name: "a", columns: [], frame: "ecliptic" };
  const along = (dipole, route = pointing) =>
    writeOrbitalDipole(new Float64Array(20), dipole, {
      chunk: {},
      start: 0,
      places: everyRow(20),
      rotations: rotationsAlong(route),
      isByRow: false,
    });
  const dipoleIn = (unit, band) =>
    orbitalDipoleOf({ data: { ...data, band }, beam }, table, { frame: "ecliptic", unit });

  test.each([undefined, 217e9])("is the convolution of its sky with any beam, at %s Hz", async (centre) => {
    const x = (centre * 6.62607e-34) / (1.380649e-23 * 2.7255);
    const at = orbitalSky(velocity, centre ? x / 2 / Math.tanh(x / 2) : 1);
    const map = Float64Array.from({ length: pixelCount(8) }, (_, pixel) => {
      const { theta, phi } = pixelCentre(8, pixel);
      return at([Math.sin(theta) * Math.cos(phi), Math.sin(theta) * Math.sin(phi), Math.cos(theta)]);
    });
    const sky = await mapToAlm({ nside: 8, ordering: "RING", components: [map] }, { lmax: 2, pool, tolerance: 1e-13 });
    const expected = await directSum(sky, resizeAlm(beam, { lmax: 2, components: 1 }), pointing);
    expect(relativeError(along(dipoleIn("uK", centre && { centre })), expected)).toBeLessThan(1e-7);
  });

  test("is the same for a beam that is turned back as ψ is turned on", () => {
    const dipole = dipoleIn("K");
    const turned = along(turnedDipole(dipole, 0.7, 2), { ...pointing, psi: pointing.psi.map((psi) => psi + 0.7) });
    expect(
      relativeError(
        turned,
        along(dipole).map((value) => 2 * value),
      ),
    ).toBeLessThan(1e-13);
  });

  test("is fainter in antenna temperature, which needs the band", () => {
    const band = { centre: 100e9 };
    // Planck's tables have 0.777 for a narrow band at 100 GHz.
    expect(along(dipoleIn("mK_RJ", band))[0] / along(dipoleIn("mK", band))[0]).toBeCloseTo(0.777, 3);
    expect(() => dipoleIn("mK_RJ")).toThrow(/states no band/);
    expect(() => dipoleIn("V")).toThrow(/V, which is no temperature/);
  });

  test("has the Earth's velocity as astropy does", async () => {
    const { velocities } = await orbitalVelocity("earth", 11000 * 86400, 11000 * 86400);
    const expected = Float64Array.of(-18.45316, -23.86436, 0.00288);
    expect(relativeError(vectorsIn("ecliptic", velocities.slice(0, 3), "equatorial"), expected)).toBeLessThan(2e-4);
  });
});

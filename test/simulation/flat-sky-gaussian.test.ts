import { expect, test } from "vitest";
import { gaussianBeam, parseBeamModel } from "../../src/simulation/beams.js";
import { almError } from "../support/observing.js";

const beamOf = (text, lmax) => gaussianBeam({ ...parseBeamModel(`gaussian:polarised,${text}`), lmax, kmax: 6 });

test("a flat-sky ellipse tends to the one on the sphere as σ²", () => {
  const errorAt = (fwhm, lmax) => {
    const shape = `fwhm=${fwhm}deg,ellipticity=1.4,orientation=25`;
    return almError(beamOf(`${shape},flat-sky`, lmax), beamOf(shape, lmax));
  };
  const [wide, narrow] = [errorAt(10, 60), errorAt(5, 120)];
  expect(wide).toBeLessThan(1e-2);
  expect(wide / narrow).toBeGreaterThan(3);
});

test("a round one is the usual Gaussian, with or without its spin factor", () => {
  const usual = beamOf("fwhm=10deg", 20);
  expect(almError(beamOf("fwhm=10deg,flat-sky", 20), usual)).toBeLessThan(1e-14);
  const sizeOf = ({ components }) => Math.hypot(...components[1]);
  const variance = (Math.PI / 18) ** 2 / (8 * Math.LN2);
  expect(sizeOf(usual) / sizeOf(beamOf("fwhm=10deg,spin-factor=false", 20))).toBeCloseTo(Math.exp(2 * variance), 12);
});

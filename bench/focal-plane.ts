/** The job of `many-beams`: a focal plane in which no two beams are the same. */
import { type Alm, gaussianBeam } from "unbeam";
import { createRandom } from "../operators/algebra/random.js";
import { KMAX } from "./scene.js";

export const FOCAL_PLANE = {
  lmax: 160,
  samples: 8e6,
  sigma: 50,
  scene: { detectors: 64, scan: "litebird", apart: true },
} as const;

const DEGREE = Math.PI / 180;
const FWHM = 1.2 * DEGREE;
const NOMINAL = { fwhm: FWHM, ellipticity: 1.15, polarised: true, lmax: 2 * FOCAL_PLANE.lmax, kmax: KMAX };

/** The widths scatter by 2 %, the centres by 2 % of the width, the ellipses by 3°, and the polarisation by 1°. */
function ownBeam(detector: number): Alm {
  const random = createRandom(1, detector);
  return gaussianBeam({
    ...NOMINAL,
    fwhm: FWHM * (1 + 0.02 * random.normal()),
    offset: { distance: 0.02 * FWHM * Math.abs(random.normal()), azimuth: 2 * Math.PI * random.uniform() },
    orientation: 3 * DEGREE * random.normal(),
    polarisationAngle: DEGREE * random.normal(),
  });
}

/** For each detector: its own, or that of the first. */
export function focalPlaneBeams(kind: string): Alm[] {
  const first = ownBeam(0);
  return Array.from({ length: FOCAL_PLANE.scene.detectors }, (_, d) => (kind === "own" ? ownBeam(d) : first));
}

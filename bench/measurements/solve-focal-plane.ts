/** folder own|one clean|noisy threads: the focal plane's job, from starting the workers to the result. */
import { createPool, packAlm, relativeError, solveSky, timestreamOf } from "unbeam";
import { FOCAL_PLANE, focalPlaneBeams } from "../focal-plane.js";
import { report, timed } from "../harness.js";
import { readSamples, skyOf, TOLERANCE } from "../scene.js";

const [folder, kind, noisiness, threads] = process.argv.slice(2);
const { lmax, samples, sigma, scene } = FOCAL_PLANE;
const { theta, phi, psi, signal } = readSamples(folder);
const length = samples / scene.detectors;
const detectors = focalPlaneBeams(kind).map((beam, d) => {
  const own = (values: Float64Array): Float64Array => values.subarray(d * length, (d + 1) * length);
  const data = timestreamOf({ theta: own(theta), phi: own(phi), psi: own(psi), signal: own(signal) });
  return { data, beam, noise: noisiness === "noisy" ? { sigma } : undefined };
});
const tolerance = noisiness === "noisy" ? undefined : TOLERANCE;
const [seconds, result] = await timed(() =>
  solveSky({ detectors, lmax, tolerance, pool: createPool({ threads: Number(threads) }) }),
);
report({
  seconds,
  iterations: result.iterations,
  error: relativeError(packAlm(result.sky), packAlm(skyOf(lmax))),
  estimate: Math.round(result.memory / 2 ** 20),
});

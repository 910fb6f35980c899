/** folder own|one clean|noisy: leaves the arrays of the focal plane's job. */
import { whiteNoise } from "unbeam";
import { FOCAL_PLANE, focalPlaneBeams } from "../focal-plane.js";
import { report } from "../harness.js";
import { appendSamples, observeScene, skyOf } from "../scene.js";

const [folder, kind, noisiness] = process.argv.slice(2);
const { lmax, samples, sigma, scene } = FOCAL_PLANE;
const sky = skyOf(lmax);
for (const [detector, beam] of focalPlaneBeams(kind).entries()) {
  const noise = noisiness === "noisy" ? () => whiteNoise(sigma, { seed: 1, detector }) : undefined;
  const observed = await observeScene(scene, detector, { sky, beam, samples, noise, epsilon: 1e-9 });
  for await (const chunk of observed.chunks()) appendSamples(folder, chunk);
}
report({});

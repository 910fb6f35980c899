/** folder lmax samples scene: leaves the sky, the beams and the samples as raw doubles, and the beam as FITS too. */
import { join } from "node:path";
import { type Alm, halfWavePlateBeams, resizeAlm, scalePolarisation, turnPolarisation, writeAlm } from "unbeam";
import { report } from "../harness.js";
import {
  appendArray,
  appendSamples,
  beamOf,
  noiseOf,
  observeScene,
  polarisationAngleOf,
  SCENES,
  skyOf,
} from "../scene.js";

const [folder, , , name] = process.argv.slice(2);
const [lmax, samples] = process.argv.slice(3).map(Number);
const scene = SCENES[name];
const [sky, beam] = [skyOf(lmax), await beamOf(lmax)];

/** The beams that a peer multiplies by 1, and by the cosine and the sine of the array "phase". */
function beamsForPeer(): Alm[] {
  if (!scene.halfWavePlate && !scene.angleStep) return [beam];
  const temperature = resizeAlm(beam, { components: 1 });
  if (scene.halfWavePlate) return [temperature, ...Object.values(halfWavePlateBeams(beam)).slice(1)];
  const polarised = scalePolarisation(beam, 1);
  polarised.components[0].fill(0);
  return [temperature, polarised, turnPolarisation(polarised, Math.PI / 4)];
}

await writeAlm(join(folder, "beam.fits"), beam);
for (const values of sky.components) appendArray(folder, "sky", values);
for (const [j, { components, mmax }] of beamsForPeer().entries()) {
  for (const values of components) appendArray(folder, `beam-${j}-${mmax}`, values);
}
for (let detector = 0; detector < scene.detectors; detector++) {
  const angle = polarisationAngleOf(scene, detector);
  for await (const chunk of (await observeScene(scene, detector, { sky, beam, samples, epsilon: 1e-10 })).chunks()) {
    appendSamples(folder, chunk);
    if (chunk.hwp || scene.angleStep)
      appendArray(folder, "phase", chunk.hwp?.map((alpha) => 4 * alpha) ?? chunk.psi.map(() => 2 * angle));
  }
}
report(await noiseOf(scene, samples));

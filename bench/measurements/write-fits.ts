/** folder lmax samples scene: leaves one FITS timestream for each detector, and the beam. */
import { join } from "node:path";
import { writeAlm, writeTimestream } from "unbeam";
import { report } from "../harness.js";
import { beamOf, observeScene, SCENES, skyOf } from "../scene.js";

const [folder, , , name] = process.argv.slice(2);
const [lmax, samples] = process.argv.slice(3).map(Number);
const options = { sky: skyOf(lmax), beam: await beamOf(lmax), samples, epsilon: 1e-8 };
for (let detector = 0; detector < SCENES[name].detectors; detector++) {
  await writeTimestream(join(folder, `${detector}.fits`), await observeScene(SCENES[name], detector, options));
}
await writeAlm(join(folder, "beam.fits"), options.beam);
report({});

/** folder lmax samples: leaves all the plain scene's detectors one after the other in one FITS table. */
import { join } from "node:path";
import { type Samples, writeTimestream } from "unbeam";
import { report } from "../harness.js";
import { beamOf, observeScene, SCENES, skyOf } from "../scene.js";

const [folder] = process.argv.slice(2);
const [lmax, samples] = process.argv.slice(3).map(Number);
const options = { sky: skyOf(lmax), beam: await beamOf(lmax), samples, epsilon: 1e-8 };

async function* chunks(): AsyncGenerator<Samples> {
  for (let detector = 0; detector < SCENES.plain.detectors; detector++)
    yield* (await observeScene(SCENES.plain, detector, options)).chunks();
}

await writeTimestream(join(folder, "tod.fits"), {
  name: "all detectors",
  length: samples,
  columns: ["signal"],
  chunks,
});
report({});

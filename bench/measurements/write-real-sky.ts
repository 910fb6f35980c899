/** folder samples sigma: leaves FITS timestreams of a CMB sky and the Galaxy, through the Planck beam as it comes. */
import { join } from "node:path";
import {
  gaussianSky,
  packAlm,
  readBeam,
  readSky,
  readSpectrum,
  skyShape,
  unpackAlm,
  whiteNoise,
  writeTimestream,
} from "unbeam";
import { report } from "../harness.js";
import { observeScene, PLANCK_BEAM, SCENES, SHARED } from "../scene.js";

const LMAX = 1200;
const folder = process.argv[2];
const [samples, sigma] = process.argv.slice(3).map(Number);
const shape = skyShape(LMAX, 3);
const spectrum = await readSpectrum(`${SHARED}/data/spectra/planck2018_lcdm_cl_v3.fits`);
const cmb = packAlm(gaussianSky(spectrum, { lmax: LMAX, seed: 1 }));
const inMillikelvin = packAlm(await readSky(`${SHARED}/data/skies/wmap_band_smth_imap_r7_9yr_K_v5.fits`), shape);
const sky = {
  ...unpackAlm(
    cmb.map((value, i) => value + 1000 * inMillikelvin[i]),
    shape,
  ),
  unit: "uK",
};
const beam = await readBeam(PLANCK_BEAM as string, { lmax: LMAX });
for (let detector = 0; detector < SCENES.apart.detectors; detector++) {
  const noise = (): ReturnType<typeof whiteNoise> => whiteNoise(sigma, { seed: 1, detector });
  await writeTimestream(
    join(folder, `${detector}.fits`),
    await observeScene(SCENES.apart, detector, { sky, beam, samples, noise }),
  );
}
report({});

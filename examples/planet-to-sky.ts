/** From a planet's raster to a deconvolved sky: the measured beam does as well as the true one, and a round one does not. */
import {
  type Alm,
  fitBeamToSources,
  gaussianBeam,
  gaussianSky,
  namedScan,
  observe,
  packAlm,
  pointSourceSignal,
  relativeError,
  roundPart,
  solveSky,
  timestreamOf,
  toySpectrum,
  whiteNoise,
} from "unbeam";

const fwhm = 0.15;
const beam = gaussianBeam({ fwhm, ellipticity: 1.3, orientation: 0.4, polarised: true, lmax: 100 });

// A raster of 80 × 80 samples across a planet, whose peak is about 10,000 times the noise.
const planet = { theta: Math.PI / 2, phi: 1, flux: 250 };
const side = 80;
const step = (6 * fwhm) / side;
const steps = (count: (i: number) => number): Float64Array =>
  Float64Array.from({ length: side * side }, (_, i) => step * (count(i) - side / 2));
const pointing = {
  theta: steps((i) => Math.floor(i / side)).map((angle) => planet.theta + angle),
  phi: steps((i) => i % side).map((angle) => planet.phi + angle),
  psi: new Float64Array(side * side),
};
const signal = whiteNoise(1, { seed: 1 })(await pointSourceSignal([planet], { beam, pointing }));
const raster = { data: timestreamOf({ ...pointing, signal }), noise: { sigma: 1 } };
const measured = await fitBeamToSources({ detectors: [raster], sources: [planet], coPolar: true });

const lmax = 24;
const sky = gaussianSky(toySpectrum(lmax), { lmax, seed: 1 });
const data = await observe({
  sky,
  beam,
  pointing: namedScan("litebird", 50_000),
  noise: () => whiteNoise(1, { seed: 2 }),
});

async function errorThrough(assumed: Alm): Promise<string> {
  const solution = await solveSky({ detectors: [{ data, beam: assumed }], lmax, guard: 0, diagnose: "none" });
  return relativeError(packAlm(solution.sky), packAlm(sky)).toExponential(1);
}
console.log(`The sky's error with the true beam: ${await errorThrough(beam)}`);
console.log(`With the measured beam: ${await errorThrough(measured.beam)}`);
console.log(`With its round part: ${await errorThrough(roundPart(measured.beam))}`);

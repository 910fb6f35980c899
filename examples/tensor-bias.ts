/** The tensor-to-scalar ratio r from B modes, for a sky that has none: with round beams assumed, and with deconvolution. */
import {
  type Alm,
  gaussianBeam,
  gaussianSky,
  namedScan,
  observe,
  planSky,
  roundPart,
  spectrumOf,
  toySpectrum,
  whiteNoise,
} from "unbeam";

const degree = Math.PI / 180;
const [skyLmax, lmax, sigma, count] = [120, 32, 0.2, 40];
const sky = gaussianSky({ ...toySpectrum(skyLmax), bb: new Float64Array(skyLmax + 1) }, { lmax: skyLmax, seed: 1 });
const beam = gaussianBeam({
  fwhm: 8 * degree,
  ellipticity: 1.1,
  orientation: 30 * degree,
  polarised: true,
  lmax: skyLmax,
  kmax: 4,
});
const detectors = await Promise.all(
  [0, 45, 90, 135].map(async (turn, detector) => {
    const pointing = namedScan("planck", 100_000, { turn: turn * degree });
    const data = await observe({ sky, beam, pointing, noise: () => whiteNoise(sigma, { seed: 1, detector }) });
    return { data, beam, noise: { sigma } };
  }),
);

const noiseSkies: Alm[] = [];
const plan = await planSky({
  detectors,
  lmax,
  realisations: count,
  onRealisation: ({ noise }) => noiseSkies.push(noise),
});
const noise = plan.solution.realisations?.noiseSpectrum.bb as Float64Array;

/** Roughly the B modes of r = 1 on large scales, in µK²: the rise to the recombination peak, without reionisation. */
const tensors = (l: number): number => (2 * Math.PI * 0.065) / (l * (l + 1) + 60 ** 2);

/** The least-squares amplitude of that shape in what a sky has above the noise. */
function ratioOf(alm: Alm): number {
  const power = spectrumOf(alm).bb as Float64Array;
  let fitted = 0;
  let norm = 0;
  for (let l = 2; l <= lmax; l++) {
    const weight = ((2 * l + 1) * tensors(l)) / noise[l] ** 2;
    fitted += weight * (power[l] - noise[l]);
    norm += weight * tensors(l);
  }
  return fitted / norm;
}

const errorBar = Math.sqrt(noiseSkies.reduce((sum, each) => sum + ratioOf(each) ** 2, 0) / (count - 1));
console.log(`The true r is 0, and its error bar ${errorBar.toExponential(1)}`);
console.log(`With round beams assumed: r = ${ratioOf(await plan.solveWithBeams(roundPart)).toExponential(1)}`);
console.log(`With deconvolution:       r = ${ratioOf(plan.solution.sky).toExponential(1)}`);

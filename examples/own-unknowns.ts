/** A block of unknowns of your own is solved for together with the sky. Here, how much more dust one detector's band lets in. */
import {
  dot,
  gaussianBeam,
  gaussianSky,
  linearOperator,
  namedScan,
  observe,
  packAlm,
  relativeError,
  type SkyBlock,
  solveSky,
  toySpectrum,
  unpackAlm,
  whiteNoise,
} from "unbeam";

const lmax = 24;
const sigma = 0.1;
const sky = gaussianSky(toySpectrum(lmax), { lmax, seed: 1 });
const dust = gaussianSky(toySpectrum(lmax), { lmax, seed: 2 });
const beam = gaussianBeam({ fwhm: 0.1, ellipticity: 1.3, polarised: true, lmax, kmax: 4 });

// A crossed pair. The second detector sees 3 % of the dust more than the first.
const excess = [0, 0.03];
const detectors = [];
for (const [detector, share] of excess.entries()) {
  const packedDust = packAlm(dust);
  const seen = packAlm(sky).map((value, i) => value + share * packedDust[i]);
  const data = await observe({
    sky: unpackAlm(seen, { lmax, mmax: lmax, components: 3 }),
    beam,
    pointing: namedScan("litebird", 50_000, { turn: (detector * Math.PI) / 2 }),
    noise: () => whiteNoise(sigma, { seed: 1, detector }),
  });
  detectors.push({ data, beam, noise: { sigma } });
}

const bandpass: SkyBlock = {
  name: "dust",
  size: 1,
  detectors: [1],
  toSky(shape) {
    const template = packAlm(dust, shape);
    return linearOperator({
      rows: template.length,
      columns: 1,
      forward: ([amplitude]) => template.map((value) => amplitude * value),
      adjoint: (packed) => Float64Array.of(dot(template, packed)),
    });
  },
};

for (const unknowns of [[], [bandpass]]) {
  const result = await solveSky({ detectors, lmax, guard: 0, unknowns });
  const error = relativeError(packAlm(result.sky), packAlm(sky));
  console.log(`${unknowns.length > 0 ? "with" : "without"} the block: error ${error.toExponential(1)}`);
  if (result.unknowns) console.log(`the excess is ${result.unknowns.dust[0].toExponential(1)}`);
}

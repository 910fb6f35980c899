/** folder seed index: leaves the inputs of a random job, and run.toml. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { stringify } from "smol-toml";
import {
  accumulate,
  gaussianBeam,
  gaussianSky,
  type HealpixMap,
  namedScan,
  observe,
  type Timestream,
  timestreamOf,
  toySpectrum,
  whiteNoise,
  writeAlm,
  writeMap,
  writeMoments,
  writeSpectrum,
  writeTimestream,
} from "unbeam";
import { report } from "../harness.js";
import { drawJob, type Format, fwhmFor, SAMPLE_RATE, SIGMA } from "../memory-jobs.js";

const [folder] = process.argv.slice(2);
const [seed, index] = process.argv.slice(3).map(Number);
const job = drawJob(seed, index);
const { lmax, kmax, skyLmax, samples, flags } = job;
const fwhm = fwhmFor(lmax);
const ELLIPTICITY = 1.3;

type Columns = Record<string, Float64Array>;

/** One scan, which the detectors share out in time. */
async function observeAll(): Promise<Columns> {
  const polarised = !flags["temperature-only"];
  const spectrum = toySpectrum(2 * skyLmax + 64);
  const sky = gaussianSky(polarised ? spectrum : { tt: spectrum.tt }, { lmax: skyLmax, seed: 1 });
  await writeSpectrum(join(folder, "spectrum.txt"), spectrum);
  await writeAlm(join(folder, "sky.fits"), sky);
  const observed = await observe({
    sky,
    beam: gaussianBeam({ fwhm: (fwhm * Math.PI) / 10800, ellipticity: ELLIPTICITY, polarised, lmax: skyLmax, kmax }),
    pointing: namedScan("litebird", samples, { halfWavePlate: job.hasPlate }),
    noise: () => whiteNoise(SIGMA, { seed: 1 }),
    epsilon: 1e-3,
  });
  const names = ["theta", "phi", "psi", "signal", ...(job.hasPlate ? (["hwp"] as const) : [])] as const;
  const columns: Columns = Object.fromEntries(names.map((name) => [name, new Float64Array(samples)]));
  let row = 0;
  for await (const chunk of observed.chunks()) {
    for (const name of names) columns[name].set(chunk[name] as Float64Array, row);
    row += chunk.theta.length;
  }
  if (flags.template === "column:DIPOLE") columns["column:DIPOLE"] = columns.theta.map(Math.cos);
  return columns;
}

function timestreamIn(columns: Columns): Timestream {
  const { theta, phi, psi } = columns;
  return timestreamOf({ ...columns, theta, phi, psi }, { sampleRate: SAMPLE_RATE });
}

const WRITERS: Record<Format, (path: string, columns: Columns) => Promise<void> | void> = {
  fits: (path, columns) => writeTimestream(path, timestreamIn(columns)),
  async gzip(path, columns) {
    await writeTimestream(path, timestreamIn(columns));
    writeFileSync(path, gzipSync(readFileSync(path), { level: 1 }));
  },
  npy(path, { theta, phi, psi, signal }) {
    const header = `{'descr': '<f8', 'fortran_order': False, 'shape': (${theta.length}, 4), }`.padEnd(117);
    const columns = [theta, phi, psi, signal];
    const rows = new Float64Array(4 * theta.length).map((_, i) => columns[i % 4][i >> 2]);
    writeFileSync(path, Buffer.from(`\x93NUMPY\x01\x00\x76\x00${header}\n`, "latin1"));
    writeFileSync(path, rows, { flag: "a" });
  },
  async moments(path, columns) {
    const detectors = [{ data: timestreamIn(columns), noise: { sigma: SIGMA } }];
    await writeMoments(path, await accumulate({ detectors, lmax, kmax, epsilon: Number(flags.epsilon) }));
  },
};

/** It leaves out this share of the sky, along the equator. */
function bandMask(share: number): HealpixMap {
  const nside = 128;
  const pixels = 12 * nside ** 2;
  const values = Float64Array.from({ length: pixels }, (_, pixel) =>
    Number(Math.abs((2 * pixel) / pixels - 1) > share),
  );
  return { nside, ordering: "RING", components: [values] };
}

function entryOf(detector: number): object {
  const ellipticity = ELLIPTICITY + 1e-4 * (detector % job.beams);
  const offset = job.isOffset ? `,offset=${fwhm / 100}arcmin,offset-azimuth=50` : "";
  return {
    files: `${detector}.${job.format}`,
    beam: `gaussian:fwhm=${fwhm},ellipticity=${ellipticity}${offset}`,
    ...(job.hasAngles && { "polarisation-angle": 0.1 * detector }),
  };
}

const all = await observeAll();
const length = samples / job.detectors;
for (let detector = 0; detector < job.detectors; detector++) {
  const own = Object.entries(all).map(([name, values]) => [
    name,
    values.subarray(detector * length).subarray(0, length),
  ]);
  await WRITERS[job.format](join(folder, `${detector}.${job.format}`), Object.fromEntries(own));
}
await writeMap(join(folder, "mask.fits"), bandMask(0.2));
await writeMap(join(folder, "bright-mask.fits"), bandMask(0.02));
const ofSamples = job.format === "moments" ? {} : { sigma: SIGMA, "sample-rate": SAMPLE_RATE };
const detector = Array.from({ length: job.detectors }, (_, i) => entryOf(i));
writeFileSync(join(folder, "run.toml"), stringify({ lmax, kmax, ...ofSamples, ...flags, detector }));
report({});

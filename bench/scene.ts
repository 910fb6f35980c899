/** The instrument and sky of the benchmarks, at any size. Measurements use the built package, as users do. */
import { existsSync, openSync, readSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  type Alm,
  correlatedNoise,
  drawInstrument,
  gaussianBeam,
  gaussianSky,
  type KneeModel,
  type NoiseSource,
  namedScan,
  normalizeBeam,
  type ObserveOptions,
  observe,
  readBeam,
  type Samples,
  type ScanName,
  sharedVector,
  type Timestream,
  toySpectrum,
  whiteNoise,
} from "unbeam";

export const [KMAX, EPSILON, TOLERANCE] = [6, 1e-7, 1e-6];

const ARCMIN = Math.PI / 10800;
export const SHARED = process.env.UNBEAM_SHARED;

export const PLANCK_BEAM = SHARED && join(SHARED, "data/beams/mb_lfi_30_27_x_rescaled.alm");

export const BEAM_NAME = SHARED ? "the Planck LFI27M beam" : "a 33′ Gaussian of ellipticity 1.36, offset by 1′";

/**
 * The model's offset gives it odd orders, as a real beam has; unbeam would skip orders that vanish. Above lmax 512 a 33′
 * beam has too little left to deconvolve, so there the model is narrowed in proportion, from its width at lmax 256.
 */
export async function beamOf(lmax: number): Promise<Alm> {
  if (lmax <= 512 && PLANCK_BEAM) return normalizeBeam(await readBeam(PLANCK_BEAM, { lmax, kmax: KMAX }));
  const unit = lmax <= 512 ? ARCMIN : (ARCMIN * 256) / lmax;
  const offset = { distance: unit, azimuth: 1 };
  return gaussianBeam({ fwhm: 33 * unit, ellipticity: 1.36, offset, polarised: true, lmax, kmax: KMAX });
}

export const skyOf = (lmax: number): Alm => gaussianSky(toySpectrum(lmax), { lmax, seed: 1 });

export const SAMPLE_RATE = 30;

export interface Scene {
  readonly detectors: number;
  readonly scan: ScanName;
  /** Whether each detector has its own θ and φ. */
  readonly apart?: boolean;
  readonly halfWavePlate?: boolean;
  /** Degrees from one detector's polarisation angle to the next one's. */
  readonly angleStep?: number;
  /** The knee of 1/f noise, over the spin frequency. At 0 the noise is white, and without it there is none. */
  readonly knee?: number;
  /** What the instrument is off by, as `drawInstrument` takes it. */
  readonly errors?: Record<string, number>;
  /** In µK. Default 50. */
  readonly sigma?: number;
}

/** The detectors are turned by 0°, 45°, 90° and 135° in turn. */
export const SCENES: Record<string, Scene> = {
  plain: { detectors: 4, scan: "planck" },
  apart: { detectors: 4, scan: "planck", apart: true },
  plate: { detectors: 4, scan: "planck", halfWavePlate: true },
  angles: { detectors: 64, scan: "planck", apart: true, angleStep: 1 },
  noisy: { detectors: 4, scan: "planck", knee: 0 },
  miscalibrated: {
    detectors: 4,
    scan: "planck",
    knee: 0,
    sigma: 5,
    errors: { gain: 0.01, "polarisation-angle": 60 * ARCMIN, pointing: 0.33 * ARCMIN, width: 0.01 },
  },
  "wrong-gains": { detectors: 4, scan: "planck", knee: 0, sigma: 5, errors: { gain: 0.01 } },
  drifts: { detectors: 4, scan: "planck", knee: 8 },
  "drifts-with-plate": { detectors: 4, scan: "litebird", halfWavePlate: true, knee: 24 },
};

export const polarisationAngleOf = ({ angleStep = 0 }: Scene, detector: number): number =>
  (angleStep * detector * Math.PI) / 180;

/** A drifting scene's noise, in µK. θ turns round twice in each spin. */
export async function noiseOf({ scan, detectors, knee = 0, sigma = 50 }: Scene, samples: number): Promise<KneeModel> {
  const { value } = await namedScan(scan, samples / detectors)
    .chunks()
    [Symbol.asyncIterator]()
    .next();
  const { theta }: Samples = value;
  const turns = theta.filter((_, i) => (theta[i] - theta[i - 1]) * (theta[i + 1] - theta[i]) < 0).length;
  return { sigma, alpha: 1, fKnee: (knee * SAMPLE_RATE * turns) / (2 * theta.length), sampleRate: SAMPLE_RATE };
}

/** One detector's part of so many samples. */
export async function observeScene(
  scene: Scene,
  detector: number,
  { samples, ...options }: Pick<ObserveOptions, "sky" | "beam" | "epsilon" | "noise"> & { samples: number },
): Promise<Timestream> {
  const pointing = namedScan(scene.scan, samples / scene.detectors, {
    turn: ((detector % 4) * Math.PI) / 4,
    phase: scene.apart ? detector : 0,
    halfWavePlate: scene.halfWavePlate,
    sampleRate: SAMPLE_RATE,
  });
  const model = await noiseOf(scene, samples);
  const stream = { seed: 1, detector };
  const source = (): NoiseSource => (scene.knee ? correlatedNoise(model, stream) : whiteNoise(model.sigma, stream));
  const noise = scene.knee === undefined ? undefined : source;
  const instrument =
    scene.errors && (await drawInstrument({ errors: scene.errors, beam: options.beam, pointing, detector }));
  return observe({ noise, instrument, ...options, pointing, polarisationAngle: polarisationAngleOf(scene, detector) });
}

const COLUMNS = ["theta", "phi", "psi", "signal", "hwp"] as const;

export function appendSamples(folder: string, samples: Samples): void {
  for (const name of COLUMNS) if (samples[name]) appendArray(folder, name, samples[name]);
}

/** Raw doubles, which Python reads too. */
export function appendArray(folder: string, name: string, values: Float64Array): void {
  writeFileSync(join(folder, name), values, { flag: "a" });
}

export function readArray(folder: string, name: string): Float64Array {
  const path = join(folder, name);
  const values = sharedVector(statSync(path).size / 8);
  readSync(openSync(path, "r"), values);
  return values;
}

export function readSamples(folder: string): Samples & { signal: Float64Array } {
  const present = COLUMNS.filter((name) => existsSync(join(folder, name)));
  const [theta, phi, psi, signal, hwp] = present.map((name) => readArray(folder, name));
  return { theta, phi, psi, signal, ...(hwp && { hwp }) };
}

import { InvalidArgumentError } from "commander";
import crc32 from "crc-32";
import { InputError } from "../../../operators/errors.js";
import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import { beamPolarisation } from "../../../operators/sphere/beam-polarisation.js";
import type { Timestream } from "../../data/timestream.js";
import { startOf } from "../../instrument/clock.js";
import {
  correlatedNoise,
  type NoiseSource,
  type SharedDrift,
  sharedNoise,
  whiteNoise,
} from "../../simulation/noise.js";

export interface NoiseFlags {
  seed: number;
  noiseSeed?: number;
  sigma?: number;
  fKnee?: number;
  alpha?: number;
  pointing?: string;
  sharedNoise?: SharedFlag[];
}

type SharedFlag = Omit<SharedDrift, "sigma" | "sampleRate">;

/** Kolmogorov's. */
const ATMOSPHERE_SLOPE = 8 / 3;

export function sharedDriftList(text: string, earlier: SharedFlag[] = []): SharedFlag[] {
  const numbers = text.split(",").map((part) => (part.trim() ? Number(part) : Number.NaN));
  const [fKnee, alpha = ATMOSPHERE_SLOPE, coupling = 1] = numbers;
  if (numbers.length <= 3 && numbers.every(Number.isFinite) && fKnee > 0)
    return [...earlier, { fKnee, alpha, coupling }];
  throw new InvalidArgumentError("Give a knee in hertz, and perhaps a slope and a coupling, such as 0.3,2.67,1.");
}

/** The same for all detectors on one clock. */
async function observationNumber(pointing: Timestream): Promise<number> {
  const { length, sampleRate } = pointing;
  const start = await startOf(pointing, sampleRate as number);
  return crc32.str([length, start?.toFixed(0)].join()) >>> 0;
}

/** Enough of a beam to tell it from any other. It does not depend on lmax or kmax, if those are not tiny. */
function digestOf(beam: Alm): number {
  const lmax = Math.min(beam.lmax, 32);
  const { components } = resizeAlm(beam, { lmax, mmax: Math.min(lmax, 2) });
  return crc32.str(components.map((values) => values.map((value) => Math.round(1e9 * value)).join()).join());
}

/**
 * What tells detectors with the same pointings apart. Those of a file may share them with any beam. A named scan is one
 * detector's own, so there only a polarisation that is turned makes another.
 */
function marksOf(
  { detector, polarisationAngle, polarisationEfficiency }: Timestream,
  beam: Alm,
  isFromFile: boolean,
): unknown[] {
  if (isFromFile) return [detector, polarisationAngle, polarisationEfficiency, digestOf(beam)];
  const { angle = 0, efficiency = 0 } = beamPolarisation(beam) ?? {};
  return efficiency > 0.01 && Math.abs(angle) > 0.01 ? [angle.toFixed(6)] : [];
}

/** Detectors are simulated one at a time, often with one seed. Their first pointings and their marks tell them apart. */
async function detectorNumber(pointing: Timestream, marks: readonly unknown[]): Promise<number> {
  for await (const { theta, phi, psi, flag } of pointing.chunks()) {
    const first = Math.max(0, flag?.indexOf(0) ?? 0);
    return crc32.str([...[theta, phi, psi].map((angles) => angles[first].toFixed(6)), ...marks].join()) >>> 0;
  }
  return 0;
}

export const streamOf = (flags: NoiseFlags, pointing: Timestream, beam: Alm): Promise<number> =>
  detectorNumber(pointing, marksOf(pointing, beam, flags.pointing !== undefined));

export async function noiseOf(
  flags: NoiseFlags,
  pointing: Timestream,
  beam: Alm,
): Promise<(() => NoiseSource) | undefined> {
  const [{ sigma, fKnee, alpha, noiseSeed: seed = flags.seed }, { sampleRate }] = [flags, pointing];
  if (alpha !== undefined && fKnee === undefined)
    throw new InputError(`--alpha is ${alpha}, but there is no knee. Give --f-knee too.`);
  const drifts = fKnee || flags.sharedNoise;
  if (!sigma && !drifts) return undefined;
  const what = fKnee ? "1/f noise" : "Shared noise";
  const flag = fKnee ? "--f-knee" : "--shared-noise";
  if (!sigma) throw new InputError(`${what} needs --sigma as well as ${flag}.`);
  const stream = { seed, detector: await streamOf(flags, pointing, beam) };
  if (!drifts) return () => whiteNoise(sigma, stream);
  if (!sampleRate) throw new InputError(`${what} needs --sample-rate as well as ${flag}.`);
  const own = (): NoiseSource =>
    fKnee ? correlatedNoise({ sigma, fKnee, alpha: alpha ?? 1, sampleRate }, stream) : whiteNoise(sigma, stream);
  if (!flags.sharedNoise) return own;
  const modes = flags.sharedNoise.map((mode) => ({ ...mode, sigma, sampleRate }));
  const observation = await observationNumber(pointing);
  return () => {
    const addOwn = own();
    const addShared = sharedNoise(modes, { seed, observation });
    return (signal) => addShared(addOwn(signal));
  };
}

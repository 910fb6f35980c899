import crc32 from "crc-32";
import { InputError } from "../../../operators/errors.js";
import type { Timestream } from "../../data/timestream.js";
import { correlatedNoise, type NoiseSource, whiteNoise } from "../../simulation/noise.js";

export interface NoiseFlags {
  seed: number;
  noiseSeed?: number;
  sigma?: number;
  fKnee?: number;
  alpha?: number;
}

/** Detectors are simulated one at a time, often with one seed. Their first pointings tell them apart. */
async function detectorNumber(pointing: Timestream): Promise<number> {
  for await (const { theta, phi, psi, flag } of pointing.chunks()) {
    const first = Math.max(0, flag?.indexOf(0) ?? 0);
    return crc32.str([theta, phi, psi].map((angles) => angles[first].toFixed(6)).join()) >>> 0;
  }
  return 0;
}

export async function noiseOf(flags: NoiseFlags, pointing: Timestream): Promise<(() => NoiseSource) | undefined> {
  const [{ sigma, fKnee, alpha, noiseSeed: seed = flags.seed }, { sampleRate }] = [flags, pointing];
  if (alpha !== undefined && fKnee === undefined)
    throw new InputError(`--alpha is ${alpha}, but there is no knee. Give --f-knee too.`);
  if (!sigma && !fKnee) return undefined;
  if (!sigma) throw new InputError("1/f noise needs --sigma as well as --f-knee.");
  const stream = { seed, detector: await detectorNumber(pointing) };
  if (!fKnee) return () => whiteNoise(sigma, stream);
  if (!sampleRate) throw new InputError("1/f noise needs --sample-rate as well as --f-knee.");
  return () => correlatedNoise({ sigma, fKnee, alpha: alpha ?? 1, sampleRate }, stream);
}

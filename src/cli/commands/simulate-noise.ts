import crc32 from "crc-32";
import { InputError } from "../../../operators/errors.js";
import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import { beamPolarisation } from "../../../operators/sphere/beam-polarisation.js";
import type { Timestream } from "../../data/timestream.js";
import { correlatedNoise, type NoiseSource, whiteNoise } from "../../simulation/noise.js";

export interface NoiseFlags {
  seed: number;
  noiseSeed?: number;
  sigma?: number;
  fKnee?: number;
  alpha?: number;
  pointing?: string;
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
  if (!sigma && !fKnee) return undefined;
  if (!sigma) throw new InputError("1/f noise needs --sigma as well as --f-knee.");
  const stream = {
    seed,
    detector: await streamOf(flags, pointing, beam),
  };
  if (!fKnee) return () => whiteNoise(sigma, stream);
  if (!sampleRate) throw new InputError("1/f noise needs --sample-rate as well as --f-knee.");
  return () => correlatedNoise({ sigma, fKnee, alpha: alpha ?? 1, sampleRate }, stream);
}

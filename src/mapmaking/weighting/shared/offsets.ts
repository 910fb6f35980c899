/** Offsets where detectors share noise. The modes hold any offset, so neither a detector nor a mode's stream can tell its own. */
import { whitePower } from "../../../../operators/noise/model.js";
import type { Spectrum } from "../../../data/stated-noise.js";
import { isCorrelated, type Noise, noiseModelOf, type StreamedDetector } from "../../detector.js";
import { type Template, templatesOf } from "../template-kinds.js";

/** A filter leaves offsets free if the spectrum is far higher at a frequency that no data reach. */
export function withFreeOffset({ frequency, density }: Spectrum): Spectrum {
  const rows = Array.from(frequency, (_, row) => row).filter((row) => frequency[row] > 0);
  const lowest = Math.min(frequency[rows[0]], 1e-6);
  const highest = rows.reduce((most, row) => Math.max(most, density[row]), 0);
  return {
    frequency: [1e-9 * lowest, 1e-8 * lowest, ...rows.map((row) => frequency[row])],
    density: [100 * highest, density[rows[0]], ...rows.map((row) => density[row])],
  };
}

export const hasKind = (detector: StreamedDetector, kind: Template["kind"]): boolean =>
  templatesOf(detector).some((template) => template.kind === kind);

export const hasFreeBaselines = ({ baseline, offsetPrior }: Noise = {}): boolean => Boolean(baseline && !offsetPrior);

/** The detector with white noise, and with an offset on each stretch if it has no others. */
export function asWhite(detector: StreamedDetector): StreamedDetector {
  const { noise = {}, data } = detector;
  if (hasFreeBaselines(noise)) return detector;
  const { sampleRate = 1 } = noise;
  const sigma = Math.sqrt(whitePower(noiseModelOf(detector, data.unit)));
  const baseline = hasKind(detector, "sweep") ? undefined : (data.length + 2) / sampleRate;
  return { ...detector, noise: { sigma, sampleRate, baseline } };
}

/** The detector with its own noise, and a free offset. */
export function withOffsets(detector: StreamedDetector): StreamedDetector {
  const { noise = {} } = detector;
  if (!isCorrelated(noise)) return asWhite(detector);
  return noise.spectrum ? { ...detector, noise: { ...noise, spectrum: withFreeOffset(noise.spectrum) } } : detector;
}

/** The drift that a file states, as a model of noise at the level in force. */
import { whitePower } from "../../operators/noise/model.js";
import type { StatedNoise, Timestream } from "./timestream.js";

export interface Spectrum {
  readonly frequency: ArrayLike<number>;
  readonly density: ArrayLike<number>;
}

/** With fewer cycles of `fMin` than this in a timestream, the plain knee holds at every frequency that it has. */
const FEWEST_CYCLES = 0.01;

const ROWS_PER_DECADE = 32;

/** The spectrum's shape, with the white noise `sigma`. */
export function spectrumAtLevel({ frequency, density }: Spectrum, sigma: number, sampleRate: number): Spectrum {
  const factor = sigma ** 2 / whitePower({ frequency, density, sampleRate });
  return { frequency, density: Float64Array.from(density, (value) => factor * value) };
}

/** The knee that levels off below `fMin`, as a table. Absent if the data are too short to show that. */
export function levelledKnee(
  { fKnee = 0, alpha = 1, fMin = 0 }: StatedNoise,
  sigma: number,
  { length, sampleRate }: Required<Pick<Timestream, "length" | "sampleRate">>,
): Spectrum | undefined {
  if (fKnee === 0 || (fMin * length) / sampleRate < FEWEST_CYCLES) return undefined;
  const nyquist = sampleRate / 2;
  const rows = Math.ceil(ROWS_PER_DECADE * Math.log10(10 * length)) + 1;
  const frequency = Float64Array.from(
    { length: rows },
    (_, row) => nyquist * 10 ** ((row + 1 - rows) / ROWS_PER_DECADE),
  );
  const white = sigma ** 2 / nyquist;
  const density = frequency.map((f) => (white * (f ** alpha + fKnee ** alpha)) / (f ** alpha + fMin ** alpha));
  return { frequency, density };
}

/** The spectrum of a mode's stream, as a table. It may be steep and have lines, as ground pickup gives it. */
import { total } from "../../algebra/vector.js";
import { fourier, powerOfTwoAbove } from "../fourier.js";
import { type SampleLayout, stretchesOf } from "../layout.js";

/** Frequencies in cycles a sample, and the power at each, scaled so that white noise has its variance. */
export interface PowerTable {
  readonly frequency: Float64Array;
  readonly power: Float64Array;
  /** The share of all frequencies at which it is raised, to the peak of a line nearby. */
  readonly notched: number;
}

interface Row {
  readonly frequency: number;
  readonly power: number;
}

/** From each row to the next, which flattens a steep spectrum. A gap's step is spread over it, and a break has none. */
function differences(stream: Float64Array, layout: SampleLayout): { steps: Float64Array; keptShare: number } {
  const { index, weight, length } = layout;
  const steps = new Float64Array(index[length - 1] - index[0]);
  let kept = 0;
  for (const { first, end } of stretchesOf(layout)) {
    for (let i = first, last = -1; i < end; i++) {
      if (weight?.[i] === 0) continue;
      const rows = index[i] - index[last];
      if (last >= 0) steps.fill((stream[i] - stream[last]) / rows, index[last] - index[0], index[i] - index[0]);
      if (rows === 1) kept++;
      last = i;
    }
  }
  return { steps, keptShare: kept / steps.length };
}

/** The share of a stream that is tapered at each end. */
const TAPER = 0.1;

/** Of the steps, at j/size cycles a sample for j below size/2. White noise has its variance. */
function periodogram(steps: Float64Array, keptShare: number): Float64Array {
  const size = powerOfTwoAbove(steps.length);
  const input = new Float64Array(2 * size);
  let windowPower = 0;
  for (let t = 0; t < steps.length; t++) {
    const fromEnd = Math.min(t + 0.5, steps.length - t - 0.5) / (TAPER * steps.length);
    const window = fromEnd < 1 ? Math.sin((Math.PI / 2) * fromEnd) ** 2 : 1;
    input[2 * t] = window * steps[t];
    windowPower += window ** 2;
  }
  const transform = fourier(input);
  return new Float64Array(size / 2).map(
    (_, j) => (transform[2 * j] ** 2 + transform[2 * j + 1] ** 2) / (windowPower * keptShare),
  );
}

/** The entries first … end − 1 of a periodogram, with their power. */
interface Run {
  readonly first: number;
  end: number;
  power: number;
}

const FEWEST_IN_A_BIN = 12;
const BIN_RATIO = 2 ** 0.25;
/** Over the noise at one frequency. A weaker line does less harm than its notch. */
const LINE = 40;
/** In cycles of the whole stream. A filter would smooth a narrower notch away. */
const HALF_NOTCH = 32;

/**
 * The mean power about a bin, but for lines. A line's sidelobes can fill half of a narrow bin, so the median is of a wider window. That
 * is centred on the bin, and so a slope does not move it.
 */
function levelAbout(powers: Float64Array, first: number, end: number, halfWidth: number): number {
  const margin = Math.max(0, Math.min(first - 1, Math.round(halfWidth - (end - first) / 2)));
  const sorted = powers.slice(first - margin, end + margin).sort();
  return sorted[sorted.length >> 1] / Math.LN2;
}

/** Each bin has the mean of its entries but for the lines, and each line its peak all across its notch. */
function binsAndLines(powers: Float64Array, padding: number, seeksLines: boolean): { bins: Run[]; lines: Run[] } {
  const bins: Run[] = [];
  const lines: Run[] = [];
  const half = Math.ceil(HALF_NOTCH * padding);
  for (let first = 1, end = 0; first < powers.length; first = end) {
    end = Math.ceil(Math.max(first + FEWEST_IN_A_BIN * padding, first * BIN_RATIO));
    if (end * Math.sqrt(BIN_RATIO) > powers.length) end = powers.length;
    const own = powers.subarray(first, end);
    // The lowest bin may be steep.
    const threshold = first === 1 || !seeksLines ? Infinity : LINE * levelAbout(powers, first, end, half);
    const smooth = own.filter((power) => power <= threshold);
    bins.push({ first, end, power: total(smooth) / smooth.length });
    for (let j = first; j < end; j++) {
      if (powers[j] <= threshold) continue;
      const last = lines.at(-1);
      if (last && j - half <= last.end + 1) {
        last.end = j + half;
        last.power = Math.max(last.power, powers[j]);
      } else lines.push({ first: Math.max(2, j - half), end: j + half, power: powers[j] });
    }
  }
  return { bins, lines };
}

/** A table needs a power above 0. */
const FLOOR = 1e-4;
const SIGNIFICANCE = 2;
const STEEPEST = 3;

/** Below its first row a spectrum goes on as it falls, down to the frequency `lowest`. */
function extended(rows: readonly Row[], lowest: number): Row[] {
  const [first] = rows;
  const later = rows[Math.min(rows.length - 1, 4)];
  const slope = Math.log(first.power / later.power) / Math.log(later.frequency / first.frequency) || 0;
  const frequency = Math.min(lowest, first.frequency / 2);
  const power = first.power * (first.frequency / frequency) ** Math.min(STEEPEST, Math.max(0, slope));
  return [{ frequency, power }, ...rows];
}

function powerAt(rows: readonly Row[], frequency: number): number {
  const high = rows.findIndex((row) => row.frequency >= frequency);
  if (high <= 0) return (rows.at(high) as Row).power;
  const below = rows[high - 1];
  const share = Math.log(frequency / below.frequency) / Math.log(rows[high].frequency / below.frequency);
  return below.power * (rows[high].power / below.power) ** share;
}

/** What a stream has beyond a white noise of the variance `white`. */
export function excessSpectrum(
  stream: Float64Array,
  layout: SampleLayout,
  white: number,
  seeksLines: boolean,
): PowerTable {
  const { steps, keptShare } = differences(stream, layout);
  const powers = periodogram(steps, keptShare);
  const size = 2 * powers.length;
  const padding = size / steps.length;
  const { bins, lines } = binsAndLines(powers, padding, seeksLines);
  const undone = (power: number, j: number): number => power / (2 * Math.sin((Math.PI * j) / size)) ** 2;
  const smooth = bins.map(({ first, end, power: ofSteps }): Row => {
    const middle = Math.sqrt((first - 0.5) * (end - 0.5));
    const power = undone(ofSteps, middle);
    const isSignificant = power > white * (1 + SIGNIFICANCE * Math.sqrt(padding / (end - first)));
    return { frequency: middle / size, power: isSignificant ? power - white : FLOOR * white };
  });
  const continuum = extended(smooth, 0.5 / steps.length);
  const notches = lines.flatMap(({ first, end, power }) =>
    [first - 0.5, first, end, end + 0.5].map((j, i): Row => {
      const level = powerAt(continuum, j / size);
      return {
        frequency: j / size,
        power: i === 1 || i === 2 ? Math.max(level, undone(power, (first + end) / 2)) : level,
      };
    }),
  );
  const isClear = ({ frequency }: Row): boolean =>
    lines.every(({ first, end }) => frequency * size < first - 0.6 || frequency * size > end + 0.6);
  const rows = [...continuum.filter(isClear), ...notches].sort((a, b) => a.frequency - b.frequency);
  return {
    frequency: Float64Array.from(rows, (row) => row.frequency),
    power: Float64Array.from(rows, (row) => row.power),
    notched: total(lines.map(({ first, end }) => Math.min(end, powers.length) - first)) / powers.length,
  };
}

/** What a pass notes of each detector on its way: how much it gives, and where a glitch is likeliest. */

export interface Tally {
  /** Its index. */
  readonly detector: number;
  readonly samples: number;
  readonly weight: number;
  /** The row that stands out most from its two neighbours, and by how many times the root mean square around it. */
  readonly row: number;
  readonly sharpness: number;
}

interface Counted {
  readonly signal: Float64Array;
  readonly weight: Float64Array;
  /** Where each lies in a chunk that starts at the row `before`. */
  readonly rows: Uint32Array;
  readonly before: number;
}

export function tallyOf(detector: number, { signal, weight, rows, before }: Counted): Tally {
  const { length } = signal;
  let weightSum = 0;
  let power = 0;
  let highest = 0;
  let place = 0;
  for (let i = 0; i < length; i++) {
    const bend = 2 * signal[i] - signal[i > 0 ? i - 1 : 0] - signal[i + 1 < length ? i + 1 : i];
    const square = weight[i] * bend * bend;
    weightSum += weight[i];
    power += square;
    if (square <= highest) continue;
    highest = square;
    place = i;
  }
  // A spike bends the signal at its neighbours too.
  const usual = Math.max(power - 1.5 * highest, 1e-12 * power) / length;
  const sharpness = Math.sqrt(highest / usual) || 0;
  return { detector, samples: length, weight: weightSum, row: before + (rows[place] ?? 0), sharpness };
}

/** One for each detector. */
export function addTallies(tallies: readonly Tally[]): Tally[] {
  const sums = new Map<number, Tally>();
  for (const tally of tallies) {
    const sum = sums.get(tally.detector) ?? { ...tally, samples: 0, weight: 0 };
    const sharper = tally.sharpness > sum.sharpness ? tally : sum;
    sums.set(tally.detector, { ...sharper, samples: sum.samples + tally.samples, weight: sum.weight + tally.weight });
  }
  return [...sums.values()];
}

import { openWorkspace } from "./loader.js";
import { type Encoding, plain } from "./paired.js";

/** What assembly/fft.ts needs for one length. */
export interface FftPlan {
  plan: Float64Array;
  /** For each input index, the byte offset at which it must lie. */
  positions: Int32Array;
}

function radicesOf(size: number): number[] | undefined {
  const radices: number[] = [];
  let rest = size;
  // The first pass needs no twiddles, which saves most on the widest butterfly.
  for (const radix of [5, 4, 3, 2]) {
    for (; rest % radix === 0; rest /= radix) radices.push(radix);
  }
  return rest === 1 ? radices : undefined;
}

/** The smallest 2^a·3^b·5^c that is at least `least` and a multiple of `multiple`. */
export function goodSize(least: number, multiple = 1): number {
  let size = multiple * Math.max(1, Math.ceil(least / multiple));
  while (!radicesOf(size)) size += multiple;
  return size;
}

const plans = new Map<string, FftPlan>();

export function fftPlan(size: number, encode: Encoding = plain): FftPlan {
  const key = [size, encode === plain].join();
  const known = plans.get(key);
  if (known) return known;
  const radices = radicesOf(size);
  if (!radices) throw new RangeError(`The FFT's length ${size} is not of the form 2^a·3^b·5^c.`);
  const plan = [size];
  let span = 1;
  let order = [0];
  for (const radix of radices) {
    plan.push(radix);
    for (let j = 0; j < span; j++) {
      for (let q = 1; q < radix; q++) {
        const angle = (2 * Math.PI * j * q) / (radix * span);
        plan.push(encode(Math.cos(angle)), encode(Math.sin(angle)));
      }
    }
    const inner = order;
    order = Array.from({ length: span * radix }, (_, i) => (i % radix) * span + inner[Math.floor(i / radix)]);
    span *= radix;
  }
  const made = { plan: Float64Array.from(plan), positions: Int32Array.from(order, (place) => 32 * place) };
  if (plans.size >= 64) plans.clear();
  plans.set(key, made);
  return made;
}

/**
 * X_k = Σ_j x_j·e^{+2πijk/size} of two sequences side by side. An element of `input` and `output` is four numbers: the
 * two real parts, then the two imaginary parts. The sum with the opposite sign is the output at (size − k) mod size.
 */
export interface PairFft {
  input: Float64Array;
  output: Float64Array;
  run(): void;
}

/** Takes over this thread's workspace. `size` must be a goodSize. */
export function openPairFft(size: number): PairFft {
  const { plan, positions } = fftPlan(size);
  const { kernels, views, at } = openWorkspace({ plan, input: 4 * size, output: 4 * size });
  const { input, output } = views;
  function run(): void {
    for (let j = 0; j < size; j++) {
      const to = positions[j] >> 3;
      output[to] = input[4 * j];
      output[to + 1] = input[4 * j + 1];
      output[to + 2] = input[4 * j + 2];
      output[to + 3] = input[4 * j + 3];
    }
    kernels.fft(at.output, at.plan);
  }
  return { input, output, run };
}

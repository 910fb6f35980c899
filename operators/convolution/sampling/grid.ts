import { InputError } from "../../errors.js";
import { goodSize } from "../../kernels/fft.js";
import type { RingLayout } from "../../kernels/meridians.js";
import { amplification, bestKernel, corrections, type KaiserBessel, polynomials } from "./kaiser-bessel.js";

export const DEFAULT_EPSILON = 1e-7;

/** An oversampled grid of `size` cells round each of θ and φ, and the kernel that interpolates on it. */
export interface Grid extends KaiserBessel {
  readonly lmax: number;
  readonly size: number;
  readonly polynomials: Float64Array;
  /** What undoes the kernel's smoothing at each frequency. */
  readonly factors: Float64Array;
  /** In cells: a shift that does not matter. Pointings that two detectors share often differ by rounding. */
  readonly slack: number;
}

export function checkEpsilon(epsilon: number): void {
  if (!(epsilon >= 1e-13 && epsilon <= 1e-2)) {
    throw new InputError(`epsilon is ${epsilon}; give an accuracy from 1e-13 to 0.01, such as ${DEFAULT_EPSILON}.`);
  }
}

/** Beyond this, rounding would show in the adjoint test. */
const MOST_AMPLIFICATION = 16;

/** Nanoseconds on one core, roughly, for one interpolation or spreading. Only ratios matter. */
export function samplingCost({ size, width }: Pick<Grid, "size" | "width">, slots: number, samples: number): number {
  return samples * (40 + width * width * (0.12 + 0.16 * slots)) + 0.9 * slots * size * size * Math.log2(size);
}

type Design = KaiserBessel & { size: number };

const designs = new Map<string, Design[]>();

/** For each kernel width, the coarsest grid that reaches `epsilon`. */
function designsFor(lmax: number, epsilon: number, product: boolean): Design[] {
  const key = [lmax, epsilon, product].join();
  const known = designs.get(key);
  if (known) return known;
  const sizes = [goodSize(2 * lmax + 2, 2)];
  while (sizes[sizes.length - 1] < 8 * lmax + 16) sizes.push(goodSize(sizes[sizes.length - 1] + 1, 2));
  const found: Design[] = [];
  for (let width = 3; width <= 16; width++) {
    const design = (size: number): Design | undefined => {
      const highest = (2 * Math.PI * lmax) / size;
      const { beta, error } = bestKernel(width, highest, lmax, product);
      return error <= epsilon && amplification({ width, beta }, highest) <= MOST_AMPLIFICATION
        ? { size, width, beta }
        : undefined;
    };
    let [best, low, high] = [design(sizes[sizes.length - 1]), 0, sizes.length - 1];
    while (best && low < high) {
      const middle = (low + high) >> 1;
      const trial = design(sizes[middle]);
      if (trial) [best, high] = [trial, middle];
      else low = middle + 1;
    }
    if (best) found.push(best);
  }
  if (designs.size >= 256) designs.clear();
  designs.set(key, found);
  return found;
}

/** For each byte of the rings: its FFT in θ, and its way through memory. */
const BYTE_NANOSECONDS = 1.5;

/** The grid that reaches `epsilon` at the least cost for so many samples, for a field or for a `product` of two. */
export function chooseGrid(lmax: number, slots: number, samples: number, epsilon: number, product = false): Grid {
  checkEpsilon(epsilon);
  const ringBytes = ({ size }: Design): number => 16 * slots * (lmax + 1) * size;
  const cost = (design: Design): number => samplingCost(design, slots, samples) + BYTE_NANOSECONDS * ringBytes(design);
  const best = designsFor(lmax, epsilon, product).reduce((least, next) => (cost(next) < cost(least) ? next : least));
  return gridOf(best, lmax, epsilon);
}

function gridOf({ size, width, beta }: Design, lmax: number, epsilon: number): Grid {
  const kernel = { width, beta };
  const tolerance = (0.1 * epsilon) / amplification(kernel, (2 * Math.PI * lmax) / size);
  return {
    ...kernel,
    size,
    lmax,
    slack: epsilon / 10,
    polynomials: polynomials(kernel, tolerance),
    factors: corrections(kernel, size, lmax),
  };
}

/** The same grid with the narrowest kernel that reaches `epsilon`, and that serves the same sorted samples. */
export function narrowGrid(grid: Grid, epsilon: number, product = false): Grid {
  const { size, lmax } = grid;
  for (let width = 4 - (grid.width % 2); width < grid.width; width += 2) {
    const kernel = bestKernel(width, (2 * Math.PI * lmax) / size, lmax, product);
    if (kernel.error <= epsilon) return gridOf({ ...kernel, size }, lmax, kernel.error);
  }
  return grid;
}

/** The rings from pole to pole, with the kernel's reach beyond each. A sample's window starts at one of the first. */
export function ringsOf({ size, width, lmax }: Grid, slots: number): RingLayout {
  return { size, lmax, slots, firstRing: Math.floor(1 - width / 2), rings: size / 2 + width };
}

/** Bessel functions of the first kind and whole order, to about 1e-15. They are slow, and meant for tables. */

/** By the midpoint rule on (1/π)·∫ cos(k·τ − x·sin τ) dτ, which is exact once the integrand is resolved. */
export function besselJ(order: number, x: number): number {
  const count = Math.ceil((Math.abs(order) + x) / 2 + 6 * Math.cbrt(x) + 8);
  let sum = 0;
  for (let i = 0; i < count; i++) {
    const tau = (Math.PI * (i + 0.5)) / count;
    sum += Math.cos(order * tau - x * Math.sin(tau));
  }
  return sum / count;
}

/** Neighbouring zeros are more than 3 apart. */
const STEP = 1;
const NEWTON_STEPS = 6;

function zeroAfter(order: number, start: number): number {
  let x = start;
  while (besselJ(order, x) * besselJ(order, x + STEP) > 0) x += STEP;
  x += STEP / 2;
  for (let step = 0; step < NEWTON_STEPS; step++)
    x -= (2 * besselJ(order, x)) / (besselJ(order - 1, x) - besselJ(order + 1, x));
  return x;
}

const zeros = new Map<number, number[]>();

/** The positive zeros, counted from 0. */
export function besselZero(order: number, number: number): number {
  const known = zeros.get(order) ?? [];
  zeros.set(order, known);
  while (known.length <= number) known.push(zeroAfter(order, (known.at(-1) ?? order) + STEP));
  return known[number];
}

/** The factor by which an even disc of this radius damps a wave: 2·J₁(x)/x. */
export function discFactor(wavenumber: number, radius: number): number {
  const x = wavenumber * radius;
  return x > 1e-6 ? (2 * besselJ(1, x)) / x : 1;
}

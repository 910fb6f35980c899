/** Paths at a real instrument's rates, and what spoils them. */
import { createRandom } from "../../operators/algebra/random.js";
import { emptyPointing, fromEuler, multiply, storeEuler } from "../../operators/sphere/quaternion.js";

/** A spin of `step` radians a sample, `opening` from an axis that precesses. Its speed changes by 2 % every `kinks` samples. */
export function spinning(length, { step = 2e-3, opening = 0.9, tilt = 0.8, kinks = Infinity, start = 0 } = {}) {
  const pointing = emptyPointing(length);
  let spin = start;
  for (let i = 0; i < length; i++) {
    spin += step * (Math.floor(i / kinks) % 2 ? 1.02 : 1);
    storeEuler(multiply(fromEuler(start + 0.11 * step * i, tilt, spin), fromEuler(0, opening, 0.3)), pointing, i);
  }
  return pointing;
}

const nudge = ({ theta, phi, psi }, i, size, { uniform }) => {
  theta[i] = Math.abs(theta[i] - size * uniform());
  phi[i] += size * uniform();
  psi[i] -= size * uniform();
};

const somePlaces = (length, count, { uniform }) => Array.from({ length: count }, () => Math.floor(length * uniform()));

/** Each changes a pointing in place. The smallest changes would still show at the default `epsilon`. */
export const SPOILERS = {
  jumps({ phi }, random) {
    for (const [j, place] of somePlaces(phi.length, 4, random).entries())
      for (let i = place; i < phi.length; i++) phi[i] += 10 ** (-2 * j);
  },
  jitter(pointing, random) {
    const [first] = somePlaces(pointing.phi.length - 600, 1, random);
    for (let i = first; i < first + 600; i++) nudge(pointing, i, 1e-5, random);
  },
  "wild pointings"(pointing, random) {
    for (const [j, place] of somePlaces(pointing.phi.length, 6, random).entries())
      nudge(pointing, place, 10 ** -j, random);
  },
  "wrapped angles"({ phi, psi }, { uniform }) {
    for (let i = 0; i < phi.length; i++) {
      phi[i] += 2 * Math.PI * Math.floor(5 * uniform() - 2);
      psi[i] += 2 * Math.PI * Math.floor(5 * uniform() - 2);
    }
  },
  float32(pointing) {
    for (const angles of Object.values(pointing)) angles.set(Float32Array.from(angles));
    pointing.theta.set(pointing.theta.map((theta) => Math.min(theta, Math.fround(3.1415925))));
  },
};

/** Single flags, short runs and one long run. */
export function gapsIn(length, seed) {
  const random = createRandom(seed, 7);
  const flag = new Uint8Array(length).map(() => Number(random.uniform() < 0.02));
  for (const [j, place] of somePlaces(length, 4, random).entries()) flag.fill(1, place, place + 4 ** (j + 1));
  return flag;
}

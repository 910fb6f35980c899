import { createRandom } from "../../operators/algebra/random.js";
import { packedLength, unpackAlm } from "../../operators/sphere/packing.js";

/** Random coefficients: as a beam, they have odd orders and no mirror symmetry. */
export function randomAlm(lmax, mmax, components, seed) {
  const shape = { lmax, mmax, components };
  return unpackAlm(createRandom(seed).normals(packedLength(shape)), shape);
}

/** Orientations that are uniform over all rotations. */
export function randomPointing(count, seed) {
  const { uniform } = createRandom(seed, 1);
  const column = (value) => Float64Array.from({ length: count }, value);
  return {
    theta: column(() => Math.acos(2 * uniform() - 1)),
    phi: column(() => 2 * Math.PI * uniform()),
    psi: column(() => 2 * Math.PI * uniform()),
  };
}

/** The poles come first, and φ and ψ run over several turns either way. */
export function awkwardPointing(count, seed) {
  const { theta, phi, psi } = randomPointing(count, seed);
  theta.set([0, Math.PI, Math.PI / 2].slice(seed % 3, (seed % 3) + count));
  return { theta, phi: phi.map((angle) => 5 * (angle - 3)), psi: psi.map((angle) => 7 * (3 - angle)) };
}

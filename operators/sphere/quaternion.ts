/** Rotations as unit quaternions (w, x, y, z), which compose cheaply and lose nothing at the poles. */

export type Quaternion = Float64Array;

/** Euler angles of many rotations, as a `Pointing` has them. */
type Angles = Readonly<Record<"theta" | "phi" | "psi", Float64Array>>;

const TURN = 2 * Math.PI;

/** Rz(φ)·Ry(θ)·Rz(ψ) */
export function fromEuler(phi: number, theta: number, psi: number, out: Quaternion = new Float64Array(4)): Quaternion {
  const cos = Math.cos(theta / 2);
  const sin = Math.sin(theta / 2);
  out[0] = cos * Math.cos((phi + psi) / 2);
  out[1] = sin * Math.sin((psi - phi) / 2);
  out[2] = sin * Math.cos((psi - phi) / 2);
  out[3] = cos * Math.sin((phi + psi) / 2);
  return out;
}

/** The rotation q followed by p. `out` may be either. */
export function multiply(p: Quaternion, q: Quaternion, out: Quaternion = new Float64Array(4)): Quaternion {
  const w = p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3];
  const x = p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2];
  const y = p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1];
  out[3] = p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0];
  out[0] = w;
  out[1] = x;
  out[2] = y;
  return out;
}

/** The 4×4 matrix, by rows, that takes q to before·q·after. */
export function productMatrix(before: Quaternion, after: Quaternion): Float64Array {
  const matrix = new Float64Array(16);
  for (let column = 0; column < 4; column++) {
    const image = multiply(multiply(before, new Float64Array(4).with(column, 1)), after);
    for (const [row, value] of image.entries()) matrix[4 * row + column] = value;
  }
  return matrix;
}

/** The vector at `at`, turned by the rotation (w, x, y, z), in place. That need not have unit length. */
export function turnVector(vectors: Float64Array, at: number, w: number, x: number, y: number, z: number): void {
  const scale = 2 / (w * w + x * x + y * y + z * z);
  const a = y * vectors[at + 2] - z * vectors[at + 1];
  const b = z * vectors[at] - x * vectors[at + 2];
  const c = x * vectors[at + 1] - y * vectors[at];
  vectors[at] += scale * (w * a + y * c - z * b);
  vectors[at + 1] += scale * (w * b + z * a - x * c);
  vectors[at + 2] += scale * (w * c + x * b - y * a);
}

/** An angle in [0, 2π). A tiny negative one would round to 2π itself. */
export function wrapAngle(angle: number): number {
  const wrapped = angle - TURN * Math.floor(angle / TURN);
  return wrapped >= TURN || wrapped < 0 ? 0 : wrapped;
}

/** Writes the Euler angles of q as sample i. At a pole, the sum or difference of φ and ψ that matters stays exact. */
export function storeEuler(q: Quaternion, { theta, phi, psi }: Angles, i: number): void {
  const halfSum = Math.atan2(q[3], q[0]);
  const halfDifference = Math.atan2(q[1], q[2]);
  theta[i] = 2 * Math.atan(Math.sqrt((q[1] * q[1] + q[2] * q[2]) / (q[0] * q[0] + q[3] * q[3])));
  phi[i] = wrapAngle(halfSum - halfDifference);
  psi[i] = wrapAngle(halfSum + halfDifference);
}

export function emptyPointing(length: number): Angles {
  return { theta: new Float64Array(length), phi: new Float64Array(length), psi: new Float64Array(length) };
}

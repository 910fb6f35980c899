// Matrices on the lines of one ring, which are described in rings.ts.
import { constant, madd, mul, pair } from "./simd";

/**
 * Multiplies I (line 0) and Q, U (line 1, if `slots` is 2) at each longitude by its symmetric matrix: [II], or
 * [II, IQ, IU, QQ, QU, UU]. The result is in the order that analyseRing wants.
 */
export function weighStokes(
  out: usize,
  values: usize,
  lineBytes: usize,
  slots: i32,
  longitudes: i32,
  matrices: usize,
  positions: usize,
): void {
  for (let j = 0; j < longitudes; j++) {
    const to = out + load<usize>(positions + 4 * (j >> 1)) + 16 * (j & 1);
    const matrix = matrices + (slots === 1 ? 8 : 48) * j;
    const i = load<f64>(values + 16 * j);
    let intensity = load<f64>(matrix) * i;
    if (slots > 1) {
      const q = load<f64>(values + lineBytes + 16 * j);
      const u = load<f64>(values + lineBytes + 16 * j, 8);
      intensity += load<f64>(matrix, 8) * q + load<f64>(matrix, 16) * u;
      const ofLinear = madd(v128.load(matrix, 24), constant(q), mul(v128.load(matrix, 32), constant(u)));
      v128.store(to + lineBytes, madd(v128.load(matrix, 8), constant(i), ofLinear));
    }
    v128.store(to, pair(intensity, 0));
  }
}

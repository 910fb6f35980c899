// @inline
function sumOfLanes(lanes: v128): f64 {
  const pairs = i64x2.add(i64x2.extend_low_i32x4_u(lanes), i64x2.extend_high_i32x4_u(lanes));
  return <f64>(i64x2.extract_lane(pairs, 0) + i64x2.extract_lane(pairs, 1));
}

/** The sum of big-endian words of 32 bits, whose bytes are a multiple of 32. Each of the four bytes has a sum of its own. */
export function sumWords(first: usize, bytes: usize): f64 {
  const end = first + bytes;
  const lowByte = i16x8.splat(255);
  const lowHalf = i32x4.splat(65535);
  let sum: f64 = 0;
  // A lane of 16 bits holds the sum of 256 bytes.
  for (let start = first; start < end; start += 4096) {
    let even = i16x8.splat(0);
    let odd = even;
    for (let at = start, stop = min(end, start + 4096); at < stop; at += 32) {
      const one = v128.load(at);
      const other = v128.load(at, 16);
      even = i16x8.add(even, i16x8.add(v128.and(one, lowByte), v128.and(other, lowByte)));
      odd = i16x8.add(odd, i16x8.add(i16x8.shr_u(one, 8), i16x8.shr_u(other, 8)));
    }
    const high = i32x4.add(i32x4.shl(v128.and(even, lowHalf), 8), v128.and(odd, lowHalf));
    const low = i32x4.add(i32x4.shl(i32x4.shr_u(even, 16), 8), i32x4.shr_u(odd, 16));
    sum += 65536 * sumOfLanes(high) + sumOfLanes(low);
  }
  return sum;
}

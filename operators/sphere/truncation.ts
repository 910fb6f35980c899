import { type LinearOperator, linearOperator } from "../algebra/operator.js";
import type { AlmShape } from "./alm.js";
import { packedLength, packedOffsets } from "./packing.js";

/** Keeps the part of a packed vector that fits a smaller shape with the same components. The transpose pads with zeros. */
export function truncation(large: AlmShape, small: AlmShape): LinearOperator {
  const [from, to] = [packedOffsets(large), packedOffsets(small)];
  const runs = Array.from({ length: to.length - 1 }, (_, i) => ({
    inLarge: from[Math.floor(i / (small.mmax + 1)) * (large.mmax + 1) + (i % (small.mmax + 1))],
    inSmall: to[i],
    length: to[i + 1] - to[i],
  }));
  return linearOperator({
    rows: packedLength(small),
    columns: packedLength(large),
    forward: async (x, out) => {
      for (const { inLarge, inSmall, length } of runs) out.set(x.subarray(inLarge, inLarge + length), inSmall);
      return out;
    },
    adjoint: async (y, out) => {
      out.fill(0);
      for (const { inLarge, inSmall, length } of runs) out.set(y.subarray(inSmall, inSmall + length), inLarge);
      return out;
    },
    overwrites: true,
  });
}

import { addScaled } from "../../../../operators/algebra/vector.js";
import { unpackAlm } from "../../../../operators/sphere/packing.js";
import type { Spectrum } from "../../../data/spectrum.js";
import type { SolvedBand } from "../../band/overflow.js";
import { spectrumOf } from "../products.js";

/** With the power of further independent errors in the fit's blocks, which are for unit noise. */
export function withModes(
  noise: Spectrum,
  { problem }: SolvedBand,
  modes: readonly Float64Array[],
  level: number,
): Spectrum {
  for (const mode of modes) {
    const added = spectrumOf(unpackAlm(problem.unknowns.partOf("sky", mode), problem.shape));
    for (const key of ["tt", "ee", "bb", "te"] as const)
      if (noise[key] && added[key]) addScaled(noise[key], level, added[key]);
  }
  return noise;
}

import {
  type FactorProducts,
  type MomentLimits,
  type Moments,
  productsOf,
} from "../../operators/convolution/moments/moments.js";
import { type StokesMatrix, stokesTurn } from "../../operators/sphere/beam-stokes.js";
import type { Labels } from "./labels.js";
import type { Timestream } from "./timestream.js";

/** With c = cos 2χ and s = sin 2χ of the polarisation angle χ, a pixel's sums are those of these over its samples. */
export const BIN_SUMS = ["1", "w", "wc", "ws", "wcc", "wcs", "wss", "wd", "wdc", "wds"] as const;

/** Samples binned into HEALPix pixels, as [pixel in RING order][BIN_SUMS]. */
export interface Bins {
  readonly nside: number;
  readonly sums: Float64Array;
}

/** What one pass over timestreams leaves. */
export interface Accumulated {
  readonly moments: Moments;
  readonly bins: Bins;
  /** A 48-bit hash for each timestream, of its length and first samples, so that none is counted twice. */
  readonly signatures: readonly number[];
}

/** Samples Σ_j c_j·A[B_j·b]·s through a beam b whose I, Q and U are mixed by the matrices B_j. */
export interface MixingBasis {
  readonly matrices: readonly StokesMatrix[];
  /** As in FactorProducts. */
  readonly coefficients: FactorProducts["coefficients"];
}

/** Moments in a file, which are read when they are needed. */
export interface StoredMoments
  extends Labels,
    MomentLimits,
    Pick<Timestream, "name" | "length" | "polarisationAngle" | "polarisationEfficiency" | "band">,
    Pick<Accumulated, "signatures"> {
  readonly epsilon: number;
  readonly nside: number;
  /** Whether the weights are inverse variances, and not just 1. */
  readonly weighted: boolean;
  /** The B_j of `products`. They act after the polarisation angle and efficiency, if those are given apart. */
  readonly matrices?: readonly StokesMatrix[];
  /** Whether the samples were taken through a half-wave plate. The moments' orders then go 4 beyond `kmax`. */
  readonly plate?: boolean;
  /** Reads the sums themselves. */
  load(): Promise<Accumulated>;
}

export function storedBasis(stored: Pick<StoredMoments, "matrices"> & MomentLimits): MixingBasis {
  return { matrices: stored.matrices ?? [stokesTurn(0)], coefficients: productsOf(stored).coefficients };
}

/** The limits of the moments that serve beams up to `kmax`. */
export function momentLimitsOf(served: MomentLimits & Pick<StoredMoments, "plate">): MomentLimits {
  const { lmax, kmax, orderStep, products, plate } = served;
  return { lmax, kmax: plate ? Math.min(lmax, kmax + 4) : kmax, orderStep, products };
}

/** What a file of moments is written from. */
export type DescribedMoments = Accumulated &
  Pick<
    StoredMoments,
    | "unit"
    | "frame"
    | "weighted"
    | "kmax"
    | "matrices"
    | "plate"
    | "polarisationAngle"
    | "polarisationEfficiency"
    | "band"
  >;

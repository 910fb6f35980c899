import { madd, msub } from "./simd";

export { evaluateLines, projectOnLines } from "./bin-lines";
export { binRecords } from "./binning";
export { filterBlocks } from "./block-filter";
export { chebyshevSums, fillChebyshevTable, foldStream, unfoldStream } from "./chebyshev";
export { turnElements } from "./chirp";
export { addColumn, dotColumns, multiplyAdd, ramp, scaleAdd } from "./columns";
export { contractToBeam, contractToSky, multiplyFields, seriesToSums, sumsToSeries } from "./coupling";
export { fft } from "./fft";
export { analyseMeridians, synthesiseMeridians } from "./meridians";
export { narrowTerms, pairUp, widenTerms } from "./narrowing";
export { weighRing as weighPairedRings } from "./paired/ring-weights";
export { analyseRing as analysePairedRings, synthesiseRing as synthesisePairedRings } from "./paired/rings";
export { analysePairedMeridians, synthesisePairedMeridians } from "./paired-meridians";
export { mixWeights, weighRing } from "./ring-weights";
export { addVectors, analyseRing, synthesiseRing } from "./rings";
export {
  anglesOfRotations,
  evaluateArc,
  furthestBeyond,
  pixelsOfRotations,
  rotationsOfAngles,
  turnRotations,
} from "./rotations";
export { sumRuns, turnSums } from "./run-binning";
export { arrangeRecords, linkTwins, listArranged, sortByLongitude } from "./sample-order";
export { unitCircle } from "./sines";
export { weighStokes } from "./stokes";
export { drainRow, fillRow, visitSamples } from "./strip";
export { recur } from "./wigner-recursion";
export { sumSingleOverDegrees, sumSingleOverOrders } from "./wigner-single";
export { applyNorms, sumOverDegrees, sumOverOrders } from "./wigner-sums";
export { sumWords } from "./words";

/** The first byte that the host may use. */
export function heapStart(): usize {
  return __heap_base;
}

/** a·b + (d − b·c), by which the loader checks that the engine takes the fused operands in the standard order. */
export function fusedProbe(a: f64, b: f64, c: f64, d: f64): f64 {
  const inner = msub(f64x2.splat(b), f64x2.splat(c), f64x2.splat(d));
  return f64x2.extract_lane(madd(f64x2.splat(a), f64x2.splat(b), inner), 0);
}

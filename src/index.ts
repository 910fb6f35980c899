/** The public library. Every name here is a promise; docs/library.md describes them. */

// Operator algebra
export { type AdjointTestResult, adjointTest } from "../operators/algebra/adjoint-test.js";
export {
  blockDiagonal,
  diagonal,
  identity,
  normal,
  product,
  scale,
  stack,
  sum,
  transpose,
} from "../operators/algebra/compose.js";
export { fromDense, toDense } from "../operators/algebra/dense.js";
export { type LinearOperator, linearOperator } from "../operators/algebra/operator.js";
export { dot, norm, relativeError } from "../operators/algebra/vector.js";
// Convolution at any pointings
export { directSum } from "../operators/convolution/direct-sum.js";
export { halfWavePlateBeams } from "../operators/convolution/half-wave-plate.js";
export { accumulateMoments, momentAccumulator } from "../operators/convolution/moments/accumulator.js";
export { momentOperator } from "../operators/convolution/moments/moment-operator.js";
export { addMoments, type Moments } from "../operators/convolution/moments/moments.js";
export {
  type PointSource,
  pointSourceAlm,
  pointSourceOperator,
  pointSourceSignal,
} from "../operators/convolution/point-sources.js";
export type { Pointing } from "../operators/convolution/pointing.js";
export { beamOperator, timestreamOperator } from "../operators/convolution/timestream.js";
// The paper's exact convolutions
export { complexAlm, complexConvolution } from "../operators/convolution/torus/complex.js";
export { type ExactScan, type RingSetGeometry, ringSetGeometry } from "../operators/convolution/torus/geometry.js";
export { ringSetPointing, unseenCaps } from "../operators/convolution/torus/pointing.js";
export { ringSetCoefficients, ringSetOperator } from "../operators/convolution/torus/ring-set.js";
export { torusCoefficient } from "../operators/convolution/torus/spectrum.js";
export { InputError } from "../operators/errors.js";
// Noise weightings
export { destriper } from "../operators/noise/destriper.js";
export { estimateNoise } from "../operators/noise/estimate.js";
export { noiseFilter } from "../operators/noise/filter.js";
export type { SampleLayout } from "../operators/noise/layout.js";
export type { NoiseModel } from "../operators/noise/model.js";
export { createPool, type WorkerPool } from "../operators/parallel/pool.js";
export { sharedVector } from "../operators/parallel/shared-memory.js";
// Fields on the sphere
export { type Alm, type AlmShape, almIndex, createAlm, resizeAlm } from "../operators/sphere/alm.js";
export {
  beamIntegral,
  gaussianWindow,
  normalizeBeam,
  roundBeam,
  roundPart,
  scalePolarisation,
  turnBeam,
  turnPolarisation,
} from "../operators/sphere/beam.js";
export { type BeamFigures, beamFigures, beamWindow, powerByOrder } from "../operators/sphere/beam-figures.js";
export { type HealpixMap, reorderMap, UNSEEN } from "../operators/sphere/healpix.js";
export { packAlm, skyShape, unpackAlm } from "../operators/sphere/packing.js";
export { rotateAlm } from "../operators/sphere/rotation.js";
export { equidistantAnalysis, equidistantSynthesis } from "../operators/transforms/equidistant.js";
export { almToMap, healpixOperator } from "../operators/transforms/healpix.js";
// Solvers
export { conjugateGradient } from "../solvers/conjugate-gradient.js";
export type { IterationReport, SolverOptions, SolverResult, SolverState } from "../solvers/iteration.js";
export { lsmr } from "../solvers/lsmr.js";
export { mapToAlm } from "../solvers/map-analysis.js";
export { skyPreconditioner } from "../solvers/preconditioners/for-beam.js";
export type { LeastSquaresFit, StoppingRule, StopReason } from "../solvers/stopping.js";
export { frameRotation, rotatePointing } from "./data/frames.js";

// Whole jobs
export { timestreamOf } from "./data/in-memory.js";
export type { Frame, Labels } from "./data/labels.js";
export type { Spectrum } from "./data/spectrum.js";
export type { Samples, Timestream } from "./data/timestream.js";
// Files
export { readAlm, writeAlm } from "./formats/alm.js";
export { readBeam } from "./formats/beam.js";
export { readMap, writeMap } from "./formats/map.js";
export { openMoments } from "./formats/own/moments.js";
export { readRingSet, writeRingSet } from "./formats/own/ring-set.js";
export { readSky } from "./formats/sky.js";
export { readSpectrum, writeSpectrum } from "./formats/spectrum.js";
export { openTimestreams, writeTimestream } from "./formats/timestream.js";
export { fitBeam } from "./mapmaking/beam/fit-beam.js";
export { fitJointly, type JointFit } from "./mapmaking/beam/fit-jointly.js";
export type { BeamFit } from "./mapmaking/beam/result.js";
export type { Detector, Noise } from "./mapmaking/detector.js";
export { planSky, type SkyPlan } from "./mapmaking/sky/plan.js";
export { smoothedMap, spectrumOf } from "./mapmaking/sky/products.js";
export type { SkySolution } from "./mapmaking/sky/solution.js";
export { solveSky } from "./mapmaking/sky/solve-sky.js";
// Simulation
export { gaussianBeam } from "./simulation/beams.js";
export { correlatedNoise, whiteNoise } from "./simulation/noise.js";
export { observe } from "./simulation/observe.js";
export { namedScan, scanPointing } from "./simulation/scans.js";
export { gaussianSky, toySpectrum } from "./simulation/sky.js";

/** The public library. Every name here is a promise; `npm run reference` lists them. */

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
export {
  type LinearOperator,
  linearOperator,
  type OperatorDefinition,
  pooledOperator,
} from "../operators/algebra/operator.js";
export { dot, norm, relativeError } from "../operators/algebra/vector.js";
export { directSum } from "../operators/convolution/direct-sum.js";
export { halfWavePlateBeams, type MuellerMatrix, type PlateBeams } from "../operators/convolution/half-wave-plate.js";
export {
  type AccumulatorOptions,
  accumulateMoments,
  type MomentAccumulator,
  momentAccumulator,
} from "../operators/convolution/moments/accumulator.js";
export { type MomentOperatorOptions, momentOperator } from "../operators/convolution/moments/moment-operator.js";
export { addMoments, type MomentLimits, type Moments } from "../operators/convolution/moments/moments.js";
export type { WeightedSamples } from "../operators/convolution/moments/records.js";
export {
  type PointSource,
  type PointSourceOptions,
  pointSourceAlm,
  pointSourceOperator,
  pointSourceSignal,
} from "../operators/convolution/point-sources.js";
export type { Pointing } from "../operators/convolution/pointing.js";
export {
  type BeamOperatorOptions,
  beamOperator,
  type TimestreamOperatorOptions,
  timestreamOperator,
} from "../operators/convolution/timestream.js";
export { type ComplexAlm, complexAlm, complexConvolution } from "../operators/convolution/torus/complex.js";
export { type ExactScan, type RingSetGeometry, ringSetGeometry } from "../operators/convolution/torus/geometry.js";
export { type PolarCaps, ringSetPointing, unseenCaps } from "../operators/convolution/torus/pointing.js";
export { type RingSetOptions, ringSetCoefficients, ringSetOperator } from "../operators/convolution/torus/ring-set.js";
export {
  type SpectrumOperator,
  type TorusSpectrum,
  torusCoefficient,
} from "../operators/convolution/torus/spectrum.js";
export { InputError } from "../operators/errors.js";
export { type DestriperOptions, destriper } from "../operators/noise/destriper.js";
export { estimateNoise } from "../operators/noise/estimate.js";
export { type NoiseFilterOptions, noiseFilter } from "../operators/noise/filter.js";
export type { NoiseWeighting, SampleLayout } from "../operators/noise/layout.js";
export type { KneeModel, NoiseModel, TabulatedModel } from "../operators/noise/model.js";
export type { Communicator } from "../operators/parallel/communicator.js";
export { createPool, type WorkerPool } from "../operators/parallel/pool.js";
export { sharedVector } from "../operators/parallel/shared-memory.js";
export { defineTask, type Task } from "../operators/parallel/task.js";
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
export {
  type BeamPolarisation,
  beamPolarisation,
  normalizePolarisation,
} from "../operators/sphere/beam-polarisation.js";
export { type CarGrid, type CarMap, carGridAround } from "../operators/sphere/car.js";
export { type HealpixMap, type Ordering, reorderMap, UNSEEN } from "../operators/sphere/healpix.js";
export { packAlm, skyShape, unpackAlm } from "../operators/sphere/packing.js";
export { type EulerAngles, rotateAlm } from "../operators/sphere/rotation.js";
export { type TimeResponse, timeResponse } from "../operators/time/response.js";
export {
  type EquidistantOptions,
  equidistantAnalysis,
  equidistantSynthesis,
} from "../operators/transforms/equidistant.js";
export { almToMap, type HealpixOptions, healpixOperator } from "../operators/transforms/healpix.js";
export type { OptionNamer } from "../operators/wording.js";
export type { ConjugateGradientOptions } from "../solvers/conjugate-gradient.js";
export { conjugateGradient } from "../solvers/conjugate-gradient.js";
export type { IterationReport, SolverOptions, SolverResult } from "../solvers/iteration.js";
export { type LsmrOptions, lsmr } from "../solvers/lsmr.js";
export { type MapAnalysisOptions, mapToAlm } from "../solvers/map-analysis.js";
export type { PreconditionerName } from "../solvers/preconditioners/choice.js";
export { type SkyPreconditionerOptions, skyPreconditioner } from "../solvers/preconditioners/for-beam.js";
export type { SolverState } from "../solvers/state.js";
export type { LeastSquaresFit, StoppingRule, StopReason } from "../solvers/stopping.js";
export type { DescribedMoments, StoredMoments } from "./data/accumulated.js";
export type { TemplateAmplitudes } from "./data/amplitudes.js";
export type { Checkpoints, Snapshot } from "./data/checkpoints.js";
export { hearDoubts, withFileWarnings } from "./data/file-warnings.js";
export { frameRotation, rotatePointing } from "./data/frames.js";
export { timestreamOf } from "./data/in-memory.js";
export type {
  DetectorFigures,
  FittedInstrument,
  FittedValue,
  InstrumentTable,
  InstrumentValue,
} from "./data/instrument-table.js";
export { Interrupted } from "./data/interrupted.js";
export type { Frame, Labels } from "./data/labels.js";
export type { ModelledSamples } from "./data/modelled-samples.js";
export type { Monitor, Progress } from "./data/monitor.js";
export type { SharedNoiseFigures } from "./data/shared-noise.js";
export type { BeamSource, SourceTrack, Vantage, WindowModes } from "./data/source.js";
export type { BandPowers, DegreeBand, Spectrum } from "./data/spectrum.js";
export type {
  Band,
  BeamForm,
  Samples,
  SamplesWithColumns,
  StatedBeam,
  StatedNoise,
  Timestream,
} from "./data/timestream.js";
export type { VelocityTable } from "./data/velocity.js";
export { describeFinding, type Finding, type FindingCode } from "./findings/finding.js";
export type { Overflow } from "./findings/of-band.js";
export type { AssumedPrior } from "./findings/of-coverage.js";
export { readAlm, writeAlm } from "./formats/alm.js";
export { type ReadBeamOptions, readBeam } from "./formats/beam.js";
export { readCarMap, writeCarMap } from "./formats/car.js";
export { AmbiguousInput } from "./formats/errors.js";
export type { HeaderExtras } from "./formats/fits/cards.js";
export type { MapFromFile } from "./formats/healpix/map-from-file.js";
export { type ReadMapOptions, readMap, writeMap } from "./formats/map.js";
export { readInstrument, writeInstrument } from "./formats/own/instrument.js";
export { openMoments, writeMoments } from "./formats/own/moments.js";
export { type RingSet, readRingSet, writeRingSet } from "./formats/own/ring-set.js";
export { readWindowModes, writeWindowModes } from "./formats/own/window-modes.js";
export { type ReadSkyOptions, readSky } from "./formats/sky.js";
export { readSourceTrack } from "./formats/source-track.js";
export { type ReadSpectrumOptions, readSpectrum, writeSpectrum } from "./formats/spectrum.js";
export { openTimestreams, writeTimestream } from "./formats/timestream.js";
export type { ReadTimestreamOptions, TimestreamFromFile } from "./formats/timestreams/options.js";
export { readVelocities } from "./formats/velocities.js";
export type { Instrument, Modulation } from "./instrument/instrument.js";
export { type AccumulateOptions, accumulate } from "./mapmaking/accumulate.js";
export { type FitBeamOptions, fitBeam } from "./mapmaking/beam/fit-beam.js";
export { type FitJointlyOptions, fitJointly, type JointFit } from "./mapmaking/beam/fit-jointly.js";
export type { BeamFit } from "./mapmaking/beam/result.js";
export type { SplitName } from "./mapmaking/dataset/splits.js";
export type { Detector, Noise, RingSetStream } from "./mapmaking/detector.js";
export type { CalibrationOptions } from "./mapmaking/focal-plane/request.js";
export type { ObservationOptions } from "./mapmaking/options.js";
export type { SkyBlock } from "./mapmaking/sky/added-blocks.js";
export type { BandCrossSpectrum, BandSkies, BandSky } from "./mapmaking/sky/each-band.js";
export { type BeamErrors, beamErrorsOf } from "./mapmaking/sky/errors/beam-errors.js";
export type { SkyCovariance } from "./mapmaking/sky/errors/covariance.js";
export type { NullBand, NullTest } from "./mapmaking/sky/errors/null-test.js";
export type { Realisation, Realisations } from "./mapmaking/sky/errors/realisations.js";
export type { ErrorOptions } from "./mapmaking/sky/errors/request.js";
export type { SkyPart, SkySplit } from "./mapmaking/sky/errors/split.js";
export type { EachBandOptions, SolveSkyOptions } from "./mapmaking/sky/options.js";
export { planSky, type SkyPlan } from "./mapmaking/sky/plan.js";
export {
  crossSpectrumOf,
  type SmoothedMapOptions,
  smoothedCarMap,
  smoothedMap,
  spectrumOf,
} from "./mapmaking/sky/products.js";
export type { SkySolution } from "./mapmaking/sky/solution.js";
export { solveSky } from "./mapmaking/sky/solve-sky.js";
export type { MapWindow } from "./mapmaking/sky/window.js";
export { type FitToSourcesOptions, fitBeamToSources } from "./mapmaking/source/fit-to-sources.js";
export type { MeasuredBeam } from "./mapmaking/source/measured-beam.js";
export type { DetectorBeam, SourceFit } from "./mapmaking/source/result.js";
export { type BeamModel, gaussianBeam } from "./simulation/beams.js";
export { type DrawInstrumentOptions, drawInstrument } from "./simulation/instrument-errors.js";
export {
  correlatedNoise,
  type NoiseOptions,
  type NoiseSource,
  type SharedDrift,
  sharedNoise,
  whiteNoise,
} from "./simulation/noise.js";
export { type ObserveOptions, observe } from "./simulation/observe.js";
export { namedScan, type ScanName, type ScanOptions, scanPointing } from "./simulation/scans.js";
export { gaussianSky, toySpectrum } from "./simulation/sky.js";

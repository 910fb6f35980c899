import {
  adjointTest,
  type BeamModel,
  type Detector,
  gaussianBeam,
  InputError,
  Interrupted,
  type LinearOperator,
  type Monitor,
  type ObserveOptions,
  observe,
  planSky,
  type ReadBeamOptions,
  readBeam,
  type SkyPlan,
  type SolveSkyOptions,
  scanPointing,
  type TimestreamOperatorOptions,
  timestreamOf,
  timestreamOperator,
} from "unbeam";

const model: BeamModel = { fwhm: 0.2, ellipticity: 1.3 };
const beam = gaussianBeam({ ...model, lmax: 8 });
const sampling: TimestreamOperatorOptions = { beam, pointing: scanPointing("wmap", 500), lmax: 8 };
const A: LinearOperator = await timestreamOperator(sampling);

const observation: ObserveOptions = { sky: beam, beam, pointing: timestreamOf(sampling.pointing) };
const detector: Detector = { data: await observe(observation), beam };
const monitor: Monitor = { note() {}, warn() {}, start: () => ({ update() {}, end() {} }) };
const options: SolveSkyOptions = { detectors: [detector], lmax: 8, monitor };
const plan: SkyPlan = await planSky(options);

const reading: ReadBeamOptions = { lmax: 8 };
const thrown = [
  await readBeam("absent.fits", reading).catch((error) => error instanceof InputError),
  await planSky({ ...options, signal: AbortSignal.abort() }).catch((error) => error instanceof Interrupted),
];

// @ts-expect-error This line would pass if the declarations had decayed to any.
export const wrong: string = A.rows;

console.log(JSON.stringify({ rows: A.rows, thrown, stopReason: plan.solution.stopReason, ...(await adjointTest(A)) }));

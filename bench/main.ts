/** npm run bench [-- NAME…] runs the named benchmarks, or all. docs/performance.md describes them. */

import { cpus, totalmem } from "node:os";
import { benchCalibration, benchDiagnosis } from "./calibration.js";
import { benchDrifts, benchDriftsWithPlate, benchStreaming } from "./drifts.js";
import { benchCovariance, benchErrors } from "./errors.js";
import { benchGround, benchGroundToast } from "./ground.js";
import { findDucc, type Setting } from "./harness.js";
import { benchFarBeam, benchInstruments, benchManyBeams } from "./instruments.js";
import { benchMainThread } from "./main-thread.js";
import { benchMemory } from "./memory.js";
import { benchPlanets } from "./planets.js";
import { benchPreconditioners } from "./preconditioners.js";
import { benchPythonCall, benchPythonSolve } from "./python-call.js";
import { benchReading } from "./reading.js";
import { benchRealJob } from "./real-job.js";
import { benchRealRates, benchRealRatesDrifts, benchRealRatesPatchy, benchRealRatesScaling } from "./real-rates.js";
import { BEAM_NAME } from "./scene.js";
import { benchHighDegree, benchHighestDegree, benchOperators, benchScaling, benchSolve } from "./solving.js";
import { benchTorus } from "./torus.js";

const BENCHMARKS: Record<string, (setting: Setting) => Promise<void>> = {
  operators: benchOperators,
  solve: benchSolve,
  instruments: benchInstruments,
  "many-beams": benchManyBeams,
  drifts: benchDrifts,
  "drifts-with-plate": benchDriftsWithPlate,
  streaming: benchStreaming,
  errors: benchErrors,
  covariance: benchCovariance,
  calibration: benchCalibration,
  diagnosis: benchDiagnosis,
  ground: benchGround,
  planets: benchPlanets,
  "ground-toast": benchGroundToast,
  "far-beam": benchFarBeam,
  "real-job": benchRealJob,
  "real-rates": benchRealRates,
  "real-rates-drifts": benchRealRatesDrifts,
  "real-rates-patchy": benchRealRatesPatchy,
  "real-rates-scaling": benchRealRatesScaling,
  preconditioners: benchPreconditioners,
  torus: benchTorus,
  reading: benchReading,
  scaling: benchScaling,
  "high-degree": benchHighDegree,
  "highest-degree": benchHighestDegree,
  "main-thread": benchMainThread,
  "python-call": benchPythonCall,
  "python-solve": benchPythonSolve,
  memory: benchMemory,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}"; give any of ${Object.keys(BENCHMARKS).join(", ")}.`);
  process.exit(2);
}

const threads = Number(process.env.UNBEAM_THREADS ?? 2);
const ducc = findDucc();
console.log(
  `${cpus()[0].model}, ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GiB; Node ${process.version}; ${threads} threads`,
);
console.log(`T, E, B through ${BEAM_NAME}, kmax 6, epsilon 1e-7, unless a table says otherwise`);
console.log(
  ducc
    ? `Peer: ${ducc.build}`
    : "No peer: install ducc0 for python3, or name an interpreter that has it in UNBEAM_PYTHON",
);
for (const name of names) await BENCHMARKS[name]({ python: ducc?.python, threads });

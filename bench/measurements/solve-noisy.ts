/** folder lmax threads scene job [GiB]: a default solve of the folder's noisy FITS files, which leaves its sky there. */
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { norm, openTimestreams, packAlm, type SolveSkyOptions, solveSky } from "unbeam";
import { report, timed } from "../harness.js";
import { appendArray, beamOf, noiseOf, readArray, SCENES, skyOf } from "../scene.js";
import { watchedPool } from "../watched-pool.js";

const [folder, , , name, job] = process.argv.slice(2);
const [lmax, threads, , , gibibytes] = process.argv.slice(3).map(Number);
const beam = await beamOf(lmax);
const paths = Array.from({ length: SCENES[name].detectors }, (_, detector) => join(folder, `${detector}.fits`));
const timestreams = (await Promise.all(paths.map((path) => openTimestreams(path)))).flat();
const model = await noiseOf(SCENES[name], timestreams.length * timestreams[0].length);
const noise = job === "white" || model.fKnee === 0 ? { sigma: model.sigma } : model;
const JOBS: Record<string, Partial<SolveSkyOptions>> = {
  tight: { tolerance: 1e-10 },
  split: { split: "odd-even" },
  realisations: { realisations: 100 },
  covariance: { covariance: 32 },
};
const pool = watchedPool(threads);
const before = performance.eventLoopUtilization();
const [seconds, result] = await timed(() =>
  solveSky({
    detectors: timestreams.map((data) => ({ data, beam, noise })),
    lmax,
    ...JOBS[job],
    maxMemory: gibibytes ? gibibytes * 2 ** 30 : undefined,
    pool,
  }),
);
const alone = pool.secondsAlone();
const busy = performance.eventLoopUtilization(before).active / 1000;
const found = packAlm(result.sky);
const distanceTo = (other: Float64Array): number => norm(found.map((value, i) => value - other[i]));
rmSync(join(folder, job), { force: true });
appendArray(folder, job, found);
const hasDefault = job === "tight" && existsSync(join(folder, "default"));
report({
  seconds,
  alone,
  busy,
  iterations: result.iterations,
  reducedChiSquare: result.reducedChiSquare,
  estimate: Math.round(result.memory / 2 ** 20),
  defaultOverNoise: hasDefault
    ? distanceTo(readArray(folder, "default")) / distanceTo(packAlm(skyOf(lmax)))
    : undefined,
});

import { expect, test } from "vitest";
import { timestreamOf } from "../../src/data/in-memory.js";
import { SILENT } from "../../src/data/monitor.js";
import { withDetectors } from "../../src/mapmaking/dataset/dataset.js";
import { SOLVERS } from "../../src/mapmaking/equations/solve.js";
import { openFocalPlane } from "../../src/mapmaking/focal-plane/focal-plane.js";
import { openLoop } from "../../src/mapmaking/loop/loop.js";
import { stageUnder } from "../../src/mapmaking/loop/stages.js";
import { withRuntime } from "../../src/mapmaking/runtime.js";
import { skySubject } from "../../src/mapmaking/sky/subject.js";
import { pool } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";

const pointing = randomPointing(300, 1);
const data = timestreamOf({ ...pointing, signal: pointing.psi });
const dataset = withDetectors({ labels: {}, given: 1 }, [{ data, beam: randomAlm(3, 1, 1, 1), index: 0 }]);
const numerics = { epsilon: 1e-7, method: "direct" };
const settings = { band: 1, selection: { masks: [] } };

const noiseOf = (sigma) => new Map([[0, { own: { sigma, fKnee: 0, alpha: 1, sampleRate: 1 } }]]);
const proposing = (times, change) => ({
  afterSolve: (fit, standing) => (standing < times ? { proposal: { change: change(fit.settings, standing) } } : {}),
});

/** The last fit, with the settings of every fit and the number of passes. */
function run(policies) {
  const fitted = [];
  let passes = 0;
  const monitor = { ...SILENT, note: (text) => (passes += Number(text.startsWith("Method"))) };
  return withRuntime({ pool, monitor }, async (runtime) => {
    const solving = { solver: SOLVERS.cg, preconditioner: "diagonal", stopping: {} };
    const { plane } = await openFocalPlane(dataset, settings.selection, { parameters: [] }, undefined, runtime);
    const subject = skySubject({ components: 1, blocks: [], plane }, solving, numerics, runtime);
    const fit = (problem, attempt) => {
      fitted.push(`${attempt.settings.band} ${attempt.settings.noise?.get(0).own.sigma}`);
      return subject.fit(problem, attempt);
    };
    const settled = await openLoop({ ...subject, fit }, dataset, numerics, runtime)({ settings }, policies);
    return { settled, fitted, passes };
  });
}

test("a later policy's change withdraws those of an earlier one, and only a new band takes a pass", async () => {
  const ofNoise = proposing(2, (_, standing) => ({ noise: noiseOf(2 + standing) }));
  const ofBand = proposing(1, ({ band }) => ({ band: band + 1 }));
  const { fitted, passes } = await run([ofNoise, ofBand]);
  expect(fitted).toEqual(["1 undefined", "1 2", "1 3", "2 undefined", "2 2", "2 3"]);
  expect(passes).toBe(2);
});

test("a policy that is never content meets the loop's bound, and that is a finding", async () => {
  const { settled } = await run([proposing(Infinity, () => ({}))]);
  expect(settled).toMatchObject({ stopReason: "converged", findings: [{ code: "unsettled", rounds: 128 }] });
});

test("a checkpoint is found under its own settings, and under no others", async () => {
  const saved = new Map();
  const checkpoints = {
    intervalSeconds: 0,
    load: async (name) => saved.get(name),
    save: async (name, snapshot) => saved.set(name, snapshot),
  };
  await withRuntime({ pool, checkpoints }, async (runtime) => {
    const under = (change) => stageUnder({ ...settings, noise: noiseOf(2), ...change }, "solver", runtime);
    await under().save(() => ({ record: { done: 3 }, arrays: {} }));
    expect((await under({ noise: noiseOf(2 + 1e-12) }).load()).record.done).toBe(3);
    const others = [
      { band: 2 },
      { noise: noiseOf(2.1) },
      { prior: { noiseLevel: 1 } },
      { selection: { masks: [], part: 1 } },
    ];
    for (const change of others) expect(await under(change).load()).toBeUndefined();
  });
});

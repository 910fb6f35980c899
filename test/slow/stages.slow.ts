/** A kill leaves the checkpoints as they are after some save. Each stage of the loop is resumed from such a moment. */
import { expect, test } from "vitest";
import { isStage } from "../../src/data/checkpoints.js";
import * as unbeam from "../../src/index.js";
import { listening } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { variedRuns } from "../support/varied-runs.js";

const runs = await variedRuns(unbeam, pool);

const copyOf = ({ record, arrays }) => ({
  record: JSON.parse(JSON.stringify(record)),
  arrays: Object.fromEntries(Object.entries(arrays).map(([name, values]) => [name, Float64Array.from(values)])),
});

/** `moments` has, for each stage, all that is saved just after the stage's second save, or its only one. */
function recording() {
  const [saved, moments, counts] = [new Map(), new Map(), new Map()];
  async function save(stage, snapshot) {
    saved.set(stage, copyOf(snapshot));
    counts.set(stage, (counts.get(stage) ?? 0) + 1);
    if (counts.get(stage) <= 2) moments.set(stage, new Map(saved));
  }
  return { moments, checkpoints: { intervalSeconds: 0, save, load: async () => undefined } };
}

test.each([
  ["a cut sky, with no noise level", ["pass-0", "solver", "second-solver"]],
  ["estimated noise, with no band limit", ["third-solver", "pass-0-to-21", "solver-6"]],
  ["a bright mask, estimated noise and a split", ["pass-0-to-8-cleaned", "pass-0-to-8-cleaned-part-2", "solver-8"]],
  ["a beam, with no band limit", ["pass-0-to-26", "second-solver"]],
  ["a joint fit, with no band limit", ["joint-fit", "joint-fit-26"]],
])("%s resumes from each of its stages", async (name, someStages) => {
  const { moments, checkpoints } = recording();
  const whole = await runs[name]({ checkpoints });
  expect([...moments.keys()]).toEqual(expect.arrayContaining(someStages));
  expect([...moments.keys()].filter((stage) => !isStage(stage))).toEqual([]);
  for (const [stage, saved] of moments) {
    const monitor = listening();
    const loaded = [];
    async function load(each) {
      loaded.push(each);
      return saved.get(each) && copyOf(saved.get(each));
    }
    const resumed = await runs[name]({ monitor, checkpoints: { intervalSeconds: 1e9, load, async save() {} } });
    const solves = [...saved.keys()].filter((each) => !each.startsWith("pass"));
    expect(
      monitor.said.filter((text) => /^Resuming(?! the pass)/.test(text)),
      stage,
    ).toHaveLength(solves.length);
    expect(loaded).toContain(stage);
    // A resumed pass adds in another order, so a stop by Δχ² may come a step sooner or later. This is a tenth of the least noise.
    for (const [i, vector] of resumed.vectors.entries())
      expect(unbeam.relativeError(Float64Array.from(vector), Float64Array.from(whole.vectors[i])), stage).toBeLessThan(
        4e-4,
      );
  }
});

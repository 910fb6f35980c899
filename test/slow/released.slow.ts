/** The fixture holds what commit 9d9ec1a gave for these runs. Never write it again with a later one. */
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import * as unbeam from "../../src/index.js";
import { pool } from "../support/pools.js";
import { variedRuns } from "../support/varied-runs.js";

const released = JSON.parse(
  gunzipSync(readFileSync(new URL("../fixtures/released/varied-runs.json.gz", import.meta.url))),
);
const runs = await variedRuns(unbeam, pool);
/** That of the whole sky with white noise. Every other run has more. */
const { error: leastNoise } = await runs["white noise"]();

// The diagnosis looks at a sample of the rows, which here is all of them.
test.each(Object.keys(released))("%s gives what it did, in no more passes", async (name) => {
  const { vectors, guard, passes, stopsByChiSquare } = await runs[name]({ diagnose: "none" });
  const before = released[name];
  expect({ guard, results: vectors.length }).toEqual({ guard: before.guard, results: before.vectors.length });
  expect(passes).toBeLessThanOrEqual(before.passes);
  const bound = stopsByChiSquare ? leastNoise / 10 : 1e-7;
  for (const [i, vector] of vectors.entries())
    expect(unbeam.relativeError(Float64Array.from(vector), Float64Array.from(before.vectors[i]))).toBeLessThan(bound);
});

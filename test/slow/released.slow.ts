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
const white = await runs["white noise"]();
/** That of the whole sky with white noise. Every other run has more. */
const leastNoise = unbeam.relativeError(Float64Array.from(white.vectors[0]), white.truth);

/** Their assumed priors are not the release's, and a prior decides the part of the sky that was not seen. */
const OTHER_PRIORS = ["a cut sky, with no noise level", "estimated noise, on a cut sky"];
const ALIKE = Object.keys(released).filter((name) => !OTHER_PRIORS.includes(name));

// The diagnosis looks at a sample of the rows, which here is all of them.
test.each(ALIKE)("%s gives what it did, in no more passes", async (name) => {
  const { vectors, guard, passes, stopsByChiSquare } = await runs[name]({ diagnose: "none" });
  const before = released[name];
  expect({ guard, results: vectors.length }).toEqual({ guard: before.guard, results: before.vectors.length });
  expect(passes).toBeLessThanOrEqual(before.passes);
  const bound = stopsByChiSquare ? leastNoise / 10 : 1e-7;
  for (const [i, vector] of vectors.entries())
    expect(unbeam.relativeError(Float64Array.from(vector), Float64Array.from(before.vectors[i]))).toBeLessThan(bound);
});

/** Of I, Q and U in the southern 40 % of the sky, about their means. */
async function errorsWhereSeen(vector, truth) {
  const difference = truth.map((value, i) => vector[i] - value);
  const { components } = await unbeam.almToMap(unbeam.unpackAlm(difference, unbeam.skyShape(8, 3)), 16, { pool });
  return components.map((map) => {
    const seen = map.subarray(Math.ceil(0.6 * map.length));
    const mean = seen.reduce((sum, value) => sum + value) / seen.length;
    return Math.hypot(...seen.map((value) => value - mean));
  });
}

test.each(OTHER_PRIORS)("%s is as near the truth as it was where the sky was seen", async (name) => {
  const { vectors, truth, passes } = await runs[name]({ diagnose: "none" });
  expect(passes).toBeLessThanOrEqual(released[name].passes);
  const now = await errorsWhereSeen(vectors[0], truth);
  const before = await errorsWhereSeen(released[name].vectors[0], truth);
  for (const [c, error] of now.entries()) expect(error).toBeLessThan(1.01 * before[c]);
});

import { availableParallelism } from "node:os";
import { beforeAll, describe, expect, test } from "vitest";
import { openMoments, packAlm, readAlm, relativeError } from "../../src/index.js";
import { accumulate, fitBeam, resultIn, solve, writeInputs } from "./files.js";
import { FAMILIES, local, occurrences, ranks, script, succeed } from "./launchers.js";
import { noise } from "./mission.js";

const almIn = (name) => async (out) => [packAlm(await readAlm(local(out, name)))];

async function momentsIn(out) {
  const { moments, bins, signatures } = await (await openMoments(local(out))).load();
  const totals = [moments.samples, moments.weightSum, moments.dataPower].map((total) => Float64Array.of(total));
  return [moments.weights, moments.data, bins.sums, Float64Array.from(signatures).sort(), ...totals];
}

/** There are two files, so the third rank has none. */
const FILES = ["a.fits", "b.fits"];
const CASES = [
  { name: "white", command: solve(...FILES), read: almIn("alm.fits"), counts: [1, 2, 3] },
  { name: "knee", command: solve(...FILES, "--f-knee", `${noise.fKnee}`), read: almIn("alm.fits"), counts: [1, 2, 3] },
  { name: "accumulate", command: accumulate(...FILES), read: momentsIn, counts: [3] },
  { name: "fit-beam", command: fitBeam(...FILES), read: almIn("beam.fits"), counts: [3] },
];

const recordsOf = ({ stdout }) =>
  stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

beforeAll(async () => {
  await writeInputs();
  await Promise.all(CASES.map(({ name, command }) => succeed([...command, "--out", name])));
});

describe.each(FAMILIES)("%s", (family) => {
  const runs = CASES.flatMap((each) => each.counts.map((count) => ({ ...each, count })));
  test.each(runs)("$name on $count ranks agrees with one process", async ({ name, command, read, count }) => {
    const out = `${name}-${family}-${count}`;
    const { stdout, stderr } = await succeed(ranks(family, count, [...command, "--out", out, "--mpi", "--json"]));
    const [shared, alone] = [await read(out), await read(name)];
    for (const [i, values] of shared.entries()) expect(relativeError(values, alone[i])).toBeLessThan(1e-10);
    expect(JSON.parse(stdout).samples).toBe(7000);
    expect(occurrences(stderr, "MPI ranks:")).toBe(1);
    const threads = Math.max(1, Math.floor(availableParallelism() / count));
    expect(stderr).toContain(`MPI ranks: ${count}; on this host: ${count}`);
    expect(Number(/threads of rank 0: (\d+)/.exec(stderr)[1])).toBeLessThanOrEqual(threads);
  });

  test("sums are right, the same bits on every rank, and reach beyond 2³¹ bytes", async () => {
    const records = recordsOf(await succeed(ranks(family, 3, script("sums"))));
    expect(records.map(({ rank }) => rank).sort()).toEqual([0, 1, 2]);
    for (const { errors, ...record } of records) {
      expect(record).toMatchObject({ size: 3, sharing: 3, summed: true, bounded: true, hash: records[0].hash });
      expect(record.hooks, "UCX's memory hooks, which crash a start now and then").toBe("no");
      expect(Math.max(...errors)).toBeLessThan(1e-15);
    }
  });
});

test("the 1/f weights make a difference that the comparison would see", async () => {
  const [[white], [knee]] = await Promise.all(["white", "knee"].map(almIn("alm.fits")));
  expect(relativeError(white, knee)).toBeGreaterThan(1e-7);
  expect(resultIn("knee").stopReason).toBe("converged");
});

test("every method, solver, noise model and fit agrees with one process, also when resumed", async () => {
  const records = recordsOf(await succeed(ranks("Open MPI", 3, script("variants"))));
  expect(records).toHaveLength(24);
  for (const { name, stopReason, error, chiSquare } of records) {
    expect.soft(stopReason, name).toBe("converged");
    expect.soft(error, name).toBeLessThan(1e-10);
    expect.soft(chiSquare, name).toBeLessThan(1e-6);
  }
});

test("every weighting gives the dense solution on three ranks, streamed or not", async () => {
  const records = recordsOf(await succeed(ranks("Open MPI", 3, script("weightings"))));
  expect(records).toHaveLength(16);
  for (const { name, hasTemplates, error, fits } of records) {
    expect.soft(error, name).toBeLessThan(1e-8);
    expect.soft(fits, name).toBe(hasTemplates ? 12 : 0);
  }
});

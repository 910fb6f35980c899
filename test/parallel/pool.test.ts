import { constants } from "node:buffer";
import { execFileSync } from "node:child_process";
import { afterAll, expect, test, vi } from "vitest";
import { accumulateMoments } from "../../operators/convolution/moments/accumulator.js";
import { momentOperator } from "../../operators/convolution/moments/moment-operator.js";
import { beamOperator, timestreamOperator } from "../../operators/convolution/timestream.js";
import { InputError } from "../../operators/errors.js";
import { familyNamedIn } from "../../operators/parallel/mpi-library.js";
import { createPool } from "../../operators/parallel/pool.js";
import { sharedVector } from "../../operators/parallel/shared-memory.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { almToMap } from "../../operators/transforms/healpix.js";
import { pooledOperator } from "../../src/index.js";
import { pool as inline } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";
import { countForEver, markEnds, misbehave, square } from "./tasks.js";

const pool = createPool({ threads: 3 });
afterAll(() => pool.close());

async function expectWorking() {
  const out = sharedVector(50);
  await pool.run(square, out, 50);
  expect([...out]).toEqual(Array.from(out, (_, i) => i * i));
}

test("each piece is done once", expectWorking);

test("a pooled operator hands its task a zeroed output in shared memory, whatever it is given", async () => {
  const apply = (_, out) => pool.run(square, out, out.length);
  const A = pooledOperator({ rows: 4, columns: 4, forward: apply, adjoint: apply });
  for (const out of [undefined, new Float64Array(4).fill(7), sharedVector(4).fill(7)])
    expect([...(await A.forward(new Float64Array(4), out))]).toEqual([0, 1, 4, 9]);
});

test("arrays that reach past 4 GiB of their buffer come to the workers whole", async () => {
  // Pages that are never touched take no memory.
  const whole = sharedVector(2 ** 29 + 100);
  const views = [whole, whole.subarray(2 ** 29 + 10, 2 ** 29 + 20), whole.subarray(0, 2 ** 29)];
  await pool.run(markEnds, { views }, views.length);
  expect(views.map((view) => view.at(-1))).toEqual(views.map((view) => view.length));
});

test("a task that throws fails the call, and the pool goes on", async () => {
  await expect(pool.run(misbehave, "bug", 9)).rejects.toThrow(/misbehave failed: a slip/);
  await expect(pool.run(misbehave, "input", 9)).rejects.toStrictEqual(new InputError("row 3 is bad"));
  await expectWorking();
});

test("a worker that dies fails the call, and is replaced", async () => {
  await expect(pool.run(misbehave, "exit", 9)).rejects.toThrow(/worker thread died: it exited with code 7/);
  await pool.trim();
  await expectWorking();
});

test("closing a pool fails the call under way, and later ones", async () => {
  const other = createPool({ threads: 1 });
  const call = expect(other.run(square, sharedVector(1), 1)).rejects.toThrow(/pool was closed/);
  await other.close();
  await call;
  await expect(other.run(square, sharedVector(1), 1)).rejects.toThrow(/closed/);
});

test("results are the same bits on any number of threads, also for calls at the same time", async () => {
  const [sky, beam, pointing] = [randomAlm(48, 48, 3, 1), randomAlm(48, 3, 3, 2), randomPointing(300_000, 3)];
  async function everything(pool) {
    const A = await timestreamOperator({ beam, pointing, pool });
    const B = await beamOperator({ sky, kmax: 3, pointing, pool });
    const moments = await accumulateMoments({ ...pointing, signal: pointing.phi }, { lmax: 48, kmax: 3, pool });
    const M = await momentOperator({ moments, beam, pool });
    const x = packAlm(sky);
    const results = await Promise.all([
      A.forward(x),
      A.adjoint(pointing.psi),
      A.adjoint(pointing.phi),
      B.adjoint(pointing.psi),
      M.forward(x),
    ]);
    const map = await almToMap(sky, 16, { pool });
    return Buffer.concat(
      [...results, M.rightHandSide, map.components[2].slice()].map(({ buffer }) => Buffer.from(buffer)),
    );
  }
  expect((await everything(pool)).equals(await everything(inline))).toBe(true);
});

test("under tsx, a program that never closes its pool exits by itself, but not before its call is done", () => {
  const url = (path) => JSON.stringify(new URL(path, import.meta.url).href);
  const program = `
    const { defaultPool } = await import(${url("../../operators/parallel/pool.ts")});
    const { square } = await import(${url("tasks.ts")});
    const out = new Float64Array(new SharedArrayBuffer(32));
    await defaultPool().run(square, out, 4);
    console.log(out.join());`;
  const output = execFileSync(process.execPath, ["--import", "tsx", "--input-type=module", "-e", program], {
    timeout: 60_000,
  });
  expect(String(output).trim()).toBe("0,1,4,9");
});

test("once a pool has closed, or its call has failed for that, no worker writes any more", async () => {
  const other = createPool({ threads: 1 });
  const counter = new Int32Array(new SharedArrayBuffer(4));
  const failed = other.run(countForEver, counter, 1).catch(() => counter[0]);
  await vi.waitUntil(() => Atomics.load(counter, 0) !== 0, 30_000);
  const closings = [other.close(), other.close()].map((closing) => closing.then(() => counter[0]));
  const counts = await Promise.all([failed, ...closings]);
  expect(counts).toEqual(counts.map(() => counter[0]));
});

test("an array beyond the engine's limit is refused with that cause", () => {
  expect(() => sharedVector(constants.MAX_LENGTH + 1)).toThrow(/Node .* allows \d+, however much memory/);
});

test.each([
  ["MVAPICH2 Version      :\t2.3.7", "mpich"],
  ["MVAPICH Version: 3.0", "mpich"],
  ["MPI VERSION    : CRAY MPICH version 8.1", "mpich"],
  ["Open MPI v4.1.4", "openmpi"],
  ["Microsoft MPI 10.1", undefined],
])("the MPI library %j is of the family %s", (version, family) => expect(familyNamedIn(version)).toBe(family));

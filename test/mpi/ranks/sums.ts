/** Prints, on each rank, what its sums gave. */
import { createHash } from "node:crypto";
import { createRandom } from "../../../operators/algebra/random.js";
import { relativeError } from "../../../operators/algebra/vector.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { currentJob, joinJob } from "../../../src/cli/process/job.js";
import { detectLaunch } from "../../../src/cli/process/launcher.js";

joinJob(detectLaunch());
const { communicator, finish } = currentJob();
const { rank, size, sharing, sum } = communicator;

const hash = createHash("sha256");
const errors = [1, 7, 100_003].map((length) => {
  const parts = Array.from({ length: size }, (_, each) => createRandom(each + 1).normals(length));
  const expected = parts.reduce((a, b) => a.map((value, i) => value + b[i]));
  const total = sum(parts[rank].slice());
  hash.update(total);
  return relativeError(total, expected);
});
sum(new Float64Array(0));

// A view of several pieces that runs across byte 2³¹. The pages before it are never touched, and take no memory.
const whole = sharedVector(2 ** 28 + 2 ** 23);
const [first, end] = [2 ** 28 - 5, whole.length - 1];
for (let i = first - 1; i <= end; i++) whole[i] = i * (rank + 1);
const summed = sum(whole.subarray(first, end)).every((value, i) => value === ((first + i) * size * (size + 1)) / 2);
const bounded = [first - 1, end].every((i) => whole[i] === i * (rank + 1));

const hooks = process.env.UCX_MEM_EVENTS;
console.log(JSON.stringify({ rank, size, sharing, hooks, errors, summed, bounded, hash: hash.digest("hex") }));
finish();

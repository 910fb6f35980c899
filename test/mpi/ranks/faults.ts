/** Rank 1 goes wrong in the way that the argument names. */
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../../operators/errors.js";
import { describeFailure } from "../../../src/cli/process/exit-status.js";
import { currentJob, joinJob } from "../../../src/cli/process/job.js";
import { detectLaunch } from "../../../src/cli/process/launcher.js";
import { writeAtomically } from "../../../src/formats/output.js";

joinJob(detectLaunch());
const { communicator, fail, finish } = currentJob();
const { rank, sum } = communicator;
const forever = () => sleep(1e6);

const FAULTS = {
  async "while-writing"() {
    if (rank === 0) {
      await writeAtomically(process.argv[3], async (file) => {
        await file.write("half");
        sum(new Float64Array(1));
        await forever();
      });
    }
    sum(new Float64Array(1));
    fail(describeFailure(new InputError("A late fault.")));
  },
  async uncaught() {
    if (rank === 0) sum(new Float64Array(1));
    setImmediate(() => {
      throw new Error("A stray fault.");
    });
    await forever();
  },
  "out-of-step": () => (rank === 0 ? sum(new Float64Array(3)) : finish()),
};

await FAULTS[process.argv[2]]();

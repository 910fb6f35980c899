/** The processes that one command line runs in, and how they end together with one message. */
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError, requireInteger } from "../../../operators/errors.js";
import { type Communicator, SINGLE_PROCESS } from "../../../operators/parallel/communicator.js";
import { joinWorld, type MpiWorld } from "../../../operators/parallel/mpi.js";
import { loadMpi } from "../../../operators/parallel/mpi-library.js";
import { shareOfCores } from "./cores.js";
import { describeFailure, type Failure, reportFailure } from "./exit-status.js";
import type { Launch } from "./launcher.js";

export interface Job {
  readonly communicator: Communicator;
  /** This rank's share of the host's cores; absent without MPI. */
  readonly threads?: number;
  /** Whether a signal leaves time to save the state. */
  readonly mayLinger: boolean;
  /** Ends all processes at once, through process.exit so that half-written files are removed. */
  fail(failure: Failure): never;
  /** Returns when all processes have done their work. */
  finish(): void;
}

/** How long a rank waits for rank 0 to end the job, before it takes rank 0 to be stuck and reports the failure itself. */
const PATIENCE_SECONDS = 20;
/** A launcher needs a moment to pass on what a rank printed. */
const RELAY_MS = 300;

const START_SECONDS = 300;

const ALONE: Job = {
  communicator: SINGLE_PROCESS,
  mayLinger: true,
  fail: (failure) => process.exit(reportFailure(failure)),
  finish() {},
};

let current = ALONE;

/** MPI starts once in a process, so there is one job. */
export const currentJob = (): Job => current;

function endAll(world: MpiWorld, failure: Failure): never {
  // Added last, so that it runs after the handlers that tidy up.
  process.once("exit", (status) => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RELAY_MS);
    world.abort(status);
  });
  return ALONE.fail(failure);
}

/** Makes this process one rank of the current job. */
export function joinJob(launch: Launch): void {
  const library = loadMpi(launch.families, process.env.UNBEAM_MPI_LIBRARY);
  const deadline = Number(process.env.UNBEAM_MPI_TIMEOUT || START_SECONDS);
  requireInteger("UNBEAM_MPI_TIMEOUT", deadline, 0, 1e6);
  // If one host cannot load MPI it says so, but most launchers leave the other ranks waiting for it.
  library.alarm(deadline);
  const world: MpiWorld = joinWorld(library, (alert) => {
    const [status, ...lines] = alert.split("\n");
    endAll(world, { status: Number(status), text: lines.join("\n") });
  });
  library.alarm(0);
  if (launch.size > 1 && world.size !== launch.size) {
    world.leave();
    throw new InputError(
      `${launch.name} started ${launch.size} ranks, but ${library.path} sees ${world.size}, so the two do not belong together. ` +
        `Name the launcher's own library in UNBEAM_MPI_LIBRARY${launch.name === "srun" ? ", or give srun --mpi=pmix or --mpi=pmi2" : ""}.`,
    );
  }
  current = {
    communicator: world,
    threads: shareOfCores(world),
    mayLinger: !launch.abrupt,
    finish() {
      world.leave();
      current = ALONE;
    },
    fail({ status, text }) {
      if (world.rank === 0) return endAll(world, { status, text });
      const signed = text && `${text}\n(reported by rank ${world.rank} on ${hostname()})`;
      world.alert(`${status}\n${signed}`, PATIENCE_SECONDS);
      return endAll(world, { status, text: signed });
    },
  };
  process.on("uncaughtException", (error) => current.fail(describeFailure(error)));
}

/** For a failure that another process reports without MPI. To exit at once might get that one killed before it has. */
export async function failSilently(launch: Launch, failure: Failure): Promise<number> {
  await sleep(launch.abrupt ? 1000 * PATIENCE_SECONDS : RELAY_MS);
  return launch.abrupt ? reportFailure(failure) : failure.status;
}

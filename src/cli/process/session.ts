import { InputError } from "../../../operators/errors.js";
import { type Communicator, SINGLE_PROCESS } from "../../../operators/parallel/communicator.js";
import { createPool, type WorkerPool } from "../../../operators/parallel/pool.js";
import { withFileWarnings } from "../../data/file-warnings.js";
import { Interrupted } from "../../data/interrupted.js";
import { type Monitor, SILENT } from "../../data/monitor.js";
import type { CommonFlags } from "../options/common.js";
import { Signalled, type StopSignal, statusAfter } from "./exit-status.js";
import { currentJob, type Job } from "./job.js";
import { callersOptionNames } from "./option-names.js";
import { printable, terminalMonitor } from "./terminal.js";
import { VERSION } from "./version.js";
import { logWarning, type WarningLog } from "./warning-log.js";

/** What every command works with. */
export interface Session extends WarningLog {
  readonly pool: WorkerPool;
  readonly communicator: Communicator;
  /** Whether this process is the one that writes files and prints. */
  readonly leads: boolean;
  readonly monitor: Monitor;
  /** What this process's readers have found amiss so far, such as a checksum that fails. These are warnings too. */
  readonly fileWarnings: readonly string[];
  /** From now on the first Ctrl-C or SIGTERM only raises this signal, so that the work can save its state. */
  stopGently(): AbortSignal;
  /** Writes the result to standard output: the record with --json, and else the lines unless --quiet. */
  print(record: object, lines: string[]): void;
}

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

interface SignalWatch extends Pick<Session, "stopGently"> {
  /** The signal that asked the work to stop, if one has. */
  received(): StopSignal | undefined;
  release(): void;
}

function watchSignals(job: Job, monitor: Monitor): SignalWatch {
  let received: StopSignal | undefined;
  let controller: AbortController | undefined;
  const onSignal = (name: StopSignal): void => {
    if (controller && !controller.signal.aborted && job.mayLinger) {
      monitor.note("Stopping after this step; a second signal stops at once");
      received = name;
      controller.abort();
    } else job.fail({ status: statusAfter(name), text: "" });
  };
  for (const name of SIGNALS) process.on(name, onSignal);
  return {
    stopGently() {
      controller ??= new AbortController();
      return controller.signal;
    },
    received: () => received,
    release() {
      for (const name of SIGNALS) process.off(name, onSignal);
    },
  };
}

export async function withSession(flags: CommonFlags, run: (session: Session) => Promise<void>): Promise<void> {
  const job = currentJob();
  const { communicator } = job;
  if (flags.mpi && communicator === SINGLE_PROCESS) {
    throw new InputError("The run file sets mpi, but MPI starts before that is read. Give --mpi on the command line.");
  }
  const leads = communicator.rank === 0;
  const pool = createPool({ threads: flags.threads ?? job.threads });
  const terminal = leads ? terminalMonitor(Boolean(flags.quiet)) : SILENT;
  if (flags.mpi) {
    terminal.note(
      `MPI ranks: ${communicator.size}; on this host: ${communicator.sharing}; threads of rank 0: ${pool.threads}`,
    );
  }
  const warnings: string[] = [];
  const history = [`unbeam ${VERSION}`, `unbeam ${process.argv.slice(2).join(" ")}`];
  const warn = (text: string): void => {
    if (logWarning({ warnings, history }, text)) terminal.warn(text);
  };
  const { stopGently, received, release } = watchSignals(job, terminal);
  const fileWarnings: string[] = [];
  const onFileWarning = (text: string): void => {
    fileWarnings.push(text);
    warn(text);
  };
  try {
    const session: Session = {
      pool,
      communicator,
      leads,
      monitor: { ...terminal, warn, nameOption: callersOptionNames() },
      warnings,
      fileWarnings,
      history,
      stopGently,
      print(record, lines) {
        if (!leads) return;
        if (flags.json) process.stdout.write(`${JSON.stringify(record, null, 2)}\n`);
        else if (!flags.quiet) process.stdout.write(`${printable(lines.join("\n"))}\n`);
      },
    };
    await withFileWarnings(onFileWarning, () => run(session));
    // While signals are still watched: a rank that one killed would take rank 0 with it, in the midst of writing.
    job.finish();
  } catch (error) {
    const signal = received();
    throw error instanceof Interrupted && signal ? new Signalled(error.message, signal) : error;
  } finally {
    release();
    await pool.close();
  }
}

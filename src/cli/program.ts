import { Command, CommanderError } from "commander";
import { SINGLE_PROCESS } from "../../operators/parallel/communicator.js";
import { accumulateCommand } from "./commands/accumulate.js";
import { checkCommand } from "./commands/check.js";
import { convolveCommand } from "./commands/convolve.js";
import { demoCommand } from "./commands/demo.js";
import { fitBeamCommand } from "./commands/fit-beam.js";
import { inspectCommand } from "./commands/inspect.js";
import { plotCommand } from "./commands/plot.js";
import { simulateCommand } from "./commands/simulate.js";
import { solveCommand } from "./commands/solve.js";
import { describeFailure, EXIT, reportFailure } from "./process/exit-status.js";
import { currentJob, failSilently, joinJob } from "./process/job.js";
import { detectLaunch, hasTwins, refuseTwins } from "./process/launcher.js";
import { VERSION } from "./process/version.js";

export const COMMANDS = [
  demoCommand,
  simulateCommand,
  solveCommand,
  accumulateCommand,
  fitBeamCommand,
  convolveCommand,
  checkCommand,
  inspectCommand,
  plotCommand,
];

/** Commander's complaints go to `onUsage`, and help is printed only where `prints`. */
function createProgram(prints: boolean, onUsage: (text: string) => void): Command {
  const program = new Command("unbeam")
    .description("Recover the true sky, or the beam, from a telescope's timestreams.")
    .version(VERSION);
  for (const command of COMMANDS) program.addCommand(command());
  const output = { writeOut: (text: string) => prints && process.stdout.write(text), writeErr: onUsage };
  for (const command of [program, ...program.commands]) command.exitOverride().configureOutput(output);
  return program;
}

/** Runs one command line, and leaves its status in process.exitCode. */
export async function runCommandLine(args: readonly string[]): Promise<void> {
  const launch = detectLaunch();
  const usage: string[] = [];
  // Whether this process reports a failure that MPI cannot pass on. A missing library is the fault of a host.
  let isReporter = launch.hostRank === 0;
  process.exitCode = EXIT.done;
  try {
    // Before the arguments are parsed, so that a mistake in them is reported once.
    if (args.includes("--mpi")) joinJob(launch);
    isReporter = currentJob().communicator.rank === 0 && (launch.rank === 0 || !hasTwins(launch));
    const program = createProgram(isReporter, (text) => usage.push(text)).hook("preAction", (_, command) => {
      const takes = (flag: string): boolean => command.options.some(({ long }) => long === flag);
      if (takes("--out") && !command.getOptionValue("mpi")) refuseTwins(launch, command.name(), takes("--mpi"));
      isReporter = true;
    });
    await program.parseAsync(args, { from: "user" }).catch((error) => {
      if (!(error instanceof CommanderError && error.exitCode === 0)) throw error;
    });
    currentJob().finish();
  } catch (error) {
    const failure =
      error instanceof CommanderError
        ? { status: EXIT.badInput, text: usage.join("").trimEnd() }
        : describeFailure(error);
    if (currentJob().communicator !== SINGLE_PROCESS) currentJob().fail(failure);
    process.exitCode = isReporter ? reportFailure(failure) : await failSilently(launch, failure);
  }
}

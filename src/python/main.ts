/**
 * What the Python package starts: `SCRATCH operators` serves operators, and `SCRATCH COMMAND…` runs a command line.
 * Python holds standard input open, so its end means that Python has gone, however that came about.
 */
import { rmSync } from "node:fs";
import { EXIT } from "../cli/process/exit-status.js";
import { runCommandLine } from "../cli/program.js";
import { serveOperators } from "./operators.js";

process.env.UNBEAM_CALLER = "python";

const [scratch, ...args] = process.argv.slice(2);

function leave(): never {
  rmSync(scratch, { recursive: true, force: true });
  process.exit(EXIT.interrupted);
}

process.stdin.on("end", leave);
for (const stream of [process.stdout, process.stderr]) stream.on("error", leave);

if (args[0] === "operators") serveOperators(scratch);
else {
  process.stdin.resume().unref();
  await runCommandLine(args);
}

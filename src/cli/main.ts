#!/usr/bin/env node
import { setFlagsFromString } from "node:v8";
import { runCommandLine } from "./program.js";

// Node 20 would spend a twentieth of a short run on optimising, in every thread, code that only calls the kernels.
if (process.version.startsWith("v20.")) setFlagsFromString("--interrupt-budget=800000");

// A reader that closes the pipe early, as head does, must not end the work.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") throw error;
  });
}

await runCommandLine(process.argv.slice(2));

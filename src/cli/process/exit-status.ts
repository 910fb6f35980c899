import { constants } from "node:os";
import { InputError } from "../../../operators/errors.js";
import { addressSpaceError } from "../../../operators/parallel/address-space.js";
import { Interrupted } from "../../data/interrupted.js";
import { callersOptionNames } from "./option-names.js";
import { printable } from "./terminal.js";

export const EXIT = { done: 0, bug: 1, badInput: 2, stoppedShort: 3, interrupted: 130 } as const;

export type StopSignal = "SIGINT" | "SIGTERM";

/** As a shell reports a process that the signal has killed. */
export const statusAfter = (signal: StopSignal): number => 128 + constants.signals[signal];

/** An interruption whose signal is known. */
export class Signalled extends Interrupted {
  constructor(
    message: string,
    readonly signal: StopSignal,
  ) {
    super(message);
  }
}

export interface Failure {
  readonly status: number;
  /** Empty if there is nothing to say. */
  readonly text: string;
}

/** The one message that a failure deserves, and its exit status. Only a bug gets a stack trace. */
export function describeFailure(error: unknown): Failure {
  if (error instanceof InputError)
    return { status: EXIT.badInput, text: `error: ${error.messageWith(callersOptionNames())}` };
  if (error instanceof Interrupted) {
    const status = error instanceof Signalled ? statusAfter(error.signal) : EXIT.interrupted;
    return { status, text: `${error.message} Add --resume to go on.` };
  }
  const ofLimit = addressSpaceError(error);
  if (ofLimit) return describeFailure(ofLimit);
  if (
    error instanceof RangeError &&
    /allocation failed|Invalid typed array length|Invalid array buffer length/.test(error.message)
  ) {
    const text = "error: The memory ran out. Lower --lmax, --kmax or --nside, or use a machine with more.";
    return { status: EXIT.badInput, text };
  }
  const text = `unbeam has a bug; please report this:\n${error instanceof Error ? error.stack : error}`;
  return { status: EXIT.bug, text };
}

/** Prints the message, and gives the exit status. */
export function reportFailure({ status, text }: Failure): number {
  if (text) process.stderr.write(`${printable(text)}\n`);
  return status;
}

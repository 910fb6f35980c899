/** Tells when the same samples are given twice, as a copy or inside stored moments. */
import { createHash } from "node:crypto";
import { InputError } from "../../../operators/errors.js";
import { type Communicator, gather } from "../../../operators/parallel/communicator.js";
import type { KeptSamples } from "./kept-samples.js";

/** Of a timestream of this length, from the first of its chunks that has samples left. */
export function signatureOf({ theta, phi, psi, signal }: KeptSamples, length: number): number {
  const hash = createHash("sha256").update(String(length));
  for (const values of [theta, phi, psi, signal]) hash.update(values.slice(0, 4096));
  return hash.digest().readUIntBE(0, 6);
}

/** Gives the signatures of all processes. */
export function requireDistinct(own: readonly number[], communicator: Communicator): number[] {
  const signatures = gather(own, communicator);
  if (new Set(signatures).size === signatures.length) return signatures;
  throw new InputError(
    "Two of the files hold the same samples, which would count twice: one is a copy, or moments that include the other. Leave it out.",
  );
}

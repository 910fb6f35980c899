import { InputError } from "../../operators/errors.js";
import { defineTask } from "../../operators/parallel/task.js";

export const square = defineTask(import.meta.url, "square", (out) => (piece) => {
  out[piece] += piece * piece;
});

export const misbehave = defineTask(import.meta.url, "misbehave", (how) => (piece) => {
  if (piece !== 3) return;
  if (how === "exit") process.exit(7);
  throw how === "input" ? new InputError("row 3 is bad") : new TypeError("a slip");
});

export const markEnds = defineTask(import.meta.url, "markEnds", ({ views }) => (piece) => {
  views[piece][views[piece].length - 1] += views[piece].length;
});

export const countForEver = defineTask(import.meta.url, "countForEver", (counter) => () => {
  for (;;) Atomics.add(counter, 0, 1);
});

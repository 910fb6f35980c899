/** A solver's state. It is stored by name, and each part of a solver sees its own names with their types. */
import { requireLength } from "../operators/errors.js";
import { sharedVector } from "../operators/parallel/shared-memory.js";

/** All that a solve needs to go on. The arrays are the solver's own: copy them to keep them. */
export interface SolverState {
  /** The relative residual at the start and after each iteration. */
  history: number[];
  vectors: Record<string, Float64Array>;
  numbers: Record<string, number>;
  lists: Record<string, number[]>;
}

/** A copy of `resume`; or else a new state, at `start` or at 0. */
export function startState(size: number, start?: Float64Array, resume?: SolverState): SolverState {
  if (start) requireLength("The first guess", start, size);
  const state: SolverState = { history: [], vectors: {}, numbers: {}, lists: {} };
  if (resume) Object.assign(state, structuredClone({ ...resume, vectors: {} }));
  const given = resume?.vectors ?? (start ? { x: start } : {});
  const copies = vectorsOf(state, size, Object.keys(given));
  for (const [name, values] of Object.entries(given)) copies[name].set(values);
  return state;
}

/** New vectors are zero. They are in shared memory, so that pooled operators need not copy them. */
export function vectorsOf<Name extends string>(
  { vectors }: SolverState,
  size: number,
  names: readonly Name[],
): Record<Name, Float64Array> {
  for (const name of names) vectors[name] ??= sharedVector(size);
  return vectors;
}

/** The state's own numbers, with `initial` for those that it lacks. A change to them changes the state. */
export function numbersOf<Numbers extends Record<string, number>>({ numbers }: SolverState, initial: Numbers): Numbers {
  for (const [name, value] of Object.entries(initial)) numbers[name] ??= value;
  return numbers as Numbers;
}

/** New lists are empty. */
export function listsOf<Name extends string>({ lists }: SolverState, names: readonly Name[]): Record<Name, number[]> {
  for (const name of names) lists[name] ??= [];
  return lists;
}

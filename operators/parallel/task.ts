/**
 * Work that is cut into numbered pieces. `start` runs once on each thread and returns the function that does one piece.
 *
 * Pieces must not depend on the number of threads, and each output must have one owner: results are then the same bits
 * on any pool. Arguments are cloned for each worker, so large inputs and outputs must be in shared memory.
 *
 * A piece may be asynchronous. Its thread then does other tasks while it waits.
 */
export interface Task<Args, Result = void> {
  /** The `import.meta.url` of the module that exports the task. */
  readonly module: string;
  /** The name under which it is exported. */
  readonly name: string;
  /** Runs once on each thread. */
  readonly start: (args: Args) => (piece: number) => Result;
}

/** Work for `pool.run`. `module` is `import.meta.url`, and the task must be exported there as `name`. */
export function defineTask<Args, Result = void>(
  module: string,
  name: string,
  start: Task<Args, Result>["start"],
): Task<Args, Result> {
  return { module, name, start };
}

/** What some pieces returned, by their number. */
export type Results<Result> = [piece: number, result: Result][];

/** Takes pieces from a counter that all threads share, until none is left. */
export async function workThrough<Args, Result>(
  task: Task<Args, Result>,
  args: Args,
  counter: Int32Array,
  pieces: number,
): Promise<Results<Awaited<Result>>> {
  const results: Results<Awaited<Result>> = [];
  let work: ((piece: number) => Result) | undefined;
  for (let piece = Atomics.add(counter, 0, 1); piece < pieces; piece = Atomics.add(counter, 0, 1)) {
    work ??= task.start(args);
    const answer = work(piece);
    // To wait for any other answer would let a second task take over this one's workspace.
    const result = (answer instanceof Promise ? await answer : answer) as Awaited<Result>;
    if (result !== undefined) results.push([piece, result]);
  }
  return results;
}

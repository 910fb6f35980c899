/** Calls into the HDF5 library, which can loop for ever on a damaged file and so gets a time limit. */
import { resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import { Script } from "node:vm";
import type { File } from "h5wasm/node";
import { InputError } from "../../../operators/errors.js";
import { Hdf5File } from "./file.js";

type Library = typeof import("h5wasm/node");

let library: Promise<Library> | undefined;
let reloads = 0;

/** What the library takes once it is loaded, with its caches and the columns that are read through it. As measured. */
export const hdf5Bytes = (): number => (library ? 96 * 2 ** 20 : 0);

/** After a failure HDF5 holds on to what it read of that file, so only a fresh copy of the library may open it again. */
const failed = new Set<string>();

async function prepared(loading: Promise<Library>): Promise<Library> {
  const h5wasm = await loading;
  (await h5wasm.ready).activate_throwing_error_handler();
  return h5wasm;
}

function reload(): void {
  library = prepared(import(`${import.meta.resolve("h5wasm/node")}?${++reloads}`));
}

const DEFAULT_SECONDS = 30;

const secondsAllowed = (): number => Number(process.env.UNBEAM_HDF5_TIMEOUT) || DEFAULT_SECONDS;

class TimedOut extends InputError {}

const CALL = Symbol.for("unbeam.timedCall");
const caller = new Script('globalThis[Symbol.for("unbeam.timedCall")]()');

/** Only a script can be stopped in the midst of synchronous work. */
function within<T>(seconds: number, work: () => T): T {
  Reflect.set(globalThis, CALL, work);
  try {
    return caller.runInThisContext({ timeout: Math.ceil(1000 * seconds), displayErrors: false });
  } finally {
    Reflect.deleteProperty(globalThis, CALL);
  }
}

function explain(path: string, error: unknown): InputError {
  // The last entry of HDF5's error stack is the root cause.
  const text = error instanceof Error ? error.message : String(error);
  const cause = [...text.matchAll(/\(\): (.*)/g)].at(-1)?.[1] ?? text.split("\n")[0];
  const remedy = /filter|plugin/i.test(text) ? "Save it with gzip or without compression" : "Copy or write it again";
  return new InputError(`${path}: the HDF5 file cannot be read (${cause}). ${remedy}.`, { cause: error });
}

/** The file is open only while `use` runs. */
export async function withHdf5<T>(path: string, use: (file: Hdf5File) => T, seconds = secondsAllowed()): Promise<T> {
  // The library is synchronous, and signals need a turn of the event loop.
  await setImmediate();
  if (failed.delete(resolve(path))) reload();
  library ??= prepared(import("h5wasm/node"));
  const h5wasm = await library;
  try {
    return within(seconds, () => {
      let file: File | undefined;
      try {
        file = new h5wasm.File(resolve(path), "r");
        return use(new Hdf5File(path, file));
      } finally {
        file?.close();
      }
    });
  } catch (error) {
    if (error instanceof InputError) throw error;
    if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") {
      failed.add(resolve(path));
      throw explain(path, error);
    }
    reload();
    throw new TimedOut(
      `${path}: the HDF5 library has not come back after ${secondsAllowed()} s, so the file is probably damaged. Copy or write ` +
        "it again. If it is only slow, give more seconds in UNBEAM_HDF5_TIMEOUT.",
    );
  }
}

/** The same for work that can be begun again. It gets ever longer tries, between which a signal can end the run. */
export async function patientlyWithHdf5<T>(path: string, use: (file: Hdf5File) => T): Promise<T> {
  for (let share = 1; ; share *= 2) {
    try {
      return await withHdf5(path, use, (secondsAllowed() * share) / 31);
    } catch (error) {
      if (!(error instanceof TimedOut) || share === 16) throw error;
    }
  }
}

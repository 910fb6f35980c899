/** Outputs appear whole or not at all, and never replace an input. */
import { createHash } from "node:crypto";
import { renameSync, rmSync } from "node:fs";
import { mkdir, open, readdir, rename, rm, stat } from "node:fs/promises";
import { hostname } from "node:os";
import { dirname, join, resolve, sep } from "node:path";
import { InputError } from "../../operators/errors.js";
import { explained } from "./errors.js";

export interface OutputFile {
  /** Appends, or overwrites the bytes from `position` on. Text is written as UTF-8. */
  write(data: Uint8Array | string, position?: number): Promise<void>;
}

/** A temporary name holds host and process, so that what a killed run left can be told from what a live one writes. */
const TEMPORARY_PREFIX = `.unbeam-${createHash("sha256").update(hostname()).digest("hex").slice(0, 8)}-`;
const temporaries = new Set<string>();
let temporaryCount = 0;

function removeTemporaries(): void {
  for (const path of temporaries) rmSync(path, { recursive: true, force: true });
}

async function withTemporary<T>(folder: string, use: (path: string) => Promise<T>): Promise<T> {
  const path = resolve(folder, `${TEMPORARY_PREFIX}${process.pid}-${temporaryCount++}.part`);
  if (temporaries.size === 0) process.on("exit", removeTemporaries);
  temporaries.add(path);
  try {
    return await use(path);
  } finally {
    // A failure to tidy up must not hide the error that matters.
    await rm(path, { recursive: true, force: true }).catch(() => {});
    temporaries.delete(path);
    if (temporaries.size === 0) process.off("exit", removeTemporaries);
  }
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ESRCH";
  }
}

async function removeLeftovers(folder: string): Promise<void> {
  for (const name of await readdir(folder)) {
    const pid = new RegExp(`^\\${TEMPORARY_PREFIX}(\\d+)-\\d+\\.part$`).exec(name)?.[1];
    if (pid && !isRunning(Number(pid))) await rm(join(folder, name), { recursive: true, force: true });
  }
}

/** Renaming would replace a device or a pipe, and cannot replace a folder. */
async function requireReplaceable(path: string): Promise<void> {
  const found = await stat(path).catch((error) => (error.code === "ENOENT" ? undefined : Promise.reject(error)));
  if (path === "" || path.endsWith(sep) || (found && !found.isFile())) {
    throw new InputError(`Cannot write "${path}": it is a folder or a device. Give the name of an ordinary file.`);
  }
}

async function writeFile(path: string, temporary: string, fill: (file: OutputFile) => Promise<void>): Promise<void> {
  const handle = await explained("write", path, open(temporary, "w"));
  let end = 0;
  try {
    await fill({
      async write(data, position = end) {
        const bytes = typeof data === "string" ? Buffer.from(data) : data;
        end = Math.max(end, position + bytes.length);
        for (let done = 0; done < bytes.length; ) {
          const part = Math.min(bytes.length - done, 2 ** 30);
          done += (await explained("write", path, handle.write(bytes, done, part, position + done))).bytesWritten;
        }
      },
    });
    await explained("write", path, handle.sync());
  } finally {
    await explained("write", path, handle.close());
  }
}

/** Writes beside `path`, and renames once `fill` has finished and the bytes are on disk. */
export async function writeAtomically(path: string, fill: (file: OutputFile) => Promise<void>): Promise<void> {
  await explained("write", path, requireReplaceable(path));
  await withTemporary(dirname(path), async (temporary) => {
    await writeFile(path, temporary, fill);
    await explained("write", path, rename(temporary, path));
  });
}

/** The same for every name of one file. */
export async function identity(path: string): Promise<string> {
  const found = await stat(path, { bigint: true }).catch(() => undefined);
  return found ? `${found.dev}:${found.ino}` : resolve(path);
}

/** One level at a time: Node's recursive mkdir never returns where a folder that exists refuses a child, as in /proc. */
async function makeFolder(path: string): Promise<void> {
  if ((await stat(path).catch(() => undefined))?.isDirectory()) return;
  await makeFolder(dirname(path));
  // Another process may have made it in the meantime.
  await mkdir(path).catch(
    async (error) => (await stat(path).catch(() => undefined))?.isDirectory() || Promise.reject(error),
  );
}

/** Call before the work starts: creates the outputs' folders, proves them writable, and protects the inputs. */
export async function prepareOutput(paths: readonly string[], inputs: readonly string[] = []): Promise<void> {
  const inputOf = new Map<string, string>();
  for (const input of inputs) inputOf.set(await identity(input), input);
  for (const path of paths) {
    await explained("write", path, makeFolder(dirname(path)));
    const input = inputOf.get(await identity(path));
    if (input !== undefined) {
      throw new InputError(`The output ${path} would replace the input ${input}. Choose another --out.`);
    }
    await explained("write", path, requireReplaceable(path));
  }
  for (const folder of new Set(paths.map((path) => dirname(path)))) {
    await withTemporary(folder, (probe) => writeFile(folder, probe, (file) => file.write("probe")));
    // Another user's leftovers may be out of reach, and do no harm.
    await removeLeftovers(folder).catch(() => {});
  }
}

/**
 * Publishes a set of files in `folder` only once all are written. `stage(name)` gives the path to write each one to,
 * and they appear in the order staged.
 */
export async function publishTogether<T>(
  folder: string,
  write: (stage: (name: string) => string) => Promise<T>,
): Promise<T> {
  return withTemporary(folder, async (staging) => {
    await explained("write", folder, mkdir(staging, { recursive: true }));
    const names = new Set<string>();
    const result = await write((name) => {
      names.add(name);
      return join(staging, name);
    }).catch((error) => {
      if (error instanceof InputError) error.message = error.message.replaceAll(staging, () => folder);
      throw error;
    });
    for (const name of names) await explained("write", join(folder, name), requireReplaceable(join(folder, name)));
    // Synchronous, so that no signal handler can run between two renames.
    const publish = async (): Promise<void> => {
      for (const name of names) renameSync(join(staging, name), join(folder, name));
    };
    await explained("write", folder, publish());
    return result;
  });
}

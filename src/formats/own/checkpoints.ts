/** Snapshots of a run, one FITS file a stage; docs/own-formats.md describes them. */
import { readdir, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../../operators/errors.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { type Checkpoints, isOfOneRank, isStage, type Snapshot } from "../../data/checkpoints.js";
import { explained } from "../errors.js";
import { writeFits } from "../fits/writer.js";
import { openOwn, readChecked } from "./container.js";

const VERSION = 3;

/** What must not change between a run and its resumption, by the name that a message gives it. */
export type Fingerprint = Record<string, string>;

async function write(path: string, fingerprint: Fingerprint, { record, arrays }: Snapshot): Promise<void> {
  const names = Object.keys(arrays);
  const text = Float64Array.from(Buffer.from(JSON.stringify({ fingerprint, record, names })));
  await writeFits(path, [
    { shape: [text.length], data: text, cards: { UNBEAM: "CHECKPOINT", FORMATV: VERSION } },
    ...Object.entries(arrays).map(([name, data]) => ({ shape: [data.length], data, cards: { EXTNAME: name } })),
  ]);
}

/** Settings are JSON, whose keys another release may write in another order. */
function areSame(before: string | undefined, now: string | undefined): boolean {
  if (!before?.startsWith("{") || !now?.startsWith("{")) return before === now;
  return isDeepStrictEqual(JSON.parse(before), JSON.parse(now));
}

/** Checks the file and its fingerprint, and returns the function that reads its arrays. */
async function open(path: string, now: Fingerprint): Promise<() => Promise<Snapshot>> {
  const [primary, ...sections] = (await openOwn(path, "CHECKPOINT", VERSION)).hdus;
  const { fingerprint, record, names } = JSON.parse(
    Buffer.from(Uint8Array.from(await readChecked(primary))).toString(),
  );
  // Version 1 also holds the release that wrote it.
  const compared = Object.keys({ ...fingerprint, ...now }).filter((name) => name !== "unbeam's version");
  const changed = compared.find((name) => !areSame(fingerprint[name], now[name]));
  if (changed) {
    throw new InputError(
      `Cannot resume from ${path}: ${changed} was ${fingerprint[changed] ?? "not given"}, and is now ${now[changed] ?? "not given"}. ` +
        "Restore it, or leave out --resume to start again.",
    );
  }
  if (sections.length !== names.length)
    throw new InputError(`${path} is cut short. Leave out --resume to start again.`);
  return async () => {
    const arrays: Snapshot["arrays"] = {};
    for (const [i, hdu] of sections.entries())
      arrays[names[i]] = await readChecked(hdu, sharedVector(hdu.dataBytes / 8));
    return { record, arrays };
  };
}

export interface CheckpointFiles extends Checkpoints {
  /** How many an earlier run left. */
  readonly found: number;
  clear(): Promise<void>;
}

export interface CheckpointOptions {
  /** The files are named `prefix`, the stage, and ".fits". */
  prefix: string;
  fingerprint: Fingerprint;
  intervalSeconds: number;
  resume: boolean;
  /** False for all but one of a job's processes. The others write only the stages that are their own. */
  writes: boolean;
}

/** With `resume`, refuses at once if an earlier run's files have another fingerprint. Without, they go at the first save. */
export async function openCheckpoints({
  prefix,
  fingerprint,
  intervalSeconds,
  resume,
  writes,
}: CheckpointOptions): Promise<CheckpointFiles> {
  async function list(): Promise<string[]> {
    const names = await readdir(dirname(prefix)).catch(() => []);
    const own = names.filter((name) => name.startsWith(basename(prefix)) && name.endsWith(".fits"));
    return own.map((name) => name.slice(basename(prefix).length, -".fits".length)).filter(isStage);
  }
  const pathOf = (stage: string): string => join(dirname(prefix), `${basename(prefix)}${stage}.fits`);
  const earlier = await list();
  const readers = new Map<string, () => Promise<Snapshot>>();
  if (resume) for (const stage of earlier) readers.set(stage, await open(pathOf(stage), fingerprint));
  let stale = !resume;

  async function clear(): Promise<void> {
    for (const stage of writes ? await list() : [])
      await explained("write", pathOf(stage), rm(pathOf(stage), { force: true }));
    stale = false;
  }
  return {
    found: earlier.length,
    intervalSeconds,
    clear,
    load: async (stage) => readers.get(stage)?.(),
    async save(stage, snapshot) {
      if (stale) await clear();
      if (writes || isOfOneRank(stage)) await write(pathOf(stage), fingerprint, snapshot);
    },
  };
}

/** A file of timestreams that has been opened once, opened again by a thread that is to read a part of it. */
import { defineTask } from "../../operators/parallel/task.js";
import { withFileWarnings } from "../data/file-warnings.js";
import type { Timestream } from "../data/timestream.js";
import type { Ledger } from "./input/ledger.js";
import { type FileIdentity, openSource, type Source } from "./input/source.js";
import type { ReadTimestreamOptions, TimestreamFromFile } from "./timestreams/options.js";
import { openTabular } from "./timestreams/tabular.js";

/** As the file has them, without the labels that options give. */
export async function timestreamsIn(source: Source, options: ReadTimestreamOptions): Promise<TimestreamFromFile[]> {
  // Imported on demand, so that runs without HDF5 start sooner.
  const open = source.container === "hdf5" ? (await import("./hdf5/open.js")).openObservation : openTabular;
  return open(source, options);
}

export interface OpenedFile {
  /** Of this opening alone. */
  readonly key: string;
  readonly path: string;
  readonly identity: FileIdentity;
  readonly ledger?: Ledger;
  readonly options: ReadTimestreamOptions;
}

const MOST_REMEMBERED = 64;
const remembered = new Map<string, Promise<Timestream[]>>();

async function reopen({ path, identity, ledger, options }: OpenedFile): Promise<Timestream[]> {
  const source = { ...(await openSource(path, identity)), ledger };
  // The first opening has told of what is amiss.
  return withFileWarnings(
    () => {},
    () => timestreamsIn(source, options),
  );
}

export const reopenTimestream = defineTask(import.meta.url, "reopenTimestream", (file: OpenedFile) => async (index) => {
  const timestreams = remembered.get(file.key) ?? reopen(file);
  remembered.delete(file.key);
  remembered.set(file.key, timestreams);
  if (remembered.size > MOST_REMEMBERED) remembered.delete(remembered.keys().next().value as string);
  return (await timestreams)[index];
});

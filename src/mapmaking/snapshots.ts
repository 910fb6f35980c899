/** One stage of a run in its checkpoints: what an earlier run left of it, and when it is saved. */
import { InputError } from "../../operators/errors.js";
import { type CheckpointStage, isOfOneRank, type Snapshot } from "../data/checkpoints.js";
import type { Runtime } from "./runtime.js";

export interface Resumed extends Snapshot {
  /** Versions 1 and 2 of the format do not say under which settings they were made. */
  readonly isOfEarlierRelease: boolean;
}

type Taking = () => Promise<Snapshot> | Snapshot;

export interface Stage {
  /** Absent if there is none, or if it was made under other settings. */
  load(): Promise<Resumed | undefined>;
  /** Saves if the interval has passed, if the run is being stopped, or if it `isDue` anyway. */
  save(take: Taking, isDue?: boolean): Promise<void>;
  /** Saves the stage's end, unless doing it again would be quick. */
  saveLast(take: Taking): Promise<void>;
}

/** For side work. */
export const UNSAVED: Stage = { load: async () => undefined, async save() {}, async saveLast() {} };

/** A stage of the whole job must be seen by every process alike, as it is on a shared file system. */
function requireSeenByAll(isFound: boolean, { communicator }: Runtime): void {
  const [found] = communicator.sum(Float64Array.of(Number(isFound)));
  if (found === 0 || found === communicator.size) return;
  throw new InputError(
    (option) =>
      `Only ${found} of ${communicator.size} ranks see the checkpoint; put ${option("out")} on a shared file system.`,
  );
}

const secondsSince = (time: number): number => (performance.now() - time) / 1000;

/** `settings` is the key of those that are in force. The stage's clock starts now. */
export function openStage(name: CheckpointStage, settings: string, runtime: Runtime): Stage {
  const { checkpoints, signal, monitor } = runtime;
  const started = performance.now();
  let saved = started;
  async function write(take: Taking): Promise<void> {
    try {
      const { record, arrays } = await take();
      await checkpoints?.save(name, { record: { ...record, settings }, arrays });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      monitor.warn(`A checkpoint was not written, and the run goes on without it. ${error.message}`);
    }
    saved = performance.now();
  }
  return {
    async load() {
      const snapshot = await checkpoints?.load(name);
      if (!isOfOneRank(name)) requireSeenByAll(Boolean(snapshot), runtime);
      if (!snapshot) return undefined;
      const isOfEarlierRelease = !("settings" in snapshot.record);
      return isOfEarlierRelease || snapshot.record.settings === settings
        ? { ...snapshot, isOfEarlierRelease }
        : undefined;
    },
    async save(take, isDue) {
      if (checkpoints && (isDue || signal?.aborted || secondsSince(saved) >= checkpoints.intervalSeconds))
        await write(take);
    },
    async saveLast(take) {
      if (checkpoints && secondsSince(started) >= checkpoints.intervalSeconds / 4) await write(take);
    },
  };
}

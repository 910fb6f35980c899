/** A folder holds the results of one run. Those of an earlier one go, but never a file that the user made or needs. */
import { readdir, readFile, rm, rmdir, stat } from "node:fs/promises";
import { join } from "node:path";
import type { Monitor } from "../../data/monitor.js";
import { openFits } from "../../formats/fits/file.js";
import { identity } from "../../formats/output.js";

/** What this needs of result.json. */
interface ResultRecord {
  readonly files: readonly string[];
  readonly settings?: { readonly keepRealisations?: boolean; readonly resume?: boolean };
  readonly realisations?: { readonly count: number };
  /** Each has a folder of that name, with a result of its own. */
  readonly bands?: readonly { readonly name: string }[];
}

/** A record that was edited must not lead out of the folder. */
const RESULT_NAME = /^[a-z][a-zA-Z\d.-]*\.(fits|txt|csv|png|html)$/;
const BAND_NAME = /^\d[\d.]*GHz$/;
const REPORT_NAME = /\.(png|html)$/;
const REALISATION_NAME = /^(noise|posterior)-(\d{4,})\.fits$/;
/** The report is written at the same time as the record, and every other file before it. */
const REPORT_LAG_MS = 1000;

async function readRecord(folder: string): Promise<ResultRecord | undefined> {
  try {
    const record = JSON.parse(await readFile(join(folder, "result.json"), "utf8"));
    return record.formatVersion && Array.isArray(record.files) ? record : undefined;
  } catch {
    return undefined;
  }
}

async function timeOfChange(path: string): Promise<number | undefined> {
  const found = await stat(path).catch(() => undefined);
  return found?.isFile() ? found.mtimeMs : undefined;
}

async function isWrittenByUnbeam(path: string): Promise<boolean> {
  const file = await openFits(path).catch(() => undefined);
  return file?.hdus[1]?.header.text("CREATOR") === "unbeam";
}

/** Realisations are written as they are drawn, so no record lists them. A resumed run owns those that it has yet to reach. */
async function earlierRealisations(folder: string, { settings, realisations }: ResultRecord): Promise<string[]> {
  const drawn = realisations?.count ?? (settings?.resume ? Infinity : 0);
  const kept = settings?.keepRealisations ? drawn : 0;
  const earlier: string[] = [];
  for (const name of await readdir(folder).catch(() => [])) {
    const [, kind, number] = REALISATION_NAME.exec(name) ?? [];
    if (!kind) continue;
    const path = join(folder, name);
    // A posterior sample is written just after its noise.
    const ofNoise = await timeOfChange(join(folder, `noise-${number}.fits`));
    const isOutdated = Number(number) > kept || ((await timeOfChange(path)) ?? 0) < (ofNoise ?? 0);
    if (isOutdated && (await isWrittenByUnbeam(path))) earlier.push(path);
  }
  return earlier;
}

interface Earlier {
  readonly folder: string;
  readonly record?: ResultRecord;
  /** When its record was written. */
  readonly published: number;
}

async function resultsIn(folder: string): Promise<Earlier> {
  const published = (await timeOfChange(join(folder, "result.json"))) ?? 0;
  return { folder, record: await readRecord(folder), published };
}

/** Removes what `record` has not replaced. `needed` holds the identities of the inputs. */
async function removeOutdated(
  { folder, record: earlier, published }: Earlier,
  record: ResultRecord,
  needed: ReadonlySet<string>,
  monitor: Monitor,
): Promise<void> {
  async function remove(path: string): Promise<void> {
    if (needed.has(await identity(path))) return monitor.note(`${path} is from an earlier run, and stays as an input`);
    await rm(path).catch(({ code }) =>
      monitor.warn(`${path} is from an earlier run, but cannot be removed (${code}).`),
    );
  }

  for (const name of earlier?.files ?? []) {
    if (!RESULT_NAME.test(name) || record.files.includes(name)) continue;
    const path = join(folder, name);
    const changed = await timeOfChange(path);
    if (changed === undefined) continue;
    if (changed <= published + (REPORT_NAME.test(name) ? REPORT_LAG_MS : 0)) await remove(path);
    else
      monitor.warn(`${path} is no result of this run. It stays, since it has changed after the earlier run wrote it.`);
  }
  const realisations = await earlierRealisations(join(folder, "realisations"), record);
  for (const path of realisations) await remove(path);
  // This fails while the folder holds anything.
  if (realisations.length > 0) await rmdir(join(folder, "realisations")).catch(() => {});

  for (const { name } of Array.isArray(earlier?.bands) ? earlier.bands : []) {
    if (!BAND_NAME.test(name) || record.bands?.some((band) => band.name === name)) continue;
    const band = await resultsIn(join(folder, name));
    if (!band.record) continue;
    await removeOutdated(band, { files: [] }, needed, monitor);
    await remove(join(band.folder, "result.json"));
    await rmdir(band.folder).catch(() => {});
  }
}

/** Does work that publishes its results in `folder`, and then removes the earlier ones that it has not replaced. */
export async function replacingResults<T>(
  folder: string,
  inputs: readonly string[],
  monitor: Monitor,
  work: () => Promise<T>,
): Promise<T> {
  const earlier = await resultsIn(folder);
  const outcome = await work();
  const record = await readRecord(folder);
  if (record) await removeOutdated(earlier, record, new Set(await Promise.all(inputs.map(identity))), monitor);
  return outcome;
}

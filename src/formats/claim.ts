/**
 * One run at a time writes an output. A run leaves a claim, a hidden file that lists its outputs, and then looks for
 * others. A claim whose process has ended is void. On its own host the system tells; from another, the claim's heartbeat.
 */
import { randomUUID } from "node:crypto";
import { readlinkSync, rmSync } from "node:fs";
import { open, readdir, readFile, rm } from "node:fs/promises";
import { hostname } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { InputError } from "../../operators/errors.js";
import { readSystemFile } from "../../operators/parallel/system-limits.js";
import { explained } from "./errors.js";
import { isRunning, writeAtomically } from "./output.js";

interface Claim {
  readonly names: readonly string[];
  readonly host: string;
  /** The boot and the container, within which a process number means one process. */
  readonly system: string;
  readonly pid: number;
  /** In the system's ticks. It tells the process from a later one of the same number. */
  readonly started?: string;
}

export interface ClaimOptions {
  /** Hears why the run waits. */
  readonly note?: (text: string) => void;
  /** Milliseconds between heartbeats. */
  readonly beat?: number;
}

const CLAIM_NAME = /^\.unbeam-[\da-f-]+\.claim$/;
/** A claim is void once it has missed so many heartbeats. Clocks may differ, so the last few must be seen to be missed. */
const SILENT_BEATS = 30;
const WATCHED_BEATS = 3;
/** Two runs that start together see each other. Both step back for a random time, so that one gets through. */
const ATTEMPTS = 4;
const MOST_BACKOFF_MS = 100;

function thisSystem(): string {
  try {
    return `${readSystemFile("/proc/sys/kernel/random/boot_id").trim()} ${readlinkSync("/proc/self/ns/pid")}`;
  } catch {
    return "";
  }
}

/** Fields 3 and 22 of the process's stat, where there is one. */
function processStatus(pid: number): { state?: string; started?: string } {
  const stat = readSystemFile(`/proc/${pid}/stat`);
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return { state: fields[0], started: fields[19] };
}

function isRunningHere({ pid, started }: Claim): boolean {
  const now = processStatus(pid);
  if (now.started === undefined) return isRunning(pid);
  const isZombie = now.state === "Z";
  return !isZombie && now.started === started;
}

/** Undefined once the file is gone. It is opened, because only that makes NFS ask its server. */
async function lastBeat(path: string): Promise<number | undefined> {
  const handle = await open(path).catch(() => undefined);
  try {
    return (await handle?.stat())?.mtimeMs;
  } finally {
    await handle?.close();
  }
}

/** `now` is the time by the file system's clock. */
async function isBeating(path: string, now: number, beat: number): Promise<boolean> {
  const first = await lastBeat(path);
  if (first === undefined) return false;
  const missed = Math.max(0, now - first) / beat;
  for (let left = Math.max(WATCHED_BEATS, SILENT_BEATS - missed); left > 0; left--) {
    await sleep(beat);
    const latest = await lastBeat(path);
    if (latest !== first) return latest !== undefined;
  }
  return false;
}

/** Writes the claim's first byte again. A thread does it, since the main one may compute or wait for MPI for minutes. */
const HEARTBEAT = `
  const { writeFileSync } = require("node:fs");
  const { path, beat } = require("node:worker_threads").workerData;
  setInterval(() => { try { writeFileSync(path, "{", { flag: "r+" }); } catch {} }, beat);`;

/** Of the heartbeat's thread, as measured. */
export const HEARTBEAT_BYTES = 11 * 2 ** 20;

/** Returns the function that stops it. A run that is over within one beat starts no thread. */
function startHeartbeat(path: string, beat: number): () => void {
  let worker: Worker | undefined;
  const timer = setTimeout(() => {
    const resourceLimits = { codeRangeSizeMb: 8, maxYoungGenerationSizeMb: 1 };
    worker = new Worker(HEARTBEAT, { eval: true, execArgv: [], workerData: { path, beat }, resourceLimits });
    // Without a heartbeat the claim still holds on this host.
    worker.on("error", () => {});
    worker.unref();
  }, beat);
  timer.unref();
  return () => {
    clearTimeout(timer);
    worker?.terminate();
  };
}

async function readClaim(path: string): Promise<Claim | undefined> {
  try {
    const claim = JSON.parse(await readFile(path, "utf8"));
    return Array.isArray(claim.names) && Number.isInteger(claim.pid) ? claim : undefined;
  } catch {
    return undefined;
  }
}

/** A live claim to one of the same names. Void ones are removed on the way. */
async function findRival(
  folder: string,
  ownPath: string,
  own: Claim,
  { note, beat }: Required<ClaimOptions>,
): Promise<Claim | undefined> {
  const names = await explained("write", folder, readdir(folder));
  const paths = names.filter((name) => CLAIM_NAME.test(name)).map((name) => resolve(folder, name));
  for (const path of paths.filter((each) => each !== ownPath)) {
    const other = await readClaim(path);
    if (!other?.names.some((name) => own.names.includes(name))) continue;
    const isHere = other.host === own.host && other.system === own.system;
    if (!isHere) note(`Waiting to see whether process ${other.pid} on ${other.host} is still writing to ${folder}`);
    const isLive = isHere ? isRunningHere(other) : await isBeating(path, (await lastBeat(ownPath)) ?? 0, beat);
    if (isLive) return other;
    // Another user's may be out of reach, and does no harm.
    await rm(path, { force: true }).catch(() => {});
  }
  return undefined;
}

/** Returns the function that withdraws the claim, as the end of the process does too. */
async function leaveClaim(path: string, claim: Claim, beat: number): Promise<() => void> {
  await writeAtomically(path, (file) => file.write(JSON.stringify(claim)));
  const stopHeartbeat = startHeartbeat(path, beat);
  function withdraw(): void {
    process.off("exit", withdraw);
    stopHeartbeat();
    try {
      rmSync(path, { force: true });
    } catch {
      // It is void once this process has ended.
    }
  }
  process.on("exit", withdraw);
  return withdraw;
}

/** Claims the files of these names in a folder that exists, or refuses. Returns the function that ends the claim. */
export async function claimOutputs(
  folder: string,
  names: readonly string[],
  { note = () => {}, beat = 1000 }: ClaimOptions = {},
): Promise<() => void> {
  const { pid } = process;
  const own: Claim = { names, host: hostname(), system: thisSystem(), pid, started: processStatus(pid).started };
  for (let attempt = 1; ; attempt++) {
    const path = resolve(folder, `.unbeam-${randomUUID()}.claim`);
    const withdraw = await leaveClaim(path, own, beat);
    const rival = await findRival(folder, path, own, { note: attempt === 1 ? note : () => {}, beat }).catch((error) => {
      withdraw();
      throw error;
    });
    if (!rival) return withdraw;
    withdraw();
    if (attempt === ATTEMPTS) {
      const shared = names.findLast((name) => rival.names.includes(name)) as string;
      throw new InputError(
        `Another run, process ${rival.pid} on ${rival.host}, is writing ${join(folder, shared)}. Wait until it ends, or choose another --out.`,
      );
    }
    await sleep(Math.random() * MOST_BACKOFF_MS);
  }
}

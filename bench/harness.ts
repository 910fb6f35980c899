/** Each measurement runs in a process of its own, so that its peak memory is its own too. */
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export interface Setting {
  /** An interpreter that has ducc0. Without one, the comparisons are left out. */
  python?: string;
  threads: number;
}

export type Figures = Record<string, number>;

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

export const COMMAND = beside("../dist/src/cli/main.js");

function lastRecord<T>(program: string, args: (string | number)[]): T {
  const output = execFileSync(program, args.map(String), { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });
  return JSON.parse(output);
}

/** Runs a script of bench/measurements, which prints one JSON record. A name without an ending is TypeScript. */
export function measure<T = Figures>(script: string, ...args: (string | number)[]): T {
  const path = beside(`measurements/${script}`);
  const start = script.endsWith(".js") ? [path] : ["--import", import.meta.resolve("tsx"), `${path}.ts`];
  return lastRecord(process.execPath, [...start, ...args]);
}

/** Likewise for bench/peers. */
export function measurePeer<T = Figures>(python: string, script: string, ...args: (string | number)[]): T {
  return lastRecord(python, [beside(`peers/${script}.py`), ...args]);
}

/** Runs the command, and gives its record with the time of its whole process. */
export async function measureCommand<T = Figures>(...args: (string | number)[]): Promise<T & { seconds: number }> {
  const [seconds, record] = await timed(() => lastRecord<T>(process.execPath, [COMMAND, ...args, "--json"]));
  return { ...record, seconds };
}

/** UNBEAM_PYTHON or python3, and the build of ducc0 that it has. */
export function findDucc(): { python: string; build: string } | undefined {
  const python = process.env.UNBEAM_PYTHON ?? "python3";
  const { status, stdout } = spawnSync(python, [beside("peers/ducc_build.py")], { encoding: "utf8" });
  return status === 0 ? { python, build: stdout.trim() } : undefined;
}

export async function withFolder<T>(use: (folder: string) => Promise<T> | T): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "unbeam-bench-"));
  try {
    return await use(folder);
  } finally {
    await rm(folder, { recursive: true });
  }
}

export async function timed<T>(work: () => Promise<T> | T): Promise<[seconds: number, result: T]> {
  const start = performance.now();
  const result = await work();
  return [(performance.now() - start) / 1000, result];
}

/** Prints a measurement's record, with the peak memory of its process. */
export function report(figures: object): void {
  // On Linux, maxRSS starts from the parent's.
  const own = existsSync("/proc/self/status") && /VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"));
  const kibibytes = own ? Number(own[1]) : process.resourceUsage().maxRSS;
  console.log(JSON.stringify({ ...figures, mebibytes: Math.round(kibibytes / 1024) }));
}

export const rounded = (value: number): number => Number(value.toPrecision(3));

export const least = (runs: Figures[], name = "seconds"): number => Math.min(...runs.map((run) => run[name]));

export function printTable(title: string, rows: Record<string, Record<string, unknown>>): void {
  const shown = (value: unknown): unknown =>
    typeof value === "number" && !Number.isInteger(value) ? rounded(value) : value;
  const tidy = (row: object): object =>
    Object.fromEntries(Object.entries(row).map(([name, value]) => [name, shown(value)]));
  console.log(`\n${title}`);
  console.table(Object.fromEntries(Object.entries(rows).map(([name, row]) => [name, tidy(row)])));
}

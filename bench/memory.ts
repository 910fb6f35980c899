/** The peak resident memory of `unbeam solve` beside the estimate that it states, for random sets of options. */
import { spawnSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { PEAK } from "./command.js";
import { COMMAND, measure, printTable, withFolder } from "./harness.js";
import { drawJob, type Job } from "./memory-jobs.js";

const JOBS = Number(process.env.UNBEAM_JOBS ?? 50);

/** In bytes. */
interface Usage {
  readonly peak: number;
  readonly estimate: number;
}

/** Solves the folder's run file in a process of its own. There is no result if it is refused for lack of memory. */
function solveIn(folder: string, ...flags: string[]): Usage | undefined {
  const out = join(folder, "result");
  const args = ["--import", PEAK, COMMAND, "solve", "--run", join(folder, "run.toml"), "--out", out, "--json"];
  const env = { ...process.env, UNBEAM_PEAK_FILE: join(folder, "peak") };
  rmSync(out, { recursive: true, force: true });
  const { stdout, stderr } = spawnSync(process.execPath, [...args, ...flags], { encoding: "utf8", env });
  const estimate = stdout ? JSON.parse(stdout).estimatedBytes : undefined;
  if (estimate) return { estimate, peak: Number(readFileSync(env.UNBEAM_PEAK_FILE, "utf8")) };
  if (/of memory, but there is|needs all samples in memory/.test(stderr)) return undefined;
  throw new Error(`The solve failed: ${stderr}`);
}

function describe({ lmax, kmax, beams, samples, format, hasPlate, flags }: Job): Record<string, unknown> {
  return { lmax, kmax, beams, samples, format, plate: hasPlate, threads: flags.threads };
}

const mebibytes = (bytes: number): number => Math.round(bytes / 2 ** 20);

const middle = (values: readonly number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function benchMemory(): Promise<void> {
  const seed = Number(process.env.UNBEAM_SEED ?? 1);
  const rows: Record<string, Record<string, unknown>> = {};
  const usages: Usage[] = [];
  const limited: (Usage & { limit: number })[] = [];
  let refused = 0;
  for (let index = 0; index < JOBS; index++) {
    const job = drawJob(seed, index);
    await withFolder((folder) => {
      measure("write-job", folder, seed, index);
      const usage = solveIn(folder);
      if (!usage) throw new Error(`Job ${index} does not fit in this machine's memory.`);
      usages.push(usage);
      const { peak, estimate } = usage;
      rows[index] = { ...describe(job), "peak (MiB)": mebibytes(peak), "over estimate": peak / estimate };
      if (!job.memoryShare) return;
      const limit = 1.001 * job.memoryShare * estimate;
      const within = solveIn(folder, "--max-memory", String(limit / 2 ** 30));
      if (within) limited.push({ ...within, limit });
      else refused++;
      rows[index]["again, over limit"] = within ? within.peak / limit : "refused";
    });
  }
  printTable(`Peak memory of ${JOBS} random solves, from seed ${seed}`, rows);
  printTable("The estimates", {
    "worst peak over estimate": { value: Math.max(...usages.map(({ peak, estimate }) => peak / estimate)) },
    "median estimate over peak": { value: middle(usages.map(({ peak, estimate }) => estimate / peak)) },
    "peaks above their estimate": { value: usages.filter(({ peak, estimate }) => peak > estimate).length },
    "run again with --max-memory": { value: limited.length + refused },
    "of those, refused": { value: refused },
    "worst peak over the limit": { value: Math.max(0, ...limited.map(({ peak, limit }) => peak / limit)) },
  });
}

/** Commands as whole processes, alone or under MPI on this host. */
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { COMMAND, type Figures, timed, withFolder } from "./harness.js";

export const PEAK = new URL("measurements/peak.js", import.meta.url).href;

const LAUNCHER = ["mpirun.mpich", "-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1"];
const SHARED_MEMORY_ONLY = { UCX_TLS: "self,posix,sysv", FI_PROVIDER: "shm" };

export const hasMpi = (): boolean => spawnSync(LAUNCHER[0], ["--version"]).status === 0;

export interface Cores {
  readonly threads: number;
  readonly ranks?: number;
}

/** Its record, with the seconds of the whole and of the first pass, and the peak memory of one process. */
export function wholeCommand(
  name: string,
  args: readonly (string | number)[],
  { threads, ranks = 1 }: Cores,
  out?: string,
): Promise<Figures> {
  return withFolder(async (folder) => {
    const options = ["--threads", threads, "--out", out ?? join(folder, "out"), "--json"];
    const command = [process.execPath, "--import", PEAK, COMMAND, name, ...args, ...options];
    const [program, ...rest] = (ranks > 1 ? [...LAUNCHER, "-n", ranks, ...command, "--mpi"] : command).map(String);
    const env = { ...process.env, ...SHARED_MEMORY_ONLY, UNBEAM_PEAK_FILE: join(folder, "peak") };
    const [seconds, { stdout, stderr }] = await timed(() =>
      spawnSync(program, rest, { encoding: "utf8", env, maxBuffer: 2 ** 26 }),
    );
    if (!stdout) throw new Error(`unbeam ${name} failed: ${stderr}`);
    const record = JSON.parse(stdout);
    return {
      ...record,
      seconds,
      pass: Number(/Accumulating moments: \d+ samples, ([\d.]+) s$/m.exec(stderr)?.[1]),
      mebibytes: Math.round(Number(readFileSync(env.UNBEAM_PEAK_FILE, "utf8")) / 2 ** 20),
      estimate: Math.round(record.estimatedBytes / 2 ** 20),
    };
  });
}

export const solveCommand = (args: readonly (string | number)[], cores: Cores, out?: string): Promise<Figures> =>
  wholeCommand("solve", args, cores, out);

/** One thread, two threads, and two ranks of one. */
export function waysOfTwoCores(): Record<string, Cores> {
  const alone = { "one thread": { threads: 1 }, "two threads": { threads: 2 } };
  return hasMpi() ? { ...alone, "two ranks of one thread": { threads: 1, ranks: 2 } } : alone;
}

/** How many cores fall to each of the ranks on a host. */
import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import type { MpiWorld } from "../../../operators/parallel/mpi.js";

/** The most that Linux supports. */
const MOST_CPUS = 8192;

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

/** 1 for each CPU that this process may run on. */
function affinity(root: string): Float64Array {
  const list = /^Cpus_allowed_list:\s*(\S+)/m.exec(readOrEmpty(join(root, "proc/self/status")))?.[1];
  const allowed = new Float64Array(MOST_CPUS);
  for (const range of (list ?? `0-${availableParallelism() - 1}`).split(",")) {
    const [first, last = first] = range.split("-").map(Number);
    allowed.fill(1, first, last + 1);
  }
  return allowed;
}

/** The cores' worth of time that this process's control group and those above it allow, in either version of cgroups. */
function quota(root: string): number {
  const groups = readOrEmpty(join(root, "proc/self/cgroup"));
  const versions = [
    { line: /^0::(\/.*)/m, mount: "", files: ["cpu.max"] },
    { line: /^\d+:(?:\w+,)*cpu(?:,\w+)*:(\/.*)/m, mount: "cpu", files: ["cpu.cfs_quota_us", "cpu.cfs_period_us"] },
  ];
  let least = Infinity;
  for (const { line, mount, files } of versions) {
    for (let group = line.exec(groups)?.[1]; group; group = group === "/" ? undefined : dirname(group)) {
      const folder = join(root, "sys/fs/cgroup", mount, group);
      const [time, period] = files.flatMap((file) => readOrEmpty(join(folder, file)).trim().split(" ")).map(Number);
      if (time / period > 0) least = Math.min(least, time / period);
    }
  }
  return least;
}

/** Each CPU is divided among the ranks that may run on it, and a quota among all on the host. All must call this. */
export function shareOfCores(world: Pick<MpiWorld, "sharing" | "sumOnHost">, root = "/"): number {
  const allowed = affinity(root);
  const claims = world.sumOnHost(allowed.slice());
  const share = allowed.reduce((total, mine, cpu) => total + (mine && 1 / claims[cpu]), 0);
  // Thirds may add up to just under a whole.
  return Math.max(1, Math.floor(Math.min(share, quota(root) / world.sharing) + 1e-9));
}

/** How many cores fall to each of the ranks on a host. */
import { availableParallelism } from "node:os";
import { join } from "node:path";
import type { MpiWorld } from "../../../operators/parallel/mpi.js";
import { controlGroups, readSystemFile } from "../../../operators/parallel/system-limits.js";

/** The most that Linux supports. */
const MOST_CPUS = 8192;

/** 1 for each CPU that this process may run on. */
function affinity(root: string): Float64Array {
  const list = /^Cpus_allowed_list:\s*(\S+)/m.exec(readSystemFile(join(root, "proc/self/status")))?.[1];
  const allowed = new Float64Array(MOST_CPUS);
  for (const range of (list ?? `0-${availableParallelism() - 1}`).split(",")) {
    const [first, last = first] = range.split("-").map(Number);
    allowed.fill(1, first, last + 1);
  }
  return allowed;
}

/** The cores' worth of time that this process's control group and those above it allow, in either version of cgroups. */
function quota(root: string): number {
  const quotas = controlGroups("cpu", root).map(({ version, folder }) => {
    const files = version === 2 ? ["cpu.max"] : ["cpu.cfs_quota_us", "cpu.cfs_period_us"];
    const [time, period] = files.flatMap((file) => readSystemFile(join(folder, file)).trim().split(" ")).map(Number);
    return time / period;
  });
  return Math.min(...quotas.filter((cores) => cores > 0));
}

/** Each CPU is divided among the ranks that may run on it, and a quota among all on the host. All must call this. */
export function shareOfCores(world: Pick<MpiWorld, "sharing" | "sumOnHost">, root = "/"): number {
  const allowed = affinity(root);
  const claims = world.sumOnHost(allowed.slice());
  const share = allowed.reduce((total, mine, cpu) => total + (mine && 1 / claims[cpu]), 0);
  // Thirds may add up to just under a whole.
  return Math.max(1, Math.floor(Math.min(share, quota(root) / world.sharing) + 1e-9));
}

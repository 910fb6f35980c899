/** What Linux says of the limits on this process. Elsewhere there are none. `root` is that of the file system. */
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";

export function readSystemFile(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

/** The folders of this process's control group and of all above it, whose limits bind it too. */
export function controlGroups(controller: "cpu" | "memory", root = "/"): { version: 1 | 2; folder: string }[] {
  const memberships = readSystemFile(join(root, "proc/self/cgroup")).matchAll(/^\d+:([^:\n]*):(\/.*)/gm);
  return [...memberships].flatMap(([, controllers, own]) => {
    const version = controllers === "" ? 2 : 1;
    if (version === 1 && !controllers.split(",").includes(controller)) return [];
    const mount = join(root, "sys/fs/cgroup", version === 1 ? controller : "");
    const groups = [own];
    for (let group = own; group !== "/"; group = dirname(group)) groups.push(dirname(group));
    return groups.map((group) => ({ version, folder: join(mount, group) }) as const);
  });
}

/** Bytes: the lowest limit of any control group. Slurm sets its own on the job, above the group of the task. */
export function controlGroupMemory(root = "/"): number {
  const limits = controlGroups("memory", root).flatMap(({ version, folder }) => {
    const read = (name: string): string => readSystemFile(join(folder, name));
    if (version === 2) return [read("memory.max"), read("memory.high")];
    // This one also tells of the groups that a container cannot see.
    const inherited = /^hierarchical_memory_limit (\d+)/m.exec(read("memory.stat"))?.[1];
    return [read("memory.limit_in_bytes"), inherited];
  });
  return Math.min(...limits.map(Number).filter((bytes) => bytes > 0));
}

/** Bytes: what `ulimit -v` allows. */
export function addressSpaceLimit(): number {
  const bytes = /^Max address space\s+(\d+)/m.exec(readSystemFile("/proc/self/limits"))?.[1];
  return bytes === undefined ? Infinity : Number(bytes);
}

/** Bytes that count against that limit, most of which are only reserved. */
export function addressSpaceInUse(): number {
  const kibibytes = /^VmSize:\s+(\d+)/m.exec(readSystemFile("/proc/self/status"))?.[1];
  return 1024 * Number(kibibytes ?? 0);
}

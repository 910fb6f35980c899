import { spawnSync } from "node:child_process";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { memoryLimit } from "../../operators/parallel/memory.js";

const system = vi.hoisted(() => ({ files: {} }));

vi.mock("node:fs", async (importOriginal) => {
  const original = await importOriginal();
  const isOfSystem = (path) => /^\/(proc|sys)\//.test(path);
  const readFileSync = (path, ...rest) =>
    system.files[path] ?? original.readFileSync(isOfSystem(path) ? "" : path, ...rest);
  return { ...original, readFileSync };
});

const MIB = 2 ** 20;

test.each([
  [
    "version 2, on a parent",
    "0::/slurm/job_7/step_0/task_0\n",
    {
      "slurm/job_7/step_0/task_0/memory.max": "max\n",
      "slurm/job_7/memory.max": 50 * MIB,
      "slurm/memory.max": 90 * MIB,
    },
  ],
  ["version 2, in a container", "0::/\n", { "memory.max": "max\n", "memory.high": 50 * MIB }],
  [
    "version 1, on a parent",
    "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n",
    {
      "memory/slurm/job_7/step_0/memory.limit_in_bytes": "9223372036854771712\n",
      "memory/slurm/job_7/memory.limit_in_bytes": 50 * MIB,
      "memory/other/memory.limit_in_bytes": MIB,
    },
  ],
  [
    "version 1, above a container",
    "4:memory:/docker/1\n",
    { "memory/memory.stat": `hierarchical_memory_limit ${50 * MIB}\n` },
  ],
])("the memory limit is that of the control groups: %s", (_, memberships, files) => {
  const ofGroups = Object.entries(files).map(([name, text]) => [`/sys/fs/cgroup/${name}`, String(text)]);
  system.files = { "/proc/self/cgroup": memberships, ...Object.fromEntries(ofGroups) };
  expect(memoryLimit()).toBe(50 * MIB);
});

const folder = mkdtempSync(join(tmpdir(), "unbeam-limits-"));
const program = join(folder, "start.mjs");
afterAll(() => rmSync(folder, { recursive: true }));

// Bundled, since a loader of TypeScript would itself meet the limit.
beforeAll(() => {
  const contents = `
    import { loadKernels } from "./operators/kernels/start-workers.js";
    import { createPool } from "./operators/parallel/pool.js";
    import { describeFailure, reportFailure } from "./src/cli/process/exit-status.js";
    import { warmUp } from "./src/cli/process/warm-up.js";
    try {
      const pool = createPool({ threads: 4 });
      warmUp(pool);
      await pool.run(loadKernels, undefined, 4);
    } catch (error) {
      process.exitCode = reportFailure(describeFailure(error));
    }`;
  const banner = { js: 'const require = (await import("node:module")).createRequire(import.meta.url);' };
  const stdin = { contents, resolveDir: process.cwd() };
  buildSync({ stdin, banner, bundle: true, platform: "node", format: "esm", outfile: program });
  for (const name of ["fused.wasm", "plain.wasm"]) copyFileSync(join("operators/kernels", name), join(folder, name));
});

// Later releases of Node reserve less, or adapt to the limit.
test.runIf(process.platform === "linux" && process.arch === "x64" && process.version.startsWith("v20.")).each([
  [8, /^error: ulimit -v limits the address space to 8.0 GiB.* run out.*Raise the limit.*wasm-trap-handler/],
  [28, /^error: ulimit -v limits the address space to 28.0 GiB.* 4 worker thread.*Raise the limit/],
])("ulimit -v of %i GiB is named as the cause", (gibibytes, message) => {
  const line = `ulimit -v ${gibibytes * 2 ** 20}; exec "$@"`;
  const { status, stderr } = spawnSync("sh", ["-c", line, "sh", process.execPath, program], { encoding: "utf8" });
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});

import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { shareOfCores } from "../../src/cli/process/cores.js";
import { detectLaunch } from "../../src/cli/process/launcher.js";
import { runCommandLine } from "../../src/cli/program.js";

const BATCH = { SLURM_NTASKS: "8", SLURM_PROCID: "0", SLURM_LOCALID: "0" };
const STEP = { ...BATCH, SLURM_STEP_NUM_TASKS: "4", SLURM_PROCID: "3", SLURM_LOCALID: "1" };

test.each([
  ["a shell", {}, { size: 1, rank: 0 }],
  ["a batch script", BATCH, { size: 1, rank: 0 }],
  ["srun with PMIx", { ...STEP, PMIX_RANK: "3" }, { size: 4, rank: 3, hostRank: 1, families: ["openmpi", "mpich"] }],
  ["srun with PMI-2", { ...STEP, PMI_SIZE: "4", PMI_RANK: "3" }, { name: "srun", families: ["mpich", "openmpi"] }],
  [
    "Open MPI inside Slurm",
    { ...STEP, OMPI_COMM_WORLD_SIZE: "16", OMPI_COMM_WORLD_RANK: "9", OMPI_COMM_WORLD_LOCAL_RANK: "0" },
    { size: 16, rank: 9, hostRank: 0, families: ["openmpi"] },
  ],
  [
    "MPICH inside Slurm",
    { ...STEP, PMI_SIZE: "16", PMI_RANK: "9", MPI_LOCALRANKID: "0" },
    { size: 16, rank: 9, hostRank: 0, families: ["mpich"] },
  ],
])("the launch is told from the environment of %s", (_, env, expected) => {
  expect(detectLaunch(env)).toMatchObject(expected);
});

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
  process.exitCode = undefined;
});

async function complaintOf(env, line) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  await runCommandLine(line.split(" "));
  expect(process.exitCode).toBe(2);
  return write.mock.calls.join("");
}

const FIRST_TASK = { ...STEP, SLURM_PROCID: "0" };

test.each([
  ["solve absent.fits --out x", "Add --mpi"],
  ["accumulate absent.fits --out x", "Add --mpi"],
  ["fit-beam absent.fits --out x", "Add --mpi"],
  ["demo", "Start only one"],
  ["plot absent.fits", "Start only one"],
  ["simulate --sky absent.fits --beam b --out x", "Start only one"],
  ["convolve --sky absent.fits --beam b --total --out x", "Start only one"],
])("srun's copies of %s are refused", async (line, remedy) => {
  expect(await complaintOf(FIRST_TASK, line)).toMatch(new RegExp(`srun started 4 copies.*${remedy}`));
});

test("only the first copy says so", async () => {
  expect(await complaintOf(STEP, "demo")).toBe("");
});

test.each([
  ["in a batch script", BATCH, "solve absent.fits --out x"],
  ["declared independent", { ...STEP, UNBEAM_INDEPENDENT: "1" }, "solve absent.fits --out x"],
  ["that only reads", STEP, "inspect absent.fits"],
])("a command %s gets as far as its input", async (_, env, line) => {
  expect(await complaintOf(env, line)).toContain("absent.fits");
});

/** The share of a rank that may run on the CPUs `list`, beside others whose CPUs are given one by one. */
function share(list, others, files = {}) {
  const root = mkdtempSync(join(tmpdir(), "unbeam-cores-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [path, text] of Object.entries({ "proc/self/status": `Cpus_allowed_list:\t${list}\n`, ...files })) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  const sumOnHost = (claims) => {
    for (const cpu of others.flat()) claims[cpu]++;
    return claims;
  };
  return shareOfCores({ sharing: 1 + others.length, sumOnHost }, root);
}

const cpus = (count) => Array.from({ length: count }, (_, cpu) => cpu);

test("ranks divide the CPUs that they have in common, and keep those that they are bound to", () => {
  expect(share("0-5", [cpus(6), cpus(6)])).toBe(2);
  expect(share("4-7,12", [cpus(4)])).toBe(5);
  expect(share("0-3", [cpus(4), [4, 5], [4, 5]])).toBe(2);
  expect(share("0", [[0], [0]])).toBe(1);
});

test("the lowest quota on the way to the root is divided among the host's ranks", () => {
  const second = {
    "proc/self/cgroup": "0::/job/step\n",
    "sys/fs/cgroup/job/step/cpu.max": "max 100000\n",
    "sys/fs/cgroup/job/cpu.max": "600000 100000\n",
  };
  const first = (time) => ({
    "proc/self/cgroup": "3:cpuset:/\n2:cpu,cpuacct:/container\n",
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": `${time}\n`,
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
  });
  expect([second, first(400000), first(-1)].map((files) => share("0-31", [cpus(32)], files))).toEqual([3, 2, 16]);
});

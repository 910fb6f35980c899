import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { packAlm, readAlm, relativeError } from "../../src/index.js";
import { BAD_ROW, resultIn, solve, writeInputs } from "./files.js";
import { FAMILIES, local, occurrences, ranks, run, script, succeed, unbeam } from "./launchers.js";

beforeAll(writeInputs);

const both = (out, ...args) => solve("a.fits", "b.fits", "--out", out, ...args);

async function expectOneError(command, status, message, options?) {
  const outcome = await run(command, options);
  expect(outcome.stderr).toMatch(message);
  expect(outcome.stderr.match(/^error:|unbeam has a bug/gm)).toHaveLength(1);
  expect(outcome.status).toBe(status);
}

describe.each(FAMILIES)("%s", (family) => {
  test("a bad row that only the last rank reads stops the job", async () => {
    const out = `bad-${family}`;
    const command = ranks(family, 3, solve("b.fits", "bad.fits", "--out", out, "--mpi"));
    await expectOneError(command, 2, new RegExp(`bad.fits.*${BAD_ROW}.*\\n\\(reported by rank 2 `));
    expect(readdirSync(local(out))).toEqual([]);
  });

  test("an error that all ranks find is printed once", () =>
    expectOneError(ranks(family, 3, both("absent", "absent.fits", "--mpi")), 2, /absent.fits/));

  test("a failure while rank 0 writes leaves nothing behind", async () => {
    mkdirSync(local(`late-${family}`));
    const command = ranks(family, 2, script("faults", "while-writing", `late-${family}/file`));
    await expectOneError(command, 2, /A late fault/);
    expect(readdirSync(local(`late-${family}`))).toEqual([]);
  });

  test("an uncaught exception ends the job as a bug", () =>
    expectOneError(ranks(family, 2, script("faults", "uncaught")), 1, /A stray fault/));

  test("stopping short gives status 3", async () => {
    const { status } = await run(ranks(family, 2, both(`short-${family}`, "--mpi", "--max-iterations", "2")));
    expect(status).toBe(3);
    expect(resultIn(`short-${family}`)).toMatchObject({ stopReason: "iteration-limit", iterations: 2 });
  });

  test("copies without --mpi are refused", async () => {
    await expectOneError(ranks(family, 2, both("twins")), 2, /started 2 copies of unbeam solve.*Add --mpi/);
    expect(existsSync(local("twins"))).toBe(false);
  });

  test("the other family's library is refused", async () => {
    const env = { UNBEAM_MPI_LIBRARY: family === "MPICH" ? "libmpi.so.40" : "libmpich.so.12" };
    // Each process then starts Open MPI alone, and would race the other to make and remove one session folder.
    const apart = ["sh", "-c", 'OMPI_MCA_orte_tmpdir_base=$(mktemp -d -p "$PWD") exec "$@"', "sh"];
    const command = ranks(family, 2, [...apart, ...both("mixed", "--mpi")]);
    await expectOneError(command, 2, /started 2 ranks, but lib.* sees 1/, { env });
  });

  test("a signal to mpirun leaves whole files, from which another number of ranks goes on", async () => {
    const out = `signal-${family}`;
    // Open MPI passes a signal on only after a second, so the solve must last far longer than that.
    const slow = both(out, "--mpi", "--lmax", "24", "--preconditioner", "none", "--checkpoint-interval", "0");
    let polling: NodeJS.Timeout | undefined;
    const watch = (_, child) => {
      polling ??= setInterval(() => {
        if (!child.killed && existsSync(local(out, "checkpoint-solver.fits"))) child.kill("SIGTERM");
      }, 10);
    };
    const { status } = await run(ranks(family, 2, slow), { watch });
    clearInterval(polling);
    // Once it has passed a signal on, MPICH's launcher sometimes ends with 0; there the result is what tells.
    if (family !== "MPICH") expect(status).toBeGreaterThan(0);
    expect(readdirSync(local(out)).filter((name) => name.endsWith(".part"))).toEqual([]);
    if (family === "MPICH") expect(resultIn(out).stopReason).toBe("aborted");
    else expect(existsSync(local(out, "result.json"))).toBe(false);
    const { stderr } = await run(ranks(family, 1, [...slow, "--resume", "--max-iterations", "1"]));
    expect(stderr).toMatch(/Resuming at iteration [1-9]/);
  });
});

test("a run that stopped short on two ranks is finished on three", async () => {
  await run(ranks("MPICH", 2, both("resumed", "--mpi", "--max-iterations", "3")));
  const [{ stderr }] = await Promise.all([
    succeed(ranks("MPICH", 3, both("resumed", "--mpi", "--resume"))),
    succeed(both("unbroken")),
  ]);
  expect(occurrences(stderr, "Resuming at iteration 3")).toBe(1);
  const [resumed, unbroken] = await Promise.all(["resumed", "unbroken"].map((out) => readAlm(local(out, "alm.fits"))));
  expect(relativeError(packAlm(resumed), packAlm(unbroken))).toBeLessThan(1e-10);
});

test("ranks that are out of step end as a bug", () =>
  expectOneError(ranks("MPICH", 2, script("faults", "out-of-step")), 1, /sums 3 values while another has finished/));

test.each([[["--mpi"]], [[]]])("help and mistakes are printed once, with %j", async (flags) => {
  const { stdout } = await succeed(ranks("MPICH", 2, unbeam("solve", "--help", ...flags)));
  expect(occurrences(stdout, "Usage:")).toBe(1);
  await expectOneError(ranks("MPICH", 2, unbeam("solve", "--lmax", "x", ...flags)), 2, /whole number/);
});

test("independent tasks run when they are declared", async () => {
  const command = [...ranks("MPICH", 1, both("task-0")), ":", "-n", "1", ...both("task-1")];
  await succeed(command, { env: { UNBEAM_INDEPENDENT: "1" } });
  for (const out of ["task-0", "task-1"]) expect(resultIn(out).samples).toBe(7000);
});

test("a missing library is named", () =>
  expectOneError(ranks("MPICH", 2, both("none", "--mpi")), 2, /tried libabsent.so/, {
    env: { UNBEAM_MPI_LIBRARY: "libabsent.so" },
  }));

test("a rank does not wait for ever for one that could not load MPI", async () => {
  const command = both("none", "--mpi");
  const broken = ranks("MPICH", 1, ["env", "UNBEAM_MPI_LIBRARY=libabsent.so", ...command]);
  const { status, stderr } = await run([...broken, ":", "-n", "1", ...command], { env: { UNBEAM_MPI_TIMEOUT: "4" } });
  expect(stderr).toContain("tried libabsent.so");
  expect(status).toBeGreaterThan(0);
});

test("without koffi only --mpi is refused", async () => {
  const bare = `${local()}-bare`;
  try {
    for (const name of ["src", "solvers", "operators", "package.json"])
      cpSync(local(name), join(bare, name), { recursive: true });
    mkdirSync(join(bare, "node_modules"));
    for (const name of readdirSync(local("node_modules")).filter((each) => each !== "koffi"))
      symlinkSync(local("node_modules", name), join(bare, "node_modules", name));
    const command = both("bare").with(1, join(bare, "src/cli/main.js"));
    // Vitest's NODE_PATH would lead back to koffi.
    const env = { NODE_PATH: "" };
    await expectOneError([...command, "--mpi"], 2, /needs the package koffi/, { env });
    await succeed(command, { env });
  } finally {
    rmSync(bare, { recursive: true, force: true });
  }
});

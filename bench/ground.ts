/** A ground telescope's patch: what shared noise and templates cost, and how the result compares with TOAST's own map. */
import { join } from "node:path";
import { solveCommand } from "./command.js";
import { type Figures, measure, measurePeer, printTable, type Setting, timed, withFolder } from "./harness.js";
import { median, solveRow } from "./solving.js";

const JOBS = {
  shared: "atmosphere and pickup, shared noise estimated",
  templates: "the same data, white weights and two templates",
  both: "the same data, shared noise and two templates",
};

const ROUNDS = 5;

function rowOf(runs: Figures[], ratios: number[]): Record<string, unknown> {
  const run = median(runs);
  return {
    ...solveRow(run),
    "over the first": ratios.toSorted((a, b) => a - b)[ratios.length >> 1],
    "at most": Math.max(...ratios),
    "reduced χ²": run.reducedChiSquare,
    "error of I": run.intensity,
    "of Q, U": run.polarisation,
    "sky's I": run.sky,
  };
}

/** The machine's speed changes from one minute to the next, so each job is held against a quiet solve just before it. */
export async function benchGround({ threads }: Setting): Promise<void> {
  const solve = (job: string): Figures => measure("solve-ground", job, threads);
  const rows: Record<string, Record<string, unknown>> = {};
  const quietRuns: Figures[] = [];
  for (const [job, title] of Object.entries(JOBS)) {
    const pairs = Array.from({ length: ROUNDS }, () => ({ quiet: solve("quiet"), run: solve(job) }));
    const ratios = pairs.map(({ quiet, run }) => run.seconds / quiet.seconds);
    const runs = pairs.map(({ run }) => run);
    rows[title] = rowOf(runs, ratios);
    quietRuns.push(...pairs.map(({ quiet }) => quiet));
  }
  printTable(`Seven crossed pairs sweep a field, at lmax 104; medians of ${ROUNDS} rounds, errors in µK`, {
    "quiet data, white weights": rowOf(quietRuns, [1]),
    ...rows,
  });
}

const TOAST_OPTIONS = ["--estimate-noise", "--shared-noise", "auto", "--nside", 64, "--fwhm", 300];

export async function benchGroundToast({ python, threads }: Setting): Promise<void> {
  if (!python) return console.log("\nSkipped: it needs TOAST in UNBEAM_PYTHON.");
  const rows: Record<string, Figures> = {};
  for (const plate of ["none", "plate"]) {
    for (const ellipticity of [1, 1.3]) {
      await withFolder(async (folder) => {
        const peer = (job: string, ...args: (string | number)[]): Figures =>
          measurePeer(python, "toast_ground", job, folder, ...args);
        peer("write", plate, ellipticity);
        const [seconds] = await timed(() => peer("map"));
        const out = join(folder, "out");
        const ours = await solveCommand(
          [join(folder, "volume"), "--beam", join(folder, "beam.fits"), ...TOAST_OPTIONS],
          { threads },
          out,
        );
        const name = `${plate === "plate" ? "a plate" : "no plate"}, ellipticity ${ellipticity}`;
        rows[`${name}: TOAST`] = { "total (s)": seconds, ...peer("errors", join(folder, "toast_map.fits")) };
        rows[`${name}: unbeam`] = {
          "total (s)": ours.seconds,
          ...peer("errors", join(out, "map.fits")),
          iterations: ours.iterations,
        };
      });
    }
  }
  printTable("TOAST's simulation with common-mode noise; errors in µK", rows);
}

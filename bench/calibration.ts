/** What a fit of the instrument, and the diagnosis, cost beside the plain solve. All are whole commands. */
import { join } from "node:path";
import { solveCommand } from "./command.js";
import { type Figures, measure, printTable, type Setting, withFolder } from "./harness.js";
import { SCENES } from "./scene.js";
import { median, SAMPLES, solveRow } from "./solving.js";

const LMAX = 256;
const TURNS = 3;

/** The median of each job, which take turns. */
function jobsOn(
  scene: string,
  samples: number,
  jobs: readonly string[][],
  threads: number,
  turns = TURNS,
): Promise<Figures[]> {
  return withFolder(async (folder) => {
    measure("write-fits", folder, LMAX, samples, scene);
    const files = Array.from({ length: SCENES[scene].detectors }, (_, i) => join(folder, `${i}.fits`));
    const common = [
      ...files,
      "--beam",
      join(folder, "beam.fits"),
      "--lmax",
      LMAX,
      "--sigma",
      SCENES[scene].sigma ?? 50,
    ];
    const runs = jobs.map((): Figures[] => []);
    for (let turn = 0; turn < turns; turn++) {
      for (const [i, options] of jobs.entries()) runs[i].push(await solveCommand([...common, ...options], { threads }));
    }
    return runs.map(median);
  });
}

const FIT = ["--fit", Object.keys(SCENES.miscalibrated.errors ?? {}).join()];
const UNDIAGNOSED = ["--diagnose", "none"];

function rowOf(run: Figures, plain: Figures): Record<string, unknown> {
  const { findings } = run as unknown as { findings: { code: string }[] };
  const figures = { "reduced χ²": run.reducedChiSquare.toFixed(5), findings: findings.map(({ code }) => code).join() };
  return { ...solveRow(run), "over the first": run.seconds / plain.seconds, ...figures };
}

export async function benchCalibration({ threads }: Setting): Promise<void> {
  const [plain, fitted] = await jobsOn("miscalibrated", SAMPLES, [UNDIAGNOSED, FIT], threads);
  const [longer] = await jobsOn("miscalibrated", 5 * SAMPLES, [FIT], threads, 1);
  printTable(
    `Gains, angles, pointing and widths of four detectors, at the size of the plain job; medians of ${TURNS}`,
    {
      "the plain solve": rowOf(plain, plain),
      "with the fit": rowOf(fitted, plain),
      "the same, from five times the samples": rowOf(longer, plain),
    },
  );
}

export async function benchDiagnosis({ threads }: Setting): Promise<void> {
  for (const scene of ["noisy", "wrong-gains"]) {
    const [without, diagnosed] = await jobsOn(scene, SAMPLES, [UNDIAGNOSED, []], threads, 5);
    printTable(`The diagnosis of the scene "${scene}"; medians of 5`, {
      none: rowOf(without, without),
      auto: rowOf(diagnosed, without),
    });
  }
}

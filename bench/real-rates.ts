/** litebird_sim's observations at LiteBIRD's rates: the command with its defaults, beside litebird_sim's own maps. */
import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Cores, solveCommand, waysOfTwoCores } from "./command.js";
import { type Figures, measure, measurePeer, printTable, type Setting, timed, withFolder } from "./harness.js";
import { PLANCK_BEAM, SHARED } from "./scene.js";
import { solveRow } from "./solving.js";

const LMAX = 256;
const KNOT_SECONDS = 60;

interface Survey {
  readonly hours: number;
  readonly kneeMillihertz: number;
}

/** Writing takes longer than solving, so the files are kept in the folder UNBEAM_BENCH_DATA, if that is set. */
function withSurvey<T>(python: string, survey: Survey, use: (folder: string) => Promise<T>): Promise<T> {
  const { hours, kneeMillihertz } = survey;
  function writeAndUse(folder: string): Promise<T> {
    if (!existsSync(join(folder, "written"))) {
      mkdirSync(folder, { recursive: true });
      const spectrum = join(SHARED as string, "data/spectra/planck2018_lcdm_cl_v3.fits");
      measurePeer(
        python,
        "litebird_write",
        folder,
        PLANCK_BEAM as string,
        spectrum,
        hours,
        kneeMillihertz,
        KNOT_SECONDS,
      );
      writeFileSync(join(folder, "written"), "");
    }
    return use(folder);
  }
  const kept = process.env.UNBEAM_BENCH_DATA;
  return kept ? writeAndUse(join(kept, `${hours}h-${kneeMillihertz}mHz`)) : withFolder(writeAndUse);
}

function solveIn(folder: string, cores: Cores, ...options: (string | number)[]): Promise<Figures> {
  const files = readdirSync(folder).filter((name) => name.endsWith(".h5"));
  const inputs = [...files.map((name) => join(folder, name)), "--beam", join(folder, "beam.fits")];
  return solveCommand([...inputs, "--lmax", LMAX, ...options], cores);
}

async function peerMap(python: string, folder: string, kind: string): Promise<Figures> {
  const [seconds, figures] = await timed(() => measurePeer(python, "litebird_map", folder, kind));
  return { ...figures, seconds };
}

const rowOf = (run: Figures): Record<string, unknown> => ({
  ...solveRow(run),
  "reduced χ²": run.reducedChiSquare?.toFixed(5),
  "samples a visit": run.samples / run.visits,
});

/** A benchmark that is skipped without the public data and the peer. */
function withPeer(bench: (python: string, threads: number) => Promise<void>): (setting: Setting) => Promise<void> {
  return async ({ python, threads }) => {
    if (python && SHARED) return bench(python, threads);
    console.log("\nSkipped: it needs litebird_sim in UNBEAM_PYTHON, and the public data that UNBEAM_SHARED names.");
  };
}

const WHITE: Survey = { hours: 16, kneeMillihertz: 0 };

export const benchRealRates = withPeer(async (python, threads) => {
  const rows: Record<string, Record<string, unknown>> = {};
  await withSurvey(python, WHITE, async (folder) => {
    const before = await solveIn(folder, { threads });
    const peer = await peerMap(python, folder, "binned");
    const after = await solveIn(folder, { threads });
    rows["unbeam, before the peer"] = rowOf(before);
    rows["litebird_sim's binned map"] = solveRow(peer);
    rows["unbeam, after the peer"] = rowOf(after);
    rows["unbeam over the peer"] = { "total (s)": (before.seconds + after.seconds) / (2 * peer.seconds) };
    const { pass, busy } = measure("main-thread-in-pass", folder, LMAX, threads);
    rows["the main thread's share of the pass (%)"] = { "pass (s)": (100 * busy) / pass };
  });
  // So few leave holes, and the prior for those would take memory that the whole does not need.
  rows["a tenth of the samples, 10 iterations"] = await withSurvey(python, { ...WHITE, hours: 1.6 }, async (folder) =>
    rowOf(await solveIn(folder, { threads }, "--prior", "none", "--max-iterations", 10)),
  );
  printTable("72 observations of 16 hours with white noise, at lmax 256", rows);
});

export const benchRealRatesPatchy = withPeer(async (python, threads) => {
  const run = await withSurvey(python, { ...WHITE, hours: 2 }, (folder) => solveIn(folder, { threads }));
  printTable("72 observations of 2 hours with white noise, at lmax 256", { unbeam: rowOf(run) });
});

export const benchRealRatesDrifts = withPeer((python, threads) =>
  withSurvey(python, { hours: 4, kneeMillihertz: 20 }, async (folder) => {
    const white = await solveIn(folder, { threads });
    const filtered = await solveIn(folder, { threads }, "--noise", "from-file");
    const peer = await peerMap(python, folder, "destriped");
    const streamed = await solveIn(folder, { threads }, "--noise", "from-file", "--max-memory", 4.5);
    printTable("72 observations of 4 hours with a knee of 20 mHz, at lmax 256", {
      "unbeam, white weights": rowOf(white),
      "unbeam, 1/f weights": rowOf(filtered),
      "the same within 4.5 GiB": rowOf(streamed),
      "litebird_sim's destriper": solveRow(peer),
      "the destriper over 1/f weights": { "total (s)": peer.seconds / filtered.seconds },
      "1/f over white weights": { "total (s)": filtered.seconds / white.seconds },
    });
  }),
);

export const benchRealRatesScaling = withPeer((python) =>
  withSurvey(python, WHITE, async (folder) => {
    const rows: Record<string, Record<string, unknown>> = {};
    for (const [name, cores] of Object.entries(waysOfTwoCores())) rows[name] = rowOf(await solveIn(folder, cores));
    printTable("72 observations of 16 hours on one core and on two", rows);
  }),
);

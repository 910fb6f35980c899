/** Plates, whole focal planes and far beams, beside the plain instrument. */
import { type Figures, measure, measurePeer, printTable, type Setting, withFolder } from "./harness.js";
import { leadRow, median, SAMPLES, solveRow } from "./solving.js";

const LMAX = 256;
const PEER_ITERATIONS = 3;

export async function benchInstruments({ python, threads }: Setting): Promise<void> {
  const rows: Record<string, Figures> = {};
  for (const scene of ["plain", "plate", "angles"]) {
    await withFolder((folder) => {
      measure("write-arrays", folder, LMAX, SAMPLES, scene);
      const solve = (job: string): Figures => measure("solve", folder, LMAX, threads, scene, job);
      const own = median([0, 1, 2].map(() => solve("sky")));
      rows[scene] = solveRow(own);
      if (scene === "plain") return;
      rows[`${scene} over plain`] = { "total (s)": own.seconds / rows.plain["total (s)"] };
      rows[`${scene}, each sample ten times`] = solveRow(solve("tenfold"));
      if (!python) return;
      // Its whole solve would take a quarter of an hour. unbeam's takes the same steps with the same preconditioner.
      const { iterations } = solve("diagonal");
      const peer = measurePeer(python, "ducc_solve", folder, LMAX, threads, "solve", PEER_ITERATIONS);
      const iteration = peer.seconds / (PEER_ITERATIONS + 0.5);
      const seconds = iteration * (iterations + 0.5);
      rows[`${scene}, ducc0 with CG, from ${PEER_ITERATIONS} iterations`] = solveRow({
        seconds,
        iterations,
        iteration,
      });
      rows[`${scene}, ducc0 over unbeam`] = leadRow({ seconds, iterations }, own);
    });
  }
  printTable("The plain job with an ideal plate, and with 64 polarisation angles; unbeam's median of 3", rows);
}

export function benchFarBeam({ threads }: Setting): Promise<void> {
  return withFolder((folder) => {
    measure("write-arrays", folder, LMAX, SAMPLES, "apart");
    const [main, both] = ["white", "far"].map((job) => measure("solve", folder, LMAX, threads, "apart", job));
    const row = ({ iteration, mebibytes, estimate }: Figures): Figures => ({
      "iteration (s)": iteration,
      "peak (MiB)": mebibytes,
      "estimate (MiB)": estimate,
    });
    printTable(
      "The plain job by the per-sample method, and with a far beam at lmax = kmax = 48: the median iteration of 5",
      {
        "main beam": row(main),
        "with the far beam": row(both),
        ratio: { "iteration (s)": both.iteration / main.iteration },
      },
    );
  });
}

export async function benchManyBeams({ threads }: Setting): Promise<void> {
  const rows: Record<string, Figures> = {};
  for (const noisiness of ["clean", "noisy"]) {
    await withFolder((ofOne) =>
      withFolder((ofOwn) => {
        measure("write-focal-plane", ofOne, "one", noisiness);
        measure("write-focal-plane", ofOwn, "own", noisiness);
        const rounds = [0, 1, 2].map(() => ({
          one: measure("solve-focal-plane", ofOne, "one", noisiness, threads),
          own: measure("solve-focal-plane", ofOwn, "own", noisiness, threads),
        }));
        const one = median(rounds.map((round) => round.one));
        const own = median(rounds.map((round) => round.own));
        rows[`${noisiness}, one beam`] = solveRow(one);
        rows[`${noisiness}, 64 beams`] = solveRow(own);
        rows[`${noisiness}, 64 over one`] = { "total (s)": own.seconds / one.seconds, error: own.error / one.error };
      }),
    );
  }
  printTable("64 detectors at lmax 160, through one beam and each through its own; the median of 3", rows);
}

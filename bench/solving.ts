/** The timestream operators and whole solves, beside ducc0's on the same arrays. */
import { join } from "node:path";
import { solveCommand, waysOfTwoCores } from "./command.js";
import {
  type Figures,
  measure,
  measureCommand,
  measurePeer,
  printTable,
  type Setting,
  timed,
  withFolder,
} from "./harness.js";
import { SCENES, TOLERANCE } from "./scene.js";

export const SAMPLES = 2e7;

/** The machine's speed changes from one second to the next, so unbeam and the peer take turns. */
const ROUNDS = 5;

function quickest(runs: Figures[]): Figures {
  const least = (key: string): number => Math.min(...runs.map((run) => run[key]));
  return { ...runs[0], setUp: least("setUp"), forward: least("forward"), adjoint: least("adjoint") };
}

export function benchOperators({ python, threads }: Setting): Promise<void> {
  return withFolder((folder) => {
    measure("write-arrays", folder, 512, SAMPLES, "apart");
    const one = measure("operators", folder, 512, 1);
    const ownRuns: Figures[] = [];
    const peerRuns: Figures[] = [];
    for (let round = 0; round < ROUNDS; round++) {
      ownRuns.push(measure("operators", folder, 512, threads));
      if (python) peerRuns.push(measurePeer(python, "ducc_solve", folder, 512, threads, "operators"));
    }
    const all = quickest(ownRuns);
    const peer = python ? quickest(peerRuns) : undefined;
    const row = ({ setUp, forward, adjoint, error, mebibytes }: Figures): Figures => ({
      ...(setUp && { "set-up (s)": setUp }),
      "A (s)": forward,
      "Aᵀ (s)": adjoint,
      "error of A": error,
      "peak (MiB)": mebibytes,
    });
    const ratio = (a: Figures, b: Figures, extra = 0): Figures => ({
      "A (s)": (a.forward + extra) / b.forward,
      "Aᵀ (s)": (a.adjoint + extra) / b.adjoint,
    });
    printTable(
      `A and Aᵀ: lmax 512, ${SAMPLES} different pointings, best of ${ROUNDS} rounds of 3. One thread and ${threads} give ${one.bits === all.bits ? "the same" : "DIFFERENT"} bits.`,
      {
        unbeam: row(all),
        "unbeam, one thread": row(one),
        "one thread over all, in round 1": ratio(one, ownRuns[0]),
        ...(peer && {
          ducc0: row(peer),
          "unbeam over ducc0": ratio(all, peer),
          "the same, set-up added to each": ratio(all, peer, all.setUp),
          ...Object.fromEntries(peerRuns.map((run, i) => [`over ducc0 in round ${i + 1}`, ratio(ownRuns[i], run)])),
        }),
      },
    );
  });
}

export function solveRow({
  seconds,
  pass,
  iterations,
  iteration,
  error,
  mebibytes,
  estimate,
}: Figures): Record<string, number> {
  const row = {
    "total (s)": seconds,
    "pass (s)": pass,
    iterations,
    "iteration (s)": iteration,
    error,
    "peak (MiB)": mebibytes,
    "estimate (MiB)": estimate,
  };
  return Object.fromEntries(Object.entries(row).filter(([, value]) => value));
}

export const median = (runs: Figures[]): Figures => runs.toSorted((a, b) => a.seconds - b.seconds)[runs.length >> 1];

/** How many times quicker unbeam is; and that as the product of a gain from fewer iterations and one from quicker ones. */
export function leadRow(peer: Figures, own: Figures): Figures {
  const lead = peer.seconds / own.seconds;
  const fewer = peer.iterations / own.iterations;
  return { "total (s)": lead, iterations: fewer, "iteration (s)": lead / fewer };
}

export function benchSolve({ python, threads }: Setting): Promise<void> {
  return withFolder(async (folder) => {
    const thrice = (place: string, job: string): Figures =>
      median([0, 1, 2].map(() => measure("solve", place, 256, threads, "plain", job)));
    const apart = await withFolder((place) => {
      measure("write-arrays", place, 256, SAMPLES, "apart");
      return thrice(place, "sky");
    });
    measure("write-arrays", folder, 256, SAMPLES, "plain");
    measure("write-one-file", folder, 256, SAMPLES);
    const [sky, beam] = ["sky", "beam"].map((job) => thrice(folder, job));
    const files = [join(folder, "tod.fits"), "--beam", join(folder, "beam.fits"), "--out", join(folder, "out")];
    const options = ["--lmax", 256, "--tolerance", TOLERANCE, "--threads", threads, "--quiet"];
    const command = (): Promise<Figures> => measureCommand("solve", ...files, ...options);
    // On either side of the peer, since the machine's speed drifts.
    const commands = [await command(), await command(), await command()];
    const [seconds, own] = await timed(
      () => python && measurePeer(python, "ducc_solve", folder, 256, threads, "solve"),
    );
    commands.push(await command(), await command());
    const peer = own && { ...own, seconds, iteration: own.seconds / (own.iterations + 0.5) };
    printTable(`The plain job: lmax 256, ${SAMPLES} samples, to a residual of 1e-6; unbeam's medians`, {
      "the command, from one FITS file": solveRow(median(commands)),
      "the library, from memory": solveRow(sky),
      ...(peer && {
        "ducc0 with CG": solveRow(peer),
        "ducc0 over the command": leadRow(peer, median(commands)),
        "ducc0 over the library": leadRow(peer, sky),
      }),
      "the library, detectors pointing apart": solveRow(apart),
      "beam fit with error bars": solveRow(beam),
    });
  });
}

function fromDisk(lmax: number, samples: number, threads: number, job: string, scene = "plain"): Promise<Figures> {
  return withFolder((folder) => {
    measure("write-fits", folder, lmax, samples, scene);
    return measure("solve", folder, lmax, threads, scene, job);
  });
}

export async function benchScaling(): Promise<void> {
  const rows: Record<string, Figures> = {};
  for (const samples of [SAMPLES, 10 * SAMPLES]) {
    await withFolder(async (folder) => {
      measure("write-fits", folder, 256, samples, "plain");
      const files = Array.from({ length: SCENES.plain.detectors }, (_, i) => join(folder, `${i}.fits`));
      const args = [...files, "--beam", join(folder, "beam.fits"), "--lmax", 256, "--tolerance", TOLERANCE];
      for (const [name, cores] of Object.entries(waysOfTwoCores()))
        rows[`${samples.toExponential()} samples, ${name}`] = solveRow(await solveCommand(args, cores));
    });
  }
  printTable("The plain job as a command from four FITS files, and with ten times the samples", rows);
}

export async function benchHighDegree({ threads }: Setting): Promise<void> {
  printTable("T, E, B at lmax 1024, through an 8.25′ model beam, from FITS files, to a residual of 1e-6", {
    "8e7 samples": solveRow(await fromDisk(1024, 4 * SAMPLES, threads, "moments")),
  });
}

export async function benchHighestDegree({ threads }: Setting): Promise<void> {
  printTable("T, E, B at lmax 2048, through a 4.1′ model beam, from FITS files, within 20 GiB", {
    "8e7 samples": solveRow(await fromDisk(2048, 4 * SAMPLES, threads, "within-20-GiB", "apart")),
  });
}

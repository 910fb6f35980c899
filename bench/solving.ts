/** The timestream operators and whole solves, beside ducc0's on the same arrays. */
import { type Figures, measure, measurePeer, printTable, type Setting, withFolder } from "./harness.js";

export const SAMPLES = 2e7;

export function benchOperators({ python, threads }: Setting): Promise<void> {
  return withFolder((folder) => {
    measure("write-arrays", folder, 512, SAMPLES, "apart");
    const [one, all] = [1, threads].map((count) => measure("operators", folder, 512, count));
    const peer = python ? measurePeer(python, "ducc_solve", folder, 512, threads, "operators") : undefined;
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
      `A and Aᵀ: lmax 512, ${SAMPLES} different pointings, best of 3. One thread and ${threads} give ${one.bits === all.bits ? "the same" : "DIFFERENT"} bits.`,
      {
        unbeam: row(all),
        "unbeam, one thread": row(one),
        "one thread over all": ratio(one, all),
        ...(peer && {
          ducc0: row(peer),
          "unbeam over ducc0": ratio(all, peer),
          "the same, set-up added to each": ratio(all, peer, all.setUp),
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

export async function benchB1({ python, threads }: Setting): Promise<void> {
  const thrice = (folder: string, job: string): Figures =>
    median([0, 1, 2].map(() => measure("solve", folder, 256, threads, "plain", job)));
  const apart = await withFolder((folder) => {
    measure("write-arrays", folder, 256, SAMPLES, "apart");
    return thrice(folder, "sky");
  });
  await withFolder((folder) => {
    measure("write-arrays", folder, 256, SAMPLES, "plain");
    const [sky, beam] = ["sky", "beam"].map((job) => thrice(folder, job));
    const peer = python ? measurePeer(python, "ducc_solve", folder, 256, threads, "solve") : undefined;
    printTable(
      `B1: lmax 256, ${SAMPLES} samples in memory, to a residual of 1e-6, all set-up counted; unbeam's median of 3`,
      {
        unbeam: solveRow(sky),
        ...(peer && {
          "ducc0 with CG": solveRow({ ...peer, iteration: peer.seconds / (peer.iterations + 0.5) }),
          "ducc0 over unbeam": { "total (s)": peer.seconds / sky.seconds, error: peer.error / sky.error },
        }),
        "unbeam, detectors pointing apart": solveRow(apart),
        "beam fit with error bars": solveRow(beam),
        "beam fit over sky": { "total (s)": beam.seconds / sky.seconds },
      },
    );
  });
}

function fromDisk(lmax: number, samples: number, threads: number, job: string, repeats = 1): Promise<Figures> {
  return withFolder((folder) => {
    measure("write-fits", folder, lmax, samples, "plain");
    return median(Array.from({ length: repeats }, () => measure("solve", folder, lmax, threads, "plain", job)));
  });
}

export async function benchScaling({ threads }: Setting): Promise<void> {
  const [few, many] = [
    await fromDisk(256, SAMPLES, threads, "sky", 3),
    await fromDisk(256, 10 * SAMPLES, threads, "sky", 3),
  ];
  printTable("B1 from FITS files, and with ten times the samples; the median of 3", {
    "2e7 samples": solveRow(few),
    "2e8 samples": solveRow(many),
    ratio: {
      "pass (s)": many.pass / few.pass,
      "iteration (s)": many.iteration / few.iteration,
      "peak (MiB)": many.mebibytes / few.mebibytes,
    },
  });
}

export async function benchLarge({ threads }: Setting): Promise<void> {
  printTable("T, E, B at lmax 1024, through an 8.25′ model beam, from FITS files, to a residual of 1e-6", {
    "8e7 samples": solveRow(await fromDisk(1024, 4 * SAMPLES, threads, "moments")),
  });
}

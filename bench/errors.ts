/** What errors cost beside the plain solve of the same noisy data. */
import { type Figures, measure, printTable, type Setting, withFolder } from "./harness.js";
import { median, SAMPLES, solveRow } from "./solving.js";

export async function benchErrors({ threads }: Setting): Promise<void> {
  const rows: Record<string, Figures> = {};
  await withFolder((folder) => {
    measure("write-fits", folder, 256, SAMPLES, "noisy");
    const solve = (job: string): Figures => measure("solve-noisy", folder, 256, threads, "noisy", job);
    const turns = [0, 1, 2].map(() => ["white", "split"].map(solve));
    const [plain, split] = [0, 1].map((job) => median(turns.map((turn) => turn[job])));
    rows.plain = solveRow(plain);
    for (const [name, figures] of Object.entries({
      "odd-even split": split,
      "100 realisations": solve("realisations"),
    }))
      rows[name] = { ...solveRow(figures), "over plain": figures.seconds / plain.seconds };
  });
  printTable("Errors for the plain job with white noise, from FITS files; the first two are medians of 3", rows);
}

export function benchCovariance({ threads }: Setting): Promise<void> {
  return withFolder((folder) => {
    measure("write-fits", folder, 64, SAMPLES / 16, "noisy");
    printTable(`The covariance at lmax 64, from ${SAMPLES / 16} samples with white noise`, {
      "to l = 32": solveRow(measure("solve-noisy", folder, 64, threads, "noisy", "covariance")),
    });
  });
}

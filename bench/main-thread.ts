/** What more cores cannot shorten. */
import { type Figures, measure, printTable, withFolder } from "./harness.js";
import { SAMPLES } from "./solving.js";

export async function benchMainThread(): Promise<void> {
  const rows: Record<string, Figures> = {};
  for (const scene of ["noisy", "drifts", "drifts-with-plate"]) {
    await withFolder((folder) => {
      measure("write-fits", folder, 256, SAMPLES, scene);
      const { seconds, alone, busy } = measure("solve-noisy", folder, 256, 1, scene, "default");
      rows[scene] = { "total (s)": seconds, "alone (%)": (100 * alone) / seconds, "busy (%)": (100 * busy) / seconds };
    });
  }
  printTable("The main thread beside one worker, from FITS files: with no task under way, and at work at all", rows);
}

/** The command as a user would run it, on a sky with no band limit, with noise, and with no option that tunes it. */
import { cpSync } from "node:fs";
import { join } from "node:path";
import { measure, measureCommand, printTable, type Setting, withFolder } from "./harness.js";
import { PLANCK_BEAM, SCENES } from "./scene.js";

const [SAMPLES, SIGMA] = [1e8, 100];

export async function benchRealJob({ threads }: Setting): Promise<void> {
  const beam = PLANCK_BEAM;
  if (!beam) return console.log("\nThe real job is skipped: it needs the public data that UNBEAM_SHARED names.");
  await withFolder(async (folder) => {
    measure("write-real-sky", folder, SAMPLES, SIGMA);
    const files = Array.from({ length: SCENES.apart.detectors }, (_, i) => join(folder, `${i}.fits`));
    const options = ["--beam", beam, "--sigma", SIGMA, "--threads", threads, "--out", join(folder, "out")];
    const record = await measureCommand("solve", ...files, ...options);
    const { seconds, stopReason, iterations, lmax, guard, reducedChiSquare, estimatedBytes } = record;
    cpSync(join(folder, "out/report.html"), "real-job-report.html");
    printTable(`A real job of ${SAMPLES} samples; its report is real-job-report.html`, {
      unbeam: {
        "total (s)": seconds,
        ...{ stopReason, iterations, lmax, guard },
        "reduced χ²": reducedChiSquare.toFixed(5),
        "estimate (MiB)": Math.round(estimatedBytes / 2 ** 20),
      },
    });
  });
}

/** Beams from a planet's rasters: two widths, and many detectors beside SciPy and NumPy. */
import { join } from "node:path";
import { writeTimestream } from "../src/index.js";
import { ellipse, observed, raster, SOURCE, unitFlux } from "../test/support/raster.js";
import { wholeCommand } from "./command.js";
import { type Figures, measurePeer, printTable, type Setting, timed, withFolder } from "./harness.js";

const ARCMINUTE = Math.PI / 10800;
const SIGMA = 1 / 300;

/** Each has 12,000 samples, a peak of 1 and a beam of its own. */
async function writeRasters(folder: string, fwhm: number, count: number): Promise<string[]> {
  const { pointing, x, y } = raster({ half: 2.6 * fwhm });
  const files = Array.from({ length: count }, (_, d) => join(folder, `raster-${String(d).padStart(4, "0")}.fits`));
  for (const [d, file] of files.entries()) {
    const offset = [Math.sin(5 * d), Math.cos(7 * d)].map((share) => 0.05 * fwhm * share);
    const beam = ellipse({ fwhm: fwhm * (1 + 0.02 * Math.sin(d)), ellipticity: 1.2, orientation: d, offset });
    const image = x.map((_, i) => unitFlux(fwhm) * beam(x[i], y[i]));
    await writeTimestream(file, observed(pointing, image, { sigma: SIGMA, seed: d + 1 }).data);
  }
  return files;
}

function fit(files: readonly string[], fwhm: number, threads: number, ...options: string[]): Promise<Figures> {
  const source = `${SOURCE.theta}rad,${SOURCE.phi}rad,${unitFlux(fwhm)}`;
  return wholeCommand("fit-beam", [...files, "--source", source, "--sigma", SIGMA, ...options], { threads });
}

export async function benchPlanets({ python, threads }: Setting): Promise<void> {
  const rows: Record<string, Figures> = {};
  const rowOf = ({ seconds, mebibytes, lmax }: Figures): Figures => ({
    "total (s)": seconds,
    "peak (MiB)": mebibytes,
    lmax,
  });
  for (const arcminutes of [240, 1.4]) {
    await withFolder(async (folder) => {
      const files = await writeRasters(folder, arcminutes * ARCMINUTE, 1);
      rows[`one beam of ${arcminutes}′`] = rowOf(await fit(files, arcminutes * ARCMINUTE, threads));
    });
  }
  await withFolder(async (folder) => {
    const fwhm = 30 * ARCMINUTE;
    const files = await writeRasters(folder, fwhm, 1000);
    for (const count of [100, 1000])
      rows[`${count} detectors`] = rowOf(await fit(files.slice(0, count), fwhm, threads, "--each-detector"));
    if (!python) return;
    const [seconds] = await timed(() => measurePeer(python, "scipy_rasters", folder, SOURCE.theta, SOURCE.phi, fwhm));
    rows["1000 detectors, by SciPy and NumPy"] = { "total (s)": seconds };
  });
  printTable("Beams from rasters of 12,000 samples: whole commands, with their reports", rows);
}

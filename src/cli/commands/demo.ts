import { Command } from "commander";
import { RADIANS } from "../../data/angles.js";
import type { Detector } from "../../mapmaking/detector.js";
import { solveSky } from "../../mapmaking/sky/solve-sky.js";
import { observe } from "../../simulation/observe.js";
import { namedScan } from "../../simulation/scans.js";
import { gaussianSky, toySpectrum } from "../../simulation/sky.js";
import { loadBeam } from "../files/inputs.js";
import { withOutputs } from "../files/outputs.js";
import { historyOf } from "../files/provenance.js";
import { addCommonOptions, type CommonFlags } from "../options/common.js";
import { EXIT } from "../process/exit-status.js";
import { type Session, withSession } from "../process/session.js";
import { folderOutputs } from "../runs/results.js";
import { compare, SOLVE_FILES, writeSkyResults } from "../runs/sky-results.js";

const SETTINGS = {
  lmax: 96,
  kmax: 6,
  beam: "gaussian:fwhm=150,ellipticity=1.4",
  scan: "planck",
  turnsDegrees: [0, 45, 90, 135],
  samplesPerDetector: 250_000,
  seed: 1,
} as const;

async function demo({ out }: { out: string }, session: Session): Promise<void> {
  const [{ lmax, kmax, scan, turnsDegrees, samplesPerDetector, seed }, { pool, monitor }] = [SETTINGS, session];
  monitor.note(`A toy CMB sky, seen without noise by ${turnsDegrees.length} detectors on a Planck-like scan`);
  const sky = { ...gaussianSky(toySpectrum(lmax), { lmax, seed }), unit: "uK" };
  const beam = await loadBeam(SETTINGS.beam, { lmax, kmax, polarised: true }, session);
  const detectors: Detector[] = [];
  for (const turn of turnsDegrees) {
    const pointing = namedScan(scan, samplesPerDetector, { turn: turn * RADIANS.deg });
    detectors.push({ beam, data: await observe({ sky, beam, pointing, pool }) });
  }
  const options = { detectors, lmax, pool, monitor };
  const solution = await solveSky(options);
  const comparison = await compare(sky, options, session);
  const beams = [{ name: SETTINGS.beam, beam }];
  const provenance = { settings: SETTINGS, inputs: [] };
  await writeSkyResults(
    { title: "unbeam demo", out, solution, beams, flags: {}, provenance, comparison },
    { ...session, history: [...session.history, ...historyOf(provenance)] },
  );
  if (solution.stopReason !== "converged") process.exitCode = EXIT.stoppedShort;
}

export function demoCommand(): Command {
  const command = new Command("demo")
    .description("simulate a sky through an elliptical beam, recover it, and compare with a round-beam map")
    .option("--out <folder>", "where the results go", "unbeam-demo");
  return addCommonOptions(command).action((flags: CommonFlags & { out: string }) =>
    withSession(flags, (session) =>
      withOutputs(folderOutputs(SOLVE_FILES)(flags.out).paths, [], () => demo(flags, session)),
    ),
  );
}

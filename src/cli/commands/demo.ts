import { Command } from "commander";
import { RADIANS } from "../../data/angles.js";
import { inMemory } from "../../data/in-memory.js";
import type { Detector } from "../../mapmaking/detector.js";
import { planSky } from "../../mapmaking/sky/plan.js";
import { type NoiseSource, whiteNoise } from "../../simulation/noise.js";
import { observe } from "../../simulation/observe.js";
import { namedScan } from "../../simulation/scans.js";
import { gaussianSky, toySpectrum } from "../../simulation/sky.js";
import { loadBeam } from "../files/inputs.js";
import { withOutputs } from "../files/outputs.js";
import { historyOf } from "../files/provenance.js";
import { addCommonOptions, type CommonFlags } from "../options/common.js";
import { EXIT } from "../process/exit-status.js";
import { type Session, withSession } from "../process/session.js";
import { replacingResults } from "../runs/earlier-results.js";
import { folderOutputs } from "../runs/results.js";
import { compare, SOLVE_FILES, writeSkyResults } from "../runs/sky-results.js";

const SETTINGS = {
  skyLmax: 400,
  kmax: 6,
  beam: "gaussian:fwhm=150,ellipticity=1.3",
  scan: "planck",
  turnsDegrees: [0, 45, 90, 135],
  samplesPerDetector: 250_000,
  sigma: 2,
  seed: 1,
} as const;

async function demo({ out }: { out: string }, session: Session): Promise<void> {
  const { skyLmax, kmax, scan, turnsDegrees, samplesPerDetector, sigma, seed } = SETTINGS;
  const { pool, monitor } = session;
  monitor.note(
    `A toy CMB sky with power wherever the beam has, seen by ${turnsDegrees.length} detectors on a Planck-like scan, with ${sigma} µK of noise a sample`,
  );
  const sky = { ...gaussianSky(toySpectrum(skyLmax), { lmax: skyLmax, seed }), unit: "uK" };
  const beam = await loadBeam(SETTINGS.beam, { kmax, polarised: true, modelsEnd: true }, session);
  const detectors: Detector[] = [];
  for (const [detector, turn] of turnsDegrees.entries()) {
    const pointing = namedScan(scan, samplesPerDetector, { turn: turn * RADIANS.deg });
    const noise = (): NoiseSource => whiteNoise(sigma, { seed, detector });
    detectors.push({
      beam,
      noise: { sigma },
      data: await inMemory(await observe({ sky, beam, pointing, noise, pool })),
    });
  }
  const plan = await planSky({ detectors, pool, monitor });
  const { solution } = plan;
  const comparison = await compare(sky, plan, session);
  const beams = [{ name: SETTINGS.beam, beam }];
  const provenance = { settings: SETTINGS, inputs: [] };
  session.history.push(...historyOf(provenance));
  await writeSkyResults({ title: "unbeam demo", out, solution, beams, flags: {}, provenance, comparison }, session);
  if (solution.stopReason !== "converged") process.exitCode = EXIT.stoppedShort;
}

export function demoCommand(): Command {
  const command = new Command("demo")
    .description("simulate a noisy sky through an elliptical beam, recover it, and compare with a round-beam map")
    .option("--out <folder>", "where the results go", "unbeam-demo");
  return addCommonOptions(command).action((flags: CommonFlags & { out: string }) =>
    withSession(flags, (session) => {
      const work = (): Promise<void> => replacingResults(flags.out, [], session.monitor, () => demo(flags, session));
      return withOutputs(folderOutputs(SOLVE_FILES)(flags.out).paths, [], work, session.monitor);
    }),
  );
}

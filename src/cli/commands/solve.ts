import { Command, Option } from "commander";
import { InputError } from "../../../operators/errors.js";
import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import { PRECONDITIONERS } from "../../../solvers/preconditioners/choice.js";
import type { Frame } from "../../data/labels.js";
import { readSpectrum } from "../../formats/spectrum.js";
import { isStored } from "../../mapmaking/detector.js";
import { skyToMatch, warnOfLoneUnit } from "../../mapmaking/labels.js";
import { type SkyOptions, solveSky } from "../../mapmaking/sky/solve-sky.js";
import { SOLVERS } from "../../mapmaking/sky/system.js";
import { loadBeam, loadSky } from "../files/inputs.js";
import { addBeamOptions, BEAM_HELP, notNegative, skyFrameOption } from "../options/common.js";
import { addReaderOptions } from "../options/readers.js";
import { addFitOptions, type RunFlags } from "../runs/flags.js";
import { folderOutputs } from "../runs/results.js";
import { limitOf, performRun, type Run } from "../runs/run.js";
import { compare, SOLVE_FILES, writeSkyResults } from "../runs/sky-results.js";

interface SolveFlags extends RunFlags, Pick<SkyOptions, "solver" | "preconditioner" | "estimateNoise"> {
  prior?: string;
  truth?: string;
  skyFrame?: Frame;
}

/** Each beam once, so that the detectors that name it share their moments. */
async function loadBeams(run: Run<SolveFlags>): Promise<Map<string, Alm>> {
  const { flags, detectors, reader, limits, monitor } = run;
  const lmax = flags.lmax ?? limits.lmax;
  const mmax = flags.kmax ?? limits.kmax ?? Infinity;
  const beams = new Map<string, Alm>();
  for (const { beamName, data } of detectors) {
    if (beamName === undefined)
      throw new InputError(`${data.name} has no beam. Give --beam, or a beam for it in the run file.`);
    if (beams.has(beamName)) continue;
    const beam = await loadBeam(beamName, { ...flags, lmax, reader, polarised: true }, run);
    const cut = beam.mmax > mmax;
    if (cut)
      monitor.warn(
        `The beam ${beamName} has orders up to ${beam.mmax}, but the data only up to ${mmax}; the rest are left out.`,
      );
    beams.set(beamName, cut ? resizeAlm(beam, { mmax }) : beam);
  }
  return beams;
}

async function solve(run: Run<SolveFlags>): Promise<boolean> {
  const { flags, reader, monitor, provenance } = run;
  const stored = run.detectors.find(({ data }) => isStored(data));
  if (stored && (flags.estimateNoise || flags.solver === "lsmr")) {
    const flag = flags.estimateNoise ? "--estimate-noise" : "--solver lsmr";
    throw new InputError(`${stored.data.name} holds moments, but ${flag} needs the samples. Give its timestreams.`);
  }
  const beams = await loadBeams(run);
  const lmax = limitOf("lmax", flags.lmax, ...[...beams.values()].map((beam) => beam.lmax));
  const prior = flags.prior === undefined ? undefined : await readSpectrum(flags.prior, reader);
  for (const note of prior?.notes ?? []) monitor.note(`${flags.prior}: ${note}`);
  // The result has the unit of stored moments, which cannot be converted.
  const { data } = stored ?? run.detectors[0];
  const given = flags.truth === undefined ? undefined : await loadSky(flags.truth, { ...flags, lmax, reader }, run);
  if (given) warnOfLoneUnit(String(flags.truth), given, data, monitor);
  const truth = given && (await skyToMatch(given, { ...data, frame: flags.outputFrame ?? data.frame }, run));
  const detectors = run.detectors.map((detector) => ({ ...detector, beam: beams.get(detector.beamName ?? "") }));
  const { mask: _, ...settings } = flags;
  const options = { ...settings, ...run.observation(), detectors, lmax, prior };
  const solution = await solveSky(options);
  const comparison = truth && solution.stopReason !== "aborted" ? await compare(truth, options, run) : undefined;
  const named = [...beams].map(([name, beam]) => ({ name, beam }));
  if (run.leads)
    await writeSkyResults(
      { title: "The deconvolved sky", out: flags.out, solution, beams: named, flags, provenance, comparison },
      run,
    );
  return solution.stopReason === "converged";
}

export function solveCommand(): Command {
  const command = new Command("solve")
    .description("recover the sky from timestreams, moments or ring sets")
    .option("--beam <beam>", BEAM_HELP);
  addBeamOptions(addFitOptions(command))
    .addOption(
      new Option("--preconditioner <name>", "what speeds up the solver (default: auto)").choices([
        "auto",
        ...Object.keys(PRECONDITIONERS),
      ]),
    )
    .addOption(
      new Option("--solver <name>", "lsmr suits ill-conditioned problems (default: cg)").choices(Object.keys(SOLVERS)),
    )
    .option("--prior <spectrum>", "the sky's spectra, which make the result the Wiener filter")
    .option("--damping <D>", "add this fraction of the largest diagonal entry to the normal matrix", notNegative)
    .option("--estimate-noise", "fit σ, f_knee and α to the residual, and solve again with them")
    .option("--truth <sky>", "the true sky: also solve with round beams, and compare")
    .addOption(skyFrameOption());
  return addReaderOptions(command, ["timestream", "sky", "beam", "spectrum"]).action((files: string[]) =>
    performRun<SolveFlags>(command, files, {
      outputs: folderOutputs(SOLVE_FILES),
      inputs: ({ prior, truth }) => [prior, truth],
      work: solve,
    }),
  );
}

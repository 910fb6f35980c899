import { Command, Option } from "commander";
import { InputError } from "../../../operators/errors.js";
import { PRECONDITIONERS } from "../../../solvers/preconditioners/choice.js";
import type { Frame } from "../../data/labels.js";
import { readSpectrum } from "../../formats/spectrum.js";
import { isStored } from "../../mapmaking/detector.js";
import { skyToMatch, warnOfLoneUnit } from "../../mapmaking/labels.js";
import { SOLVERS } from "../../mapmaking/sky/equations.js";
import type { SolveSkyOptions } from "../../mapmaking/sky/options.js";
import { planSky } from "../../mapmaking/sky/plan.js";
import { loadSky } from "../files/inputs.js";
import { addBeamOptions, BEAM_HELP, notNegative, skyFrameOption } from "../options/common.js";
import { addReaderOptions } from "../options/readers.js";
import { loadBeams, withBeams } from "../runs/beams.js";
import { addFitOptions, isPriorWord, type RunFlags } from "../runs/flags.js";
import { folderOutputs } from "../runs/results.js";
import { performRun, type Run } from "../runs/run.js";
import { compare, SOLVE_FILES, writeSkyResults } from "../runs/sky-results.js";

interface SolveFlags extends RunFlags, Pick<SolveSkyOptions, "solver" | "preconditioner" | "estimateNoise"> {
  prior?: string;
  truth?: string;
  skyFrame?: Frame;
}

async function loadPrior({ flags: { prior }, reader, monitor }: Run<SolveFlags>): Promise<SolveSkyOptions["prior"]> {
  if (prior === undefined || isPriorWord(prior)) return prior;
  const spectrum = await readSpectrum(prior, reader);
  for (const note of spectrum.notes) monitor.note(`${prior}: ${note}`);
  return spectrum;
}

async function solve(run: Run<SolveFlags>): Promise<boolean> {
  const { flags, reader, monitor, provenance } = run;
  const stored = run.detectors.find(({ data }) => isStored(data));
  if (stored && (flags.estimateNoise || flags.solver === "lsmr")) {
    const flag = flags.estimateNoise ? "--estimate-noise" : "--solver lsmr";
    throw new InputError(`${stored.data.name} holds moments, but ${flag} needs the samples. Give its timestreams.`);
  }
  const lmax = flags.lmax ?? run.limits.lmax;
  // A plate that is not ideal turns some of the beam's polarisation into temperature.
  const temperatureOnly =
    flags.temperatureOnly &&
    !run.detectors.some((each) => each.mueller ?? ("mueller" in each.data && each.data.mueller));
  const { named, extendBeam } = await loadBeams(run, { ...flags, lmax, reader, temperatureOnly, polarised: true });
  const prior = await loadPrior(run);
  // The result has the unit of stored moments, which cannot be converted.
  const { data } = stored ?? run.detectors[0];
  const given = flags.truth === undefined ? undefined : await loadSky(flags.truth, { ...flags, lmax, reader }, run);
  if (given) warnOfLoneUnit(String(flags.truth), given, data, monitor);
  const truth = given && (await skyToMatch(given, { ...data, frame: flags.outputFrame ?? data.frame }, run));
  const detectors = await withBeams(run, named);
  const { mask: _, brightMask: __, ...settings } = flags;
  const plan = await planSky({ ...settings, ...run.observation(), detectors, lmax, prior, extendBeam });
  const { solution } = plan;
  const comparison = truth && solution.stopReason !== "aborted" ? await compare(truth, plan, run) : undefined;
  const results = {
    title: "The deconvolved sky",
    out: flags.out,
    solution,
    beams: named,
    flags,
    provenance,
    comparison,
  };
  if (run.leads) await writeSkyResults(results, run);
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
    .option(
      "--prior <auto|none|spectrum>",
      "the sky's spectra, for a Wiener filter (default: auto, assumed only if the data need it)",
    )
    .option("--damping <D>", "add this fraction of the largest diagonal entry to the normal matrix", notNegative)
    .option("--estimate-noise", "fit σ, f_knee and α to the residual, and solve again with them")
    .option("--truth <sky>", "the true sky: also solve with round beams, and compare")
    .addOption(skyFrameOption());
  return addReaderOptions(command, ["timestream", "sky", "beam", "spectrum"]).action((files: string[]) =>
    performRun<SolveFlags>(command, files, {
      outputs: folderOutputs(SOLVE_FILES),
      inputs: ({ prior, truth }) => [prior === undefined || isPriorWord(prior) ? undefined : prior, truth],
      work: solve,
    }),
  );
}

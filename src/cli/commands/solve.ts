import { Command, InvalidArgumentError, Option } from "commander";
import { InputError } from "../../../operators/errors.js";
import { type Alm, MAX_LMAX } from "../../../operators/sphere/alm.js";
import { PRECONDITIONERS } from "../../../solvers/preconditioners/choice.js";
import type { Frame } from "../../data/labels.js";
import type { Spectrum } from "../../data/spectrum.js";
import { conversionFactor } from "../../data/units.js";
import { warnOf } from "../../findings/finding.js";
import { readWindowModes } from "../../formats/own/window-modes.js";
import { readSpectrum } from "../../formats/spectrum.js";
import { FIT_NAMES, parseFit } from "../../instrument/parameters/fit-list.js";
import { parseSplit, SPLIT_NAMES } from "../../mapmaking/dataset/splits.js";
import { isStored } from "../../mapmaking/detector.js";
import { DIAGNOSES } from "../../mapmaking/diagnosis/diagnosis.js";
import { SOLVERS } from "../../mapmaking/equations/solve.js";
import { calibratedUnits, readCalibration } from "../../mapmaking/focal-plane/request.js";
import { judgeUnits, skyToMatch } from "../../mapmaking/labels.js";
import { requireWindowTo } from "../../mapmaking/sky/errors/beam-errors.js";
import type { SolveSkyOptions } from "../../mapmaking/sky/options.js";
import { planSky } from "../../mapmaking/sky/plan.js";
import type { SkySolution } from "../../mapmaking/sky/solution.js";
import { calibrationFiles, loadCalibration, velocityColumns } from "../files/calibration-files.js";
import { loadSky } from "../files/inputs.js";
import { addCalibrationOptions, type CalibrationFlags } from "../options/calibration.js";
import { addBeamOptions, BEAM_HELP, integer, notNegative, positive, skyFrameOption } from "../options/common.js";
import { addReaderOptions } from "../options/readers.js";
import { BANDS_FILES, solveBandsInto } from "../runs/band-results.js";
import { loadBeams, type RunBeam, withBeams } from "../runs/beams.js";
import {
  BEAM_ERROR_FILE,
  REALISATION_FILES,
  realisationKeeper,
  SPLIT_FILES,
  SPLIT_MAPS,
} from "../runs/error-results.js";
import { addFitOptions, isPriorWord, type RunFlags } from "../runs/flags.js";
import { SHARED_NOISE_FILES } from "../runs/ground-results.js";
import { INSTRUMENT_FILES } from "../runs/instrument-results.js";
import { mapMakingBytes } from "../runs/reserved-memory.js";
import { folderOutputs } from "../runs/results.js";
import { performRun, type Run } from "../runs/run.js";
import {
  COMPARISON_MAPS,
  compare,
  comparisonBytes,
  RESIDUAL_FILE,
  type SkyResults,
  SOLVE_FILES,
  writeSkyResults,
} from "../runs/sky-results.js";

interface SolveFlags
  extends RunFlags,
    CalibrationFlags,
    Pick<
      SolveSkyOptions,
      | "solver"
      | "preconditioner"
      | "estimateNoise"
      | "sharedNoise"
      | "split"
      | "realisations"
      | "seed"
      | "covariance"
      | "fit"
      | "clip"
      | "diagnose"
    > {
  bands?: "each" | "merge";
  keepRealisations?: boolean;
  modelSpectrum?: string;
  windowModes?: string;
  residuals?: boolean;
  prior?: string;
  truth?: string;
  skyFrame?: Frame;
}

async function loadSpectrum(path: string, { reader, monitor }: Run<SolveFlags>): Promise<Spectrum> {
  const spectrum = await readSpectrum(path, reader);
  for (const note of spectrum.notes) monitor.note(`${path}: ${note}`);
  return spectrum;
}

/** In the data's unit. */
async function loadModel(path: string, unit: string | undefined, run: Run<SolveFlags>): Promise<Spectrum> {
  const model = await loadSpectrum(path, run);
  const factor = conversionFactor(model.unit, unit, path) ** 2;
  const [tt, ee, bb, te] = [model.tt, model.ee, model.bb, model.te].map((values) =>
    values?.map((value) => factor * value),
  );
  return { tt: tt as Float64Array, ee, bb, te, unit };
}

function filesOf({
  split,
  run,
  realisations,
  covariance,
  fit,
  sharedNoise,
  windowModes,
  residuals,
}: SolveFlags): string[] {
  return [
    ...SOLVE_FILES,
    ...(split || run ? SPLIT_FILES : []),
    ...(sharedNoise ? SHARED_NOISE_FILES : []),
    ...(windowModes ? [BEAM_ERROR_FILE] : []),
    ...(residuals ? [RESIDUAL_FILE] : []),
    ...(fit ? INSTRUMENT_FILES : []),
    ...(realisations ? REALISATION_FILES : []),
    ...(covariance === undefined ? [] : ["covariance.fits"]),
  ];
}

function requireCompatible({ flags, detectors }: Run<SolveFlags>): void {
  const stored = detectors.find(({ data }) => isStored(data));
  const needs = {
    "--estimate-noise": flags.estimateNoise,
    "--solver lsmr": flags.solver === "lsmr",
    "--residuals": flags.residuals,
  };
  const [flag] = Object.entries(needs).find(([, isGiven]) => isGiven) ?? [];
  if (stored && flag)
    throw new InputError(`${stored.data.name} holds moments, but ${flag} needs the samples. Give its timestreams.`);
  if (flags.keepRealisations && !flags.realisations)
    throw new InputError("There are no realisations to keep. Give --realisations too.");
  if (flags.windowModes !== undefined && flags.bands === "each")
    throw new InputError("--window-modes are those of one beam, but each band has its own. Solve that band by itself.");
}

/** The library's options, and the beams in them by their names. */
async function loadOptions(run: Run<SolveFlags>): Promise<{ options: SolveSkyOptions; beams: RunBeam[] }> {
  const { flags, reader } = run;
  const lmax = flags.lmax ?? run.limits.lmax;
  // A plate that is not ideal turns some of the beam's polarisation into temperature.
  const temperatureOnly =
    flags.temperatureOnly &&
    !run.detectors.some((each) => each.mueller ?? ("mueller" in each.data && each.data.mueller));
  const { named, extendBeam } = await loadBeams(run, { ...flags, lmax, reader, temperatureOnly, polarised: true });
  const prior =
    flags.prior === undefined || isPriorWord(flags.prior) ? flags.prior : await loadSpectrum(flags.prior, run);
  const calibration = await loadCalibration(flags, reader, run);
  const detectors = await withBeams(run, named);
  const { mask: _mask, brightMask: _bright, beam: _beam, noise: _noise, ...others } = flags;
  const { instrument: _instrument, foreground: _foreground, orbitalDipole: _motion, ...settings } = others;
  const moreMaps = (flags.split ? SPLIT_MAPS : 0) + (flags.truth ? COMPARISON_MAPS : 0);
  const observation = run.observation(
    (top, nside) => mapMakingBytes(moreMaps, top, nside) + (flags.truth ? comparisonBytes(top) : 0),
  );
  const bands = flags.bands === "merge" ? flags.bands : undefined;
  const options = { ...settings, ...observation, ...calibration, detectors, lmax, prior, extendBeam, bands };
  return { options, beams: named };
}

/** What the result is compared with, in its unit and frame. */
async function loadReferences(
  run: Run<SolveFlags>,
  options: SolveSkyOptions,
): Promise<Pick<SkyResults, "modelSpectrum" | "windowModes"> & { truth?: Alm }> {
  const { flags, reader, monitor } = run;
  const { detectors, lmax, frame } = options;
  // The result has the unit of stored moments, which cannot be converted.
  const { data: lead } = detectors.find(({ data }) => isStored(data)) ?? detectors[0];
  const units = calibratedUnits(readCalibration(options), lead.unit);
  if (units)
    monitor.note(`The data are in ${units.data || "no known unit"}, and their gains bring them to ${units.sky}`);
  const data = { ...lead, unit: units?.sky ?? lead.unit };
  const given = flags.truth === undefined ? undefined : await loadSky(flags.truth, { ...flags, lmax, reader }, run);
  if (given) warnOf(judgeUnits(String(flags.truth), given, data), monitor);
  const truth = given && (await skyToMatch(given, { ...data, frame: frame ?? data.frame }, run));
  const modelSpectrum =
    flags.modelSpectrum === undefined ? undefined : await loadModel(flags.modelSpectrum, data.unit, run);
  const windowModes = flags.windowModes === undefined ? undefined : await readWindowModes(flags.windowModes, reader);
  if (windowModes && lmax !== undefined) requireWindowTo(lmax, windowModes, `The modes in ${flags.windowModes}`);
  return { truth, modelSpectrum, windowModes };
}

/** Solves for one sky, and writes the run's folder. */
async function solveInto(run: Run<SolveFlags>, options: SolveSkyOptions, beams: RunBeam[]): Promise<SkySolution> {
  const { flags, provenance } = run;
  const { truth, ...references } = await loadReferences(run, options);
  const onRealisation = flags.keepRealisations ? realisationKeeper(flags.out, run) : undefined;
  const plan = await planSky({ ...options, onRealisation });
  const { solution } = plan;
  const isAborted = solution.stopReason === "aborted";
  const used = new Set(options.detectors.map(({ beam }) => beam));
  const results = {
    title: "The deconvolved sky",
    out: flags.out,
    solution,
    beams: beams.filter(({ beam }) => used.has(beam)),
    flags,
    provenance,
    comparison: truth && !isAborted ? await compare(truth, plan, run) : undefined,
    ...references,
    residuals: flags.residuals && !isAborted ? plan.modelledSamples() : undefined,
  };
  await run.reviewInputs();
  if (run.leads) await writeSkyResults(results, run);
  return solution;
}

function isComplete(solution: SkySolution, { covariance }: SolveFlags): boolean {
  const solves = [solution, ...(solution.split?.parts ?? [])];
  const lacksCovariance = covariance !== undefined && !solution.covariance;
  return solves.every(({ stopReason }) => stopReason === "converged") && !lacksCovariance;
}

async function solve(run: Run<SolveFlags>): Promise<boolean> {
  const { flags } = run;
  requireCompatible(run);
  const { options, beams } = await loadOptions(run);
  const solutions =
    flags.bands === "each"
      ? await solveBandsInto(run, options, filesOf(flags), (ofBand, own) => solveInto(ofBand, own, beams))
      : [await solveInto(run, options, beams)];
  return solutions.every((solution) => isComplete(solution, flags));
}

function fitList(text: string, earlier: readonly string[] = []): string[] {
  const list = [...earlier, ...text.split(",").map((name) => name.trim())];
  parseFit(list);
  return list;
}

function splitName(text: string): string {
  parseSplit(text);
  return text;
}

function sharedModes(text: string): SolveFlags["sharedNoise"] {
  if (text === "auto" || text === "none") return text;
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give auto, none, or a number of modes.");
}

export function solveCommand(): Command {
  const command = new Command("solve")
    .description("recover the sky from timestreams, moments or ring sets")
    .option("--beam <beam>", `${BEAM_HELP}; or from-file, for the widths that observations state`);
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
    .option(
      "--shared-noise <auto|N|none>",
      "weight by so many modes of noise that detectors share, such as an atmosphere",
      sharedModes,
    )
    .option(
      "--split <kind>",
      `also solve two parts of the data, for cross-spectra and a null test: ${SPLIT_NAMES}`,
      splitName,
    )
    .option("--realisations <N>", "draw noise realisations, for N_l, error maps and band powers", integer(0))
    .option("--seed <S>", "for the realisations (default: 1)", integer(0))
    .option("--keep-realisations", "write each realisation, and with a prior each posterior sample")
    .option("--covariance <L>", "write the covariance of the coefficients up to this degree", integer(0, MAX_LMAX))
    .option("--model-spectrum <file>", "spectra for the report to draw beside the sky's")
    .option("--window-modes <file>", "from fit-beam: give the error that the beam causes in each band power")
    .option("--residuals", "write the model and the residual of every sample")
    .option("--truth <sky>", "the true sky: also solve with round beams, and compare")
    .option("--fit <list>", `fit for each detector, with the sky: ${FIT_NAMES}`, fitList)
    .option(
      "--clip <sigmas>",
      "flag the glitches that stand out of the residual by so much, and solve without them",
      positive,
    )
    .addOption(
      new Option("--diagnose <when>", "look for the cause of a residual that is not noise (default: auto)").choices(
        DIAGNOSES,
      ),
    )
    .addOption(
      new Option(
        "--bands <how>",
        "solve each frequency band by itself, to a common resolution, or merge them (default: merge, with a warning)",
      ).choices(["each", "merge"]),
    )
    .addOption(skyFrameOption());
  addCalibrationOptions(command, "take off");
  return addReaderOptions(command, ["timestream", "sky", "beam", "spectrum"]).action((files: string[]) =>
    performRun<SolveFlags>(command, files, {
      outputs: (out, flags) => folderOutputs(flags.bands === "each" ? BANDS_FILES : filesOf(flags))(out),
      columns: (flags) => [...velocityColumns(flags), ...(flags.split ? parseSplit(flags.split).columns : [])],
      inputs: ({ prior, truth, modelSpectrum, ...flags }) => [
        ...calibrationFiles(flags),
        prior === undefined || isPriorWord(prior) ? undefined : prior,
        truth,
        modelSpectrum,
        flags.windowModes,
      ],
      work: solve,
    }),
  );
}

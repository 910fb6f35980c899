import { Command } from "commander";
import { addScaled } from "../../../operators/algebra/vector.js";
import { type PointSource, pointSourceAlm } from "../../../operators/convolution/point-sources.js";
import { InputError } from "../../../operators/errors.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import type { Labels } from "../../data/labels.js";
import { SILENT } from "../../data/monitor.js";
import { fitBeam } from "../../mapmaking/beam/fit-beam.js";
import { fitJointly } from "../../mapmaking/beam/fit-jointly.js";
import { beamFiles, loadSky } from "../files/inputs.js";
import { addBeamOptions, notNegative, skyFrameOption } from "../options/common.js";
import { addReaderOptions } from "../options/readers.js";
import { addSourceOptions } from "../options/sources.js";
import { BEAM_FILES, writeBeamResults } from "../runs/beam-results.js";
import { loadBeams, withBeams } from "../runs/beams.js";
import { DETECTOR_FILES } from "../runs/detector-beams.js";
import { addFitOptions } from "../runs/flags.js";
import { folderOutputs } from "../runs/results.js";
import { limitOf, performRun, type Run } from "../runs/run.js";
import { SKY_FILES } from "../runs/sky-results.js";
import { type FitBeamFlags, fitWithinRadius, isFitWithinRadius, tracksIn } from "./fit-beam-sources.js";

/** A Gaussian that leaves more of the fitted beam than this does not describe it. */
const MOST_MISFIT = 0.9;

/** Sources share the labels of the sky that they are added to, and otherwise those of the data. */
async function knownSky(run: Run<FitBeamFlags>, lmax: number | undefined): Promise<Alm & Labels> {
  const { flags, reader, detectors } = run;
  const source = (flags.source ?? []) as PointSource[];
  if (flags.sky === undefined) {
    const polarised = !flags.temperatureOnly && source.some(({ q, u }) => q || u);
    const { unit, frame } = detectors[0].data;
    return {
      ...pointSourceAlm(source, limitOf("lmax", lmax), polarised ? 3 : 1),
      unit,
      frame: flags.skyFrame ?? frame,
    };
  }
  const sky = await loadSky(flags.sky, { ...flags, lmax, reader }, run);
  if (sky.components.length === 1 && !flags.temperatureOnly && source.some(({ q, u }) => q || u)) {
    throw new InputError(
      `A --source has Q or U, but ${flags.sky} has no E and B. Give a polarised sky, or leave them out.`,
    );
  }
  const sources = source.length > 0 ? pointSourceAlm(source, sky.lmax, sky.components.length).components : [];
  for (const [c, values] of sources.entries()) addScaled(sky.components[c], 1, values);
  return sky;
}

async function fit(run: Run<FitBeamFlags>): Promise<boolean> {
  if (await isFitWithinRadius(run)) return fitWithinRadius(run);
  const { flags, detectors, reader, limits } = run;
  const [beamName, other] = new Set(detectors.flatMap((detector) => detector.beamName ?? []));
  if (other !== undefined)
    throw new InputError(
      `${flags.run} names the beams ${beamName} and ${other}, but one is fitted. Fit each one's detectors apart.`,
    );
  if (Boolean(flags.joint) === Boolean(flags.sky ?? flags.source)) {
    throw new InputError("Give either the known sky, with --sky or --source, or --joint with a starting --beam.");
  }
  if (flags.joint && beamName === undefined)
    throw new InputError("--joint needs a beam to start from, whose round part it keeps. Give --beam.");
  const asked = flags.lmax ?? limits.lmax;
  const sky = flags.joint ? undefined : await knownSky(run, asked);
  const request = { ...flags, reader, lmax: sky?.lmax ?? asked, polarised: sky?.components.length !== 1 };
  const { named, extendBeam } = await loadBeams({ ...run, limits: {} }, request);
  const start = named.at(0)?.beam;
  const { tolerance, maxIterations, damping, smoothness, guard } = flags;
  const options = {
    ...run.observation(),
    tolerance,
    maxIterations,
    damping,
    smoothness,
    guard,
    detectors: await withBeams(run),
  };
  // A model's own limits say nothing of those that the true beam has.
  const ofFile = beamFiles(beamName).length > 0 ? start : undefined;
  const lmax = limitOf("lmax", request.lmax, ofFile?.lmax);
  const kmax = Math.min(lmax, limitOf("kmax", flags.kmax, limits.kmax ?? ofFile?.mmax));
  async function extendSky(known: Alm & Labels, higher: number): Promise<Alm & Labels> {
    if (flags.sky) await run.requireUnchanged(flags.sky);
    return asked === undefined ? known : knownSky({ ...run, monitor: SILENT }, higher);
  }
  const result = sky
    ? await fitBeam({ ...options, lmax, kmax, sky, start, extendSky })
    : await fitJointly({ ...options, lmax, kmax, start: start as Alm, extendBeam });
  if (flags.source && !flags.sky && result.figures.misfit > MOST_MISFIT) {
    run.monitor.warn(
      "What was fitted looks nothing like a beam, so nothing was seen of the source, or other sky outshines it, and the " +
        "figures mean nothing. Check its position and frame, and give the rest of the sky with --sky.",
    );
  }
  await run.reviewInputs();
  if (run.leads) await writeBeamResults(result, start, run);
  return result.stopReason === "converged";
}

export function fitBeamCommand(): Command {
  const command = new Command("fit-beam")
    .description("recover the beam from timestreams or moments, alone or together with the sky")
    .option("--sky <file>", "the known sky, as a_lm or a HEALPix map")
    .addOption(skyFrameOption())
    .option("--joint", "fit the sky too, and keep the round part of --beam")
    .option("--beam <beam>", "the starting beam: a file, or a model such as gaussian:fwhm=33")
    .option("--damping <D>", "pull the beam towards the starting one; 1 is as strong as the data", notNegative)
    .option("--smoothness <S>", "penalise its curvature along l; 1 is as strong as the data", notNegative);
  return addReaderOptions(addBeamOptions(addFitOptions(addSourceOptions(command))), [
    "timestream",
    "sky",
    "beam",
  ]).action((files: string[]) =>
    performRun<FitBeamFlags>(command, files, {
      outputs: (out, { joint, eachDetector }) =>
        folderOutputs([...BEAM_FILES, ...(joint ? SKY_FILES : []), ...(eachDetector ? DETECTOR_FILES : [])])(out),
      inputs: (flags) => [flags.sky, ...tracksIn(flags)],
      work: fit,
    }),
  );
}

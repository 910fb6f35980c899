/** The options of the commands that go through detectors' samples: solve, accumulate and fit-beam. */

import { type Command, InvalidArgumentError, Option } from "commander";
import { MAX_LMAX } from "../../../operators/sphere/alm.js";
import { MAX_NSIDE } from "../../../operators/sphere/healpix.js";
import { DEFAULT_TOLERANCE } from "../../../solvers/iteration.js";
import type { Frame } from "../../data/labels.js";
import { METHODS } from "../../mapmaking/numerics.js";
import { parseTemplate } from "../../mapmaking/weighting/template-kinds.js";
import {
  addCommonOptions,
  angle,
  between,
  type CommonFlags,
  frameOption,
  integer,
  notNegative,
  positive,
  thinningOption,
} from "../options/common.js";
import { addResponseOptions, type InstrumentFlags, muellerOption } from "../options/instrument.js";
import { PROJECTIONS, type ProjectionFlags } from "./projections.js";

interface NoiseFlags {
  sigma?: number;
  noise?: "from-file";
  sampleRate?: number;
  fKnee?: number;
  alpha?: number;
  baseline?: number;
  noiseSpectrum?: string;
  offsetPrior?: boolean;
  template?: string[];
  brightMask?: string;
}

export interface RunFlags extends CommonFlags, NoiseFlags, InstrumentFlags, ProjectionFlags {
  run?: string;
  out?: string;
  beam?: string;
  nside?: number;
  mask?: string;
  maskFrame?: Frame;
  outputFrame?: Frame;
  /** GiB. */
  maxMemory?: number;
  resume?: boolean;
  checkpointInterval: number;
  method?: (typeof METHODS)[number];
  thinning?: boolean;
  tolerance?: number;
  maxIterations?: number;
  fwhm?: number;
  damping?: number;
  report?: boolean;
  guard?: "auto" | number;
}

/** Whether --prior names no file. One that is called so can be given as ./auto. */
export const isPriorWord = (text: string): text is "auto" | "none" => text === "auto" || text === "none";

function guard(text: string): RunFlags["guard"] {
  if (text === "auto") return text;
  if (/^\d+$/.test(text)) return integer(0, MAX_LMAX)(text);
  throw new InvalidArgumentError("Give auto, or a whole number of degrees.");
}

function template(text: string, earlier: string[] = []): string[] {
  return [...earlier, parseTemplate(text).text];
}

export function addRunOptions(command: Command): Command {
  command
    .argument("[files...]", "timestreams, ring sets, or files from unbeam accumulate")
    .option("--run <file>", "a TOML run file with detectors and settings; options override it")
    .option("--nside <N>", "of the maps (default: a power of two from lmax/2 on)", integer(1, MAX_NSIDE))
    .option(
      "--sigma <S>",
      "the white noise of a sample, where the files have no weights (default: the one that they state)",
      positive,
    )
    .option("--mask <map>", "drop the samples that point into a pixel holding less than ½")
    .addOption(frameOption("--mask-frame <frame>", "a mask's frame, where its file gives none"))
    .addOption(frameOption("--output-frame <frame>", "the frame of the result (default: the first file's)"))
    .option("--max-memory <GiB>", "refuse a job that needs more (default: the machine's)", positive)
    .option("--resume", "go on from the checkpoints of an interrupted run")
    .option("--checkpoint-interval <seconds>", "the time between checkpoints", notNegative, 60);
  command.addOption(muellerOption()).addOption(thinningOption());
  return addCommonOptions(command, "lmax", "kmax", "epsilon", "mpi");
}

/** For the commands that iterate to a result in a folder. */
export function addFitOptions(command: Command): Command {
  return addResponseOptions(addRunOptions(command))
    .option("--out <folder>", "where the results go (required)")
    .option(
      "--tolerance <T>",
      "the relative residual to reach; if it is not given, noisy data stop at Δχ² < 0.01",
      between(0, 1),
      DEFAULT_TOLERANCE,
    )
    .option("--guard <auto|N>", "degrees to solve for above --lmax and then drop; 0 for none (default: auto)", guard)
    .option("--max-iterations <N>", "stop short after so many (default: 1000; 50 rounds of a joint fit)", integer(0))
    .addOption(
      new Option("--method <name>", "visit the samples every iteration, or once (default: auto)").choices(METHODS),
    )
    .option(
      "--fwhm <W>",
      "smooth map.fits by a Gaussian of so many arcminutes; 0 for none (default: by a window that follows the beam)",
      angle("--fwhm", "arcmin", 0),
    )
    .addOption(
      new Option("--projection <name>", "the maps' pixels; car is cut to the patch (default: healpix)").choices(
        Object.keys(PROJECTIONS),
      ),
    )
    .option(
      "--resolution <W>",
      "of CAR pixels, in arcminutes (default: about that of --nside)",
      angle("--resolution", "arcmin", 1e-3),
    )
    .option(
      "--sample-rate <Hz>",
      "for correlated noise and a time constant (default: the files' own, or that of their times)",
      positive,
    )
    .addOption(
      new Option("--noise <from-file>", "weight by the 1/f noise that observations state").choices(["from-file"]),
    )
    .option("--f-knee <Hz>", "weight by the inverse of 1/f noise with this knee", notNegative)
    .option("--alpha <A>", "the slope of the 1/f noise (default: 1)", positive)
    .option("--noise-spectrum <file>", "weight by the inverse of a table of frequency and power density")
    .option("--baseline <seconds>", "destripe, with one free offset for each baseline", positive)
    .option("--offset-prior", "give the baselines' offsets a prior, from --f-knee or --noise-spectrum")
    .option(
      "--template <kind:value>",
      "fit away sweep:ORDER, plate:HARMONICS, azimuth:BINS or column:NAME; may be repeated",
      template,
    )
    .option(
      "--bright-mask <map>",
      "leave pixels holding less than ½ out of the fits of noise and templates, but map them",
    )
    .option("--no-report", "leave out report.html and the pictures");
}

/** From detectors and a known sky to the beam. The options are read here, and only their parts go down. */
import { InputError } from "../../../operators/errors.js";
import { type Alm, checkAlm, checkShape, resizeAlm, shapeOf } from "../../../operators/sphere/alm.js";
import type { Labels } from "../../data/labels.js";
import { warnOf } from "../../findings/finding.js";
import type { DegreeExtension } from "../band/widening.js";
import { outside } from "../dataset/selection.js";
import { judgeUnits } from "../labels.js";
import { openLoop } from "../loop/loop.js";
import { openDataset } from "../open-dataset.js";
import {
  type GuardOptions,
  type ObservationOptions,
  readDetectors,
  readGuard,
  readMasks,
  readNumerics,
  readStopping,
  type StoppingOptions,
} from "../options.js";
import { guardBandPolicy } from "../policies/guard-band.js";
import { LEAKAGE_POLICY } from "../policies/leakage.js";
import { withRuntime } from "../runtime.js";
import { type Regularisation, readRegularisation } from "./conditioning.js";
import { beamBeyond, type KnownSkyFit, knownSkySubject } from "./known-sky.js";
import { beamShape } from "./problem.js";
import { type BeamFit, summarise, withFindings } from "./result.js";

export interface FitBeamOptions extends ObservationOptions, StoppingOptions, Regularisation, GuardOptions {
  /** The known sky. The beam gets its components, and the guard band goes as far as it does. */
  sky: Alm & Labels;
  /** Default: the sky's. */
  lmax?: number;
  kmax: number;
  /** What the beam is where the data say nothing, and what regularisation pulls it towards. Default: zero. */
  start?: Alm;
  /** Gives the sky to higher degrees, when the guard band needs them. */
  extendSky?: DegreeExtension<Alm & Labels>;
}

/** The one beam that best explains all detectors' samples of a known sky. */
export async function fitBeam(options: FitBeamOptions): Promise<BeamFit> {
  const { sky, extendSky, lmax = sky.lmax, kmax, start, frame } = options;
  checkAlm("The sky", sky);
  const { components } = shapeOf(sky);
  checkShape({ lmax, mmax: kmax, components });
  if (!resizeAlm(sky, { lmax }).components.some((values) => values.some((value) => value !== 0))) {
    throw new InputError(
      `The sky is zero up to lmax ${lmax}, so it says nothing of the beam. Give one that has some power.`,
    );
  }
  const known = { sky, extendSky };
  const unknowns = { shapeAt: beamShape(kmax, components), start, regularisation: readRegularisation(options) };
  const guard = readGuard(options, lmax);
  const numerics = readNumerics(options);
  const stopping = readStopping(options);
  const detectors = readDetectors(options);
  const masks = readMasks(options);

  return withRuntime(options, async (runtime) => {
    const { dataset, findings: ofData } = await openDataset(detectors, { frame, masks, numerics }, runtime);
    const ofUnits = judgeUnits("the sky", sky, dataset.labels);
    warnOf(ofUnits, runtime.monitor);
    const loop = openLoop(
      knownSkySubject(known, unknowns, stopping, numerics.epsilon, runtime),
      dataset,
      numerics,
      runtime,
    );
    const settings = { band: lmax + (guard ?? 0), selection: outside(masks.mask, masks.brightMask) };
    const widening = guardBandPolicy<KnownSkyFit>(
      (fit) => beamBeyond(fit, known, numerics, runtime),
      guard !== undefined,
      runtime,
    );
    const settled = await loop({ settings, start: { beam: start } }, [LEAKAGE_POLICY, widening]);
    const { fit, windowModes } = await summarise(settled, settled.fitted, lmax, runtime.monitor);
    return withFindings({ ...fit, windowModes: await windowModes() }, [...ofData, ...ofUnits]);
  });
}

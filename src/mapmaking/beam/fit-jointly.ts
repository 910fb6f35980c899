/** From detectors to the sky and the beam together. The options are read here, and only their parts go down. */
import { InputError } from "../../../operators/errors.js";
import { type Alm, checkAlm, checkShape, resizeAlm } from "../../../operators/sphere/alm.js";
import type { HealpixMap } from "../../../operators/sphere/healpix.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import type { Labels } from "../../data/labels.js";
import type { Monitor } from "../../data/monitor.js";
import { sentencesFor, warnOf } from "../../findings/finding.js";
import type { DegreeExtension } from "../band/widening.js";
import { outside } from "../dataset/selection.js";
import { openLoop } from "../loop/loop.js";
import type { Judged } from "../loop/policy.js";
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
import { defaultWindow, type MapWindow } from "../sky/window.js";
import { type Regularisation, readRegularisation } from "./conditioning.js";
import { holdsEllipticity } from "./joint-step.js";
import { type JointBandFit, jointBeyond, jointSubject } from "./joint-subject.js";
import { beamShape } from "./problem.js";
import { type BeamFit, summarise, withFindings } from "./result.js";
import { covarianceOf } from "./uncertainty.js";

export interface FitJointlyOptions extends ObservationOptions, StoppingOptions, Regularisation, GuardOptions {
  /** The first guess, whose round part is kept. The sky gets its components. */
  start: Alm;
  /** Default: the starting beam's. */
  lmax?: number;
  kmax: number;
  /** Gives the starting beam to higher degrees, when the guard band needs them. */
  extendBeam?: DegreeExtension;
}

/** `iterations` counts Gauss–Newton rounds; by default there are at most 50. */
export interface JointFit extends BeamFit {
  sky: Alm & Labels;
  /** χ², with any penalty, at the start and after each round. It never rises. */
  chiSquareHistory: number[];
  /** False if the scan cannot tell the beam's asymmetry from the sky. */
  separable: boolean;
  /** The figures that come from the starting beam, and not from the data. */
  held: ("integral" | "fwhm" | "ellipticity" | "orientation")[];
  /** Hits; absent if the whole sky was seen. */
  seen?: HealpixMap;
  /** For a map of the sky. */
  window: MapWindow;
}

/** Beyond this factor on the variances, the fit owes more to its start than to the data. */
const MOST_INFLATION = 100;

/** Also gives the monitor the warnings that the result deserves. */
async function resultOf(settled: Judged<JointBandFit>, lmax: number, monitor: Monitor): Promise<JointFit> {
  const { joint, at, values, power, chiSquareHistory, dataset } = settled;
  const { plan, conditioning, chiSquare } = at;
  const covariance = covarianceOf(plan, at.beamScales);
  const fitted = {
    problem: joint,
    beam: packAlm(values.beam),
    conditioning,
    covariance,
    chiSquare,
    unknowns: plan.determined,
  };
  const { fit, inflation } = await summarise(settled, fitted, lmax, monitor);
  const separable = covariance.failures === 0 && inflation < MOST_INFLATION;
  const isEllipticityHeld = holdsEllipticity(joint);
  const findings = at.findings(lmax);
  if (isEllipticityHeld) findings.push({ code: "held-ellipticity" });
  if (!separable) findings.push({ code: "not-separable", inflation });
  warnOf(findings, monitor);
  return {
    ...fit,
    chiSquareHistory,
    sky: { ...resizeAlm(values.sky, { lmax }), ...dataset.labels },
    separable,
    held: isEllipticityHeld ? ["integral", "fwhm", "ellipticity", "orientation"] : ["integral", "fwhm"],
    seen: joint.footprint.seen,
    window: defaultWindow(power.slice(0, lmax + 1)),
    diagnosis: [...sentencesFor(monitor, findings), ...fit.diagnosis],
    findings: [...findings, ...fit.findings],
  };
}

/** Sky and beam together, from one pass over the data. docs/beams.md says what this can and cannot recover. */
export async function fitJointly(options: FitJointlyOptions): Promise<JointFit> {
  const { start, extendBeam, lmax = start.lmax, kmax, frame } = options;
  checkAlm("The starting beam", start);
  const components = start.components.length;
  checkShape({ lmax, mmax: kmax, components });
  if (kmax < (components === 3 ? 2 : 1)) {
    throw new InputError(
      (option) => `kmax is ${kmax}, which leaves a joint fit no asymmetry to find. Give a higher ${option("kmax")}.`,
    );
  }
  const unknowns = {
    shapeAt: beamShape(kmax, components),
    start,
    extendBeam,
    regularisation: readRegularisation(options),
  };
  const guard = readGuard(options, lmax);
  const numerics = readNumerics(options);
  const stopping = readStopping(options);
  const detectors = readDetectors(options);
  const masks = readMasks(options);

  return withRuntime(options, async (runtime) => {
    const { dataset, findings: ofData } = await openDataset(detectors, { frame, masks, numerics }, runtime);
    const loop = openLoop(jointSubject(unknowns, stopping, numerics.epsilon, runtime), dataset, numerics, runtime);
    const settings = { band: lmax + (guard ?? 0), selection: outside(masks.mask, masks.brightMask) };
    const widening = guardBandPolicy<JointBandFit>(
      (fit) => jointBeyond(fit, unknowns, numerics, runtime),
      guard !== undefined,
      runtime,
    );
    const settled = await loop({ settings }, [LEAKAGE_POLICY, widening]);
    return withFindings(await resultOf(settled, lmax, runtime.monitor), ofData);
  });
}

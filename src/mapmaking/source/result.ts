/** From the measured beams to what a fit gives. */
import { blockOf, principalModes } from "../../../operators/algebra/small-systems.js";
import { addScaled, total } from "../../../operators/algebra/vector.js";
import type { InputError } from "../../../operators/errors.js";
import { type Alm, type AlmShape, createAlm, MAX_LMAX } from "../../../operators/sphere/alm.js";
import { asLibraryOption } from "../../../operators/wording.js";
import type { FittedInstrument } from "../../data/instrument-table.js";
import type { Monitor } from "../../data/monitor.js";
import { partition } from "../../data/partition.js";
import { type BeamSource, hasKnownFlux, type WindowModes } from "../../data/source.js";
import { bySignificance, type Finding, sentencesFor, warnOf } from "../../findings/finding.js";
import type { Measured } from "./figures.js";
import { type Transforms, transformsTo } from "./harmonics.js";
import type { MeasuredBeam } from "./measured-beam.js";

export interface Outcome {
  readonly name: string;
  /** Their places among the detectors that were given. */
  readonly timestreams: readonly number[];
  /** Absent if none could be fitted. */
  readonly beam?: MeasuredBeam;
  readonly failure?: InputError;
}

export interface Output {
  /** Of the coefficients. Default: as far as the basis goes. */
  lmax?: number;
  kmax?: number;
  /** Gives a beam whose polarisation was not measured the E and B of a co-polar one. Default: only with `eachDetector`. */
  coPolar?: boolean;
}

export interface DetectorBeam extends Omit<Outcome, "failure"> {
  /** With no known flux, over the mean of all detectors. */
  readonly gain?: Measured;
}

export interface SourceFit {
  /** With `eachDetector`, the mean of theirs. */
  readonly beam: Alm;
  /** The standard deviation of each coefficient's real and imaginary part. */
  readonly errors: Alm;
  readonly windowModes: WindowModes;
  /** One, or with `eachDetector` one for each name. Those have an integral of 1. */
  readonly detectors: readonly DetectorBeam[];
  /** Where the detectors' own pointings lie on the focal plane, if those tell. */
  readonly layout?: FittedInstrument["layout"];
  /** The coefficients of one of those. */
  almOf(beam: MeasuredBeam): Alm;
  /** What limits the result, in sentences; and that and every other warning as codes with figures. */
  readonly diagnosis: string[];
  readonly findings: Finding[];
}

const most = (values: readonly number[]): number => values.reduce((a, b) => Math.max(a, b));

function shapeFor(beams: readonly MeasuredBeam[], { lmax: asked, kmax }: Output, isCoPolar: boolean): AlmShape {
  const components = isCoPolar || beams.some(({ fields }) => fields.length === 3) ? 3 : 1;
  const lmax = asked ?? Math.min(MAX_LMAX, Math.ceil(most(beams.map(({ wavenumber }) => wavenumber))));
  const orders = most(beams.map(({ basis }) => basis.kmax)) + (components === 3 ? 2 : 0);
  return { lmax, mmax: Math.min(lmax, kmax ?? orders), components };
}

/** More than these are brought down to their eigenvectors. */
const MOST_MODES = 32;
const KEPT_MODES = 16;

function meanWindow(beams: readonly MeasuredBeam[], transforms: Transforms): WindowModes {
  let window: Float64Array | undefined;
  let modes: Float64Array[] = [];
  for (const beam of beams) {
    const own = transforms.windowOf(beam);
    window = addScaled(window ?? own.window.map(() => 0), 1 / beams.length, own.window);
    modes.push(...own.modes.map((mode) => mode.map((value) => (1 / beams.length) * value)));
    if (modes.length > MOST_MODES) modes = principalModes(modes).slice(0, Math.max(KEPT_MODES, own.modes.length));
  }
  return { window: window as Float64Array, modes: principalModes(modes) };
}

/** The errors of the first so many beams stand for all. */
const MOST_ERRORS = 8;

/** Of the later beams, the result needs only the covariance of the order 0, and no picture. */
export function slim(beam: MeasuredBeam, earlier: number): MeasuredBeam {
  if (earlier < MOST_ERRORS) return beam;
  const round = beam.basis.functions.filter(({ order }) => order === 0);
  return { ...beam, covariance: blockOf(beam.covariance, 0, round.length), residual: undefined };
}

function meanBeam(beams: readonly MeasuredBeam[], shape: AlmShape, transforms: Transforms): { beam: Alm; errors: Alm } {
  const beam = createAlm(shape.lmax, shape.mmax, shape.components);
  for (const each of beams)
    for (const [c, values] of transforms.almOf(each).components.entries())
      addScaled(beam.components[c], 1 / beams.length, values);
  const some = beams.slice(0, MOST_ERRORS).map(transforms.errorsOf);
  const components = beam.components.map((values, c) =>
    values.map((_, i) =>
      Math.sqrt(some.reduce((sum, errors) => sum + errors.components[c][i] ** 2, 0) / (some.length * beams.length)),
    ),
  );
  return { beam, errors: { ...beam, components } };
}

/** Each code once, with the figures of the first detector that has it. */
function jointFindings(outcomes: readonly Outcome[], { nameOption }: Monitor): Finding[] {
  const all = outcomes.flatMap(({ name, beam }) => (beam?.findings ?? []).map((finding) => ({ name, finding })));
  const findings = partition(all, ({ finding }) => [finding.code]).map(
    ([{ name, finding }, ...others]): Finding => ({
      ...finding,
      ...(outcomes.length > 1 && { detector: name, others: others.length }),
    }),
  );
  const [failed, ...others] = outcomes.filter(({ failure }) => failure);
  if (!failed) return findings;
  const reason = (failed.failure as InputError).messageWith(nameOption ?? asLibraryOption);
  return [{ code: "beam-not-fitted", detector: failed.name, others: others.length, reason }, ...findings];
}

export function resultOf(
  outcomes: readonly Outcome[],
  options: Output & { readonly sources: readonly BeamSource[]; readonly eachDetector: boolean },
  known: readonly Finding[],
  monitor: Monitor,
): SourceFit {
  const { sources, eachDetector, coPolar = eachDetector } = options;
  const beams = outcomes.flatMap(({ beam }) => beam ?? []);
  if (beams.length === 0) throw outcomes[0].failure;
  const shape = shapeFor(beams, options, coPolar);
  const transforms = transformsTo(shape, most(beams.map(({ wavenumber }) => wavenumber)));
  const unit = hasKnownFlux(sources) ? 1 : total(beams.map(({ gain }) => gain.value)) / beams.length;
  const findings = bySignificance(jointFindings(outcomes, monitor));
  warnOf(findings, monitor);
  return {
    ...meanBeam(beams, shape, transforms),
    windowModes: meanWindow(beams, transforms),
    detectors: outcomes.map(({ name, timestreams, beam }) => ({
      name,
      timestreams,
      beam,
      gain: beam && { value: beam.gain.value / unit, error: beam.gain.error / Math.abs(unit) },
    })),
    almOf: transforms.almOf,
    diagnosis: sentencesFor(monitor, findings),
    findings: bySignificance([...known, ...findings]),
  };
}

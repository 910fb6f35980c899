/** Model beams, and their text form, such as "gaussian:fwhm=33,ellipticity=1.36". */
import { addScaled } from "../../operators/algebra/vector.js";
import { DEFAULT_EPSILON } from "../../operators/convolution/sampling/grid.js";
import { InputError, requireInteger, requireNumber, requirePositive } from "../../operators/errors.js";
import { type Alm, MAX_LMAX, resizeAlm } from "../../operators/sphere/alm.js";
import { FWHM_PER_SIGMA, normalizeBeam, scalePolarisation, turnPolarisation } from "../../operators/sphere/beam.js";
import { powerByOrder } from "../../operators/sphere/beam-figures.js";
import { type BeamOffset, ellipticalGaussian } from "../../operators/sphere/beam-gaussian.js";
import { type AngleUnit, parseAngle, RADIANS } from "../data/angles.js";
import { flatSkyGaussian } from "./flat-sky-gaussian.js";

/** A round Gaussian away from the axis. */
export interface SideLobe extends BeamOffset {
  /** Its peak over the main beam's. Its integral over the main beam's is this times the squared ratio of widths. */
  readonly amplitude: number;
  readonly fwhm: number;
}

/** Angles are radians, measured from the beam's x axis in the sense of ψ. */
export interface BeamModel {
  /** The geometric mean of the two axes' full widths at half maximum. */
  readonly fwhm: number;
  /** The major axis over the minor one; 1 by default. */
  readonly ellipticity?: number;
  /** The direction of the major axis. */
  readonly orientation?: number;
  /** T, E, B of a co-polar beam (Ludwig 3), in place of T alone. */
  readonly polarised?: boolean;
  /** The direction of polarisation, which does not turn with `orientation`. */
  readonly polarisationAngle?: number;
  readonly sideLobe?: SideLobe;
  /** The pointing offset of the main beam. */
  readonly offset?: BeamOffset;
  /** The ellipse's coefficients are those of the flat sky, as litebird_sim's are, and not integrals on the sphere. */
  readonly flatSky?: boolean;
  /** Whether the polarisation has the factor exp(2σ²) of a co-polar Gaussian; it has by default. */
  readonly spinFactor?: boolean;
}

const MOST_ELLIPTICITY = 20;
const MOST_DEFAULT_KMAX = 32;
/** The share of a beam, in amplitude, that its highest orders may take with them. */
const NEGLIGIBLE_SHARE = 1e-3;
const CENTRED = { distance: 0, azimuth: 0 };

function checkOffset(name: string, { distance, azimuth }: BeamOffset): void {
  requireNumber(`${name}'s distance, in radians,`, distance, 0, Math.PI);
  requireNumber(`${name}'s azimuth`, azimuth);
}

function checkModel(model: BeamModel): void {
  const { fwhm, ellipticity = 1, orientation = 0, polarisationAngle = 0, sideLobe, offset } = model;
  requireNumber("The beam's FWHM, in radians,", fwhm, 0, Math.PI);
  requireNumber("The beam's ellipticity (major axis over minor)", ellipticity, 1, MOST_ELLIPTICITY);
  if (ellipticity > 1 || sideLobe) requirePositive("The beam's FWHM", fwhm);
  requireNumber("The beam's orientation", orientation);
  requireNumber("The beam's polarisation angle", polarisationAngle);
  if (model.flatSky && offset)
    throw new InputError("A flat-sky beam cannot have a pointing offset. Leave out one of them.");
  if (offset) checkOffset("The pointing offset", offset);
  if (!sideLobe) return;
  checkOffset("The side lobe", sideLobe);
  requireNumber("The side lobe's amplitude", sideLobe.amplitude, 0);
  requireNumber("The side lobe's FWHM, in radians,", sideLobe.fwhm, 0, Math.PI);
}

/** The lowest kmax that drops at most `share`² of every component's power. */
function sufficientOrder(beam: Alm, share: number): number {
  const orders = powerByOrder(beam).map((power) => {
    let allowance = share ** 2 * power.reduce((sum, value) => sum + value);
    let k = beam.mmax;
    while (k > 0 && power[k] <= allowance) allowance -= power[k--];
    return k;
  });
  return Math.max(...orders);
}

/**
 * A Gaussian beam of unit integral. Without `kmax`, it keeps all but `epsilon`² of its power, in at most 32 orders. That is
 * 10⁻³ by default; but a flat-sky beam stands for another program's, and has the operators' default.
 */
export function gaussianBeam(options: BeamModel & { lmax: number; kmax?: number; epsilon?: number }): Alm {
  const { fwhm, ellipticity = 1, orientation = 0, offset = CENTRED, sideLobe, lmax, kmax } = options;
  const { flatSky, spinFactor = true, epsilon = flatSky ? DEFAULT_EPSILON : NEGLIGIBLE_SHARE } = options;
  checkModel(options);
  requireInteger("lmax", lmax, 0, MAX_LMAX);
  if (kmax !== undefined) requireInteger("kmax", kmax, 0, lmax);
  const shape = { lmax, mmax: kmax ?? Math.min(lmax, MOST_DEFAULT_KMAX), components: options.polarised ? 3 : 1 };
  const ellipse = { fwhm, ellipticity, orientation, offset };
  let beam = flatSky ? flatSkyGaussian(ellipse, shape) : ellipticalGaussian(ellipse, shape);
  if (!spinFactor) beam = scalePolarisation(beam, Math.exp(-2 * (fwhm / FWHM_PER_SIGMA) ** 2));
  if (sideLobe) {
    const lobe = ellipticalGaussian({ fwhm: sideLobe.fwhm, ellipticity: 1, orientation: 0, offset: sideLobe }, shape);
    const share = sideLobe.amplitude * (sideLobe.fwhm / fwhm) ** 2;
    for (const [c, values] of beam.components.entries()) addScaled(values, share, lobe.components[c]);
    beam = normalizeBeam(beam);
  }
  if (options.polarisationAngle) beam = turnPolarisation(beam, options.polarisationAngle);
  return kmax === undefined ? resizeAlm(beam, { mmax: sufficientOrder(beam, epsilon) }) : beam;
}

/** The window below which a model counts as having died away. */
const FAINTEST_WINDOW = 1e-6;
/** For a model with no width, which never does. */
const HIGHEST_END = 4096;

/** The degree at which the narrowest part of a model has died away. */
export function endOfModel({ fwhm, ellipticity = 1, sideLobe }: BeamModel): number {
  const sigma = Math.min(fwhm / Math.sqrt(ellipticity), sideLobe?.fwhm ?? Infinity) / FWHM_PER_SIGMA;
  return Math.max(2, Math.min(HIGHEST_END, Math.ceil(Math.sqrt(-2 * Math.log(FAINTEST_WINDOW)) / sigma)));
}

type Reader = (text: string, name: string) => number;

const direction: Reader = (text, name) => parseAngle(text, "deg", name);

const arc =
  (unit: AngleUnit): Reader =>
  (text, name) => {
    const angle = parseAngle(text, unit, name);
    if (angle >= 0 && angle <= 180 * RADIANS.deg) return angle;
    throw new InputError(`${name} is "${text}"; give an angle from 0 to 180deg.`);
  };

const ratio =
  (least: number, most: number, meaning: string): Reader =>
  (text, name) => {
    if (text !== "" && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InputError(`${name} is "${text}"; give ${meaning}, from ${least} to ${most}.`);
  };

const truth: Reader = (text, name) => {
  if (/^(true|yes|1|)$/i.test(text)) return 1;
  if (/^(false|no|0)$/i.test(text)) return 0;
  throw new InputError(`${name} is "${text}"; give true or false.`);
};

const READERS = {
  fwhm: arc("arcmin"),
  ellipticity: ratio(1, MOST_ELLIPTICITY, "the major axis over the minor one"),
  orientation: direction,
  polarised: truth,
  "polarisation-angle": direction,
  offset: arc("deg"),
  "offset-azimuth": direction,
  "lobe-amplitude": ratio(0, 1, "the side lobe's peak over the main beam's"),
  "lobe-distance": arc("deg"),
  "lobe-fwhm": arc("arcmin"),
  "lobe-azimuth": direction,
  "flat-sky": truth,
  "spin-factor": truth,
};

type Setting = keyof typeof READERS;

/** Whether `text` names a model and not a file. */
export function isBeamModel(text: string): boolean {
  return /^gaussian(:|$)/i.test(text.trim());
}

function readSettings(text: string, place: string): Partial<Record<Setting, number>> {
  const settings: Partial<Record<Setting, number>> = {};
  for (const item of text.split(",").filter((part) => part.trim() !== "")) {
    const [given, ...value] = item.split("=").map((part) => part.trim());
    const key = given.toLowerCase().replace("polariz", "polaris").replaceAll("_", "-") as Setting;
    if (!Object.hasOwn(READERS, key)) {
      throw new InputError(`${place} has the unknown setting "${given}"; use ${Object.keys(READERS).join(", ")}.`);
    }
    if (key in settings) throw new InputError(`${place} sets ${key} twice; keep one.`);
    settings[key] = READERS[key](value.join("="), `${place}: ${key}`);
  }
  return settings;
}

/**
 * The model that `text` describes, for `gaussianBeam`. Widths are arcminutes and other angles degrees, unless a unit
 * follows. `polarised` is absent where the text does not settle it, so that the caller can choose.
 */
export function parseBeamModel(text: string): BeamModel {
  const place = `The beam model "${text}"`;
  if (!isBeamModel(text)) throw new InputError(`${place} is unknown; write it like gaussian:fwhm=33,ellipticity=1.36.`);
  const settings = readSettings(text.trim().slice("gaussian:".length), place);
  const needed = (key: Setting): number => {
    const value = settings[key];
    if (value === undefined) throw new InputError(`${place} has no ${key}; add ${key}=VALUE.`);
    return value;
  };
  const mentions = (prefix: string): boolean => Object.keys(settings).some((key) => key.startsWith(prefix));
  return {
    fwhm: needed("fwhm"),
    ellipticity: settings.ellipticity ?? 1,
    orientation: settings.orientation ?? 0,
    ...(mentions("polaris") && {
      polarised: settings.polarised !== 0,
      polarisationAngle: settings["polarisation-angle"] ?? 0,
    }),
    ...(mentions("flat-sky") && { flatSky: settings["flat-sky"] !== 0 }),
    ...(mentions("spin-factor") && { spinFactor: settings["spin-factor"] !== 0 }),
    ...(mentions("offset") && { offset: { distance: needed("offset"), azimuth: settings["offset-azimuth"] ?? 0 } }),
    ...(mentions("lobe") && {
      sideLobe: {
        amplitude: needed("lobe-amplitude"),
        distance: needed("lobe-distance"),
        fwhm: needed("lobe-fwhm"),
        azimuth: settings["lobe-azimuth"] ?? 0,
      },
    }),
  };
}

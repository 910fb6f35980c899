/** How large a basis a beam needs: first from its Gaussian, and then from what the fit leaves. */
import { compactBasis } from "../../../operators/compact/basis.js";
import { axesOf, offAxisOf } from "../../../operators/compact/gaussian.js";
import type { FlatGaussian } from "../../../operators/sphere/beam-flat-gaussian.js";
import { GROWTH, gainOf, type Review } from "./review.js";
import type { Bounds, Extent, Model } from "./state.js";

const clamp = (value: number, least: number, most: number): number => Math.max(least, Math.min(most, value));

/** Beams of about one size then share their tables. */
const STEPS_AN_OCTAVE = 12;
const toStep = (radius: number, round: (steps: number) => number): number =>
  2 ** (round(STEPS_AN_OCTAVE * Math.log2(radius)) / STEPS_AN_OCTAVE);

const radiusWithin = (wanted: number, { radius, reach }: Bounds): number =>
  radius ?? Math.min(toStep(wanted, Math.ceil), toStep(Math.min(reach, Math.PI), Math.floor));

const USUAL_KMAX = 6;
/** In standard deviations, of the Gaussian and of its transform. */
const MARGINS = { radius: 0.7, wavenumber: 0.2, least: 3, most: 5.5 };

/** As far as the Gaussian, and its transform, stand above the noise of all the samples together. */
export function firstExtent(gaussian: FlatGaussian, signalToNoise: number, bounds: Bounds): Extent {
  const { major, minor } = axesOf(gaussian);
  const sigmas = clamp(Math.sqrt(2 * Math.log(signalToNoise)), MARGINS.least, MARGINS.most);
  return {
    radius: radiusWithin(offAxisOf(gaussian) + (sigmas + MARGINS.radius) * major, bounds),
    kmax: Math.max(bounds.kmax ?? 0, USUAL_KMAX + 2 * Math.floor((2 * offAxisOf(gaussian)) / minor)),
    wavenumber: (sigmas + MARGINS.wavenumber) / minor,
  };
}

/** In standard deviations of χ². */
const SIGNIFICANCE = 7;

export const isSignificant = ({ gain, count }: { gain: number; count: number }): boolean =>
  count > 0 && gain > count + SIGNIFICANCE * Math.sqrt(2 * count);

export type Lack = keyof typeof GROWTH;

/** What the residual shows the basis to lack, the most significant first. */
export function lacksIn({ scores }: Review, { level }: Model): Lack[] {
  const gains = (Object.keys(scores) as Lack[]).map((lack) => ({ lack, ...gainOf(scores[lack], level) }));
  const shown = gains.filter(isSignificant);
  return shown.sort((a, b) => b.gain - a.gain).map(({ lack }) => lack);
}

const MOST_KMAX = 40;
const MOST_COEFFICIENTS = 900;
const SAMPLES_A_COEFFICIENT = 5;

export const sizeOf = ({ radius, kmax, wavenumber }: Extent): number => compactBasis(radius, kmax, wavenumber).size;

export const isAffordable = (extent: Extent, fields: number, samples: number): boolean =>
  fields * sizeOf(extent) <= Math.min(fields * MOST_COEFFICIENTS, samples / SAMPLES_A_COEFFICIENT);

/** The same object, if it cannot grow. Orders above the user's own are fitted too, so that they do not leak into those. */
export function grown({ extent, fields }: Model, lacks: readonly Lack[], samples: number, bounds: Bounds): Extent {
  const growths: Record<Lack, (from: Extent) => Extent> = {
    radius: (from) => ({ ...from, radius: Math.max(from.radius, radiusWithin(GROWTH.radius * from.radius, bounds)) }),
    wavenumber: (from) => ({ ...from, wavenumber: GROWTH.wavenumber * from.wavenumber }),
    orders: (from) => ({ ...from, kmax: Math.min(Math.max(MOST_KMAX, from.kmax), from.kmax + 2 * GROWTH.orders) }),
  };
  return lacks.reduce((from, lack) => {
    const to = growths[lack](from);
    return sizeOf(to) > sizeOf(from) && isAffordable(to, fields, samples) ? to : from;
  }, extent);
}

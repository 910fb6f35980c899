/** The charts of power spectra. */
import { total } from "../../../operators/algebra/vector.js";
import { type BandPowers, bandFactor, type Spectrum, type SpectrumKey, spectrumKeys } from "../../data/spectrum.js";
import { type Curve, chartPanel } from "../drawing/chart.js";
import { formatUnit } from "../drawing/numbers.js";
import type { Panel } from "../drawing/panel.js";
import { DEGREE } from "./curves.js";

export const NOISE_CAPTION =
  "The noise is not taken off. Its curve is a rough one, from the beam, the weights and the coverage. " +
  "Degrees at which it has taken over are greyed, and the charts end where it blows up.";
export const BANDS_CAPTION =
  "Band powers with the noise taken off, over the noise's own curve. Both come from the realisations. The error bars are " +
  "those of the noise, without the sky's sample variance. The charts end where the noise blows up.";
export const CUT_CAPTION = "The spectra are those of alm.fits, and are not corrected for the cut sky.";

/** D_l from l = 2 on: the monopole and dipole would dwarf the rest. */
const bandPower = (power: Float64Array): Float64Array =>
  power.map((value, l) => (l < 2 ? Number.NaN : bandFactor(l) * value));

/** Whether a linear axis would flatten most of the curve. */
function isSteep(values: Float64Array): boolean {
  const sorted = values.filter((value) => value > 0).sort();
  return sorted[sorted.length - 1] > 20 * sorted[sorted.length >> 1];
}

/** Signal and noise together, over the noise, below which the noise has taken over. */
const MEASURED = 2;
/** The noise has blown up where it is this many times what it is at low degrees. */
const BLOWN_UP = 10;

/** Whether the signal stands above the noise, in a band round each degree. */
function measuredDegrees(power: Float64Array, noise: Float64Array): boolean[] {
  const ratios = power.map((value, l) => (l < 2 ? 0 : Math.min(2 * MEASURED, value / noise[l]) || 0));
  return Array.from(ratios, (_, l) => {
    const reach = 3 + Math.floor(l / 20);
    const band = ratios.subarray(Math.max(2, l - reach), l + reach + 1);
    return l < 2 || total(band) > MEASURED * band.length;
  });
}

/** The number of degrees to show, and those of them that are mostly noise. */
function shownDegrees(power: Float64Array, noise: Float64Array): { count: number; noisy: number[] } {
  const measured = measuredDegrees(power, noise);
  // With a prior or a guard band too short, the last degrees can seem measured again.
  const blowsUp = noise.findIndex((value, l) => l > 2 && value > BLOWN_UP * noise[2] && !measured[l]);
  const count = blowsUp < 0 ? power.length : Math.min(power.length, Math.ceil(1.05 * blowsUp) + 1);
  return { count, noisy: [...Array(count).keys()].filter((l) => !measured[l]) };
}

/** What a spectrum is drawn beside. */
export interface SpectrumCompanions {
  readonly truth?: Spectrum;
  readonly model?: Spectrum;
  readonly noise?: Spectrum;
  /** Between the parts of a split. */
  readonly cross?: Spectrum;
  /** Drawn in place of the spectrum. */
  readonly bandPowers?: BandPowers;
}

/** Each band's value and error at its middle degree. */
function barsOf({ bands, power, error }: BandPowers, key: SpectrumKey, count: number): Curve {
  const atMiddles = (values: Float64Array | undefined): Float64Array => {
    const placed = new Float64Array(count).fill(Number.NaN);
    for (const [i, { first, last }] of bands.entries())
      if (last < count) placed[(first + last) >> 1] = values?.[i] ?? Number.NaN;
    return placed;
  };
  return { name: "Band powers", values: atMiddles(power[key]), error: atMiddles(error[key]), barred: true };
}

/** A cross-spectrum is measured as far as this one is. */
const JUDGED_BY = { tt: "tt", ee: "ee", bb: "bb", te: "ee", tb: "bb", eb: "bb" } as const;

export function spectrumPanels(
  spectrum: Spectrum,
  { truth, model, noise, cross, bandPowers }: SpectrumCompanions = {},
): Panel[] {
  return spectrumKeys().flatMap((key) => {
    const power = spectrum[key] ?? cross?.[key];
    if (!power && !bandPowers?.power[key]) return [];
    const isAuto = JUDGED_BY[key] === key;
    const [own, ownNoise] = [spectrum[JUDGED_BY[key]], noise?.[JUDGED_BY[key]]];
    const { count, noisy } = own && ownNoise ? shownDegrees(own, ownNoise) : { count: spectrum.tt.length, noisy: [] };
    const curve = (name: string, values: Float64Array | undefined, reference = false): Curve[] =>
      values ? [{ name, values: bandPower(values.subarray(0, count)), reference }] : [];
    const isAlone = !truth?.[key] && !model?.[key] && !noise;
    const series = [
      ...(bandPowers
        ? [barsOf(bandPowers, key, count)]
        : curve(isAlone ? key.toUpperCase() : "Recovered", spectrum[key])),
      ...curve("Input", truth?.[key], true),
      ...curve("Noise", isAuto ? noise?.[key] : undefined),
      ...curve("Model", model?.[key], !truth),
      ...curve("Across the parts", bandPowers ? undefined : cross?.[key]),
    ];
    const log = isAuto && (noise !== undefined || isSteep(series[0].values as Float64Array));
    return chartPanel({
      name: `spectrum-${key}`,
      title: `${key.toUpperCase()} spectrum`,
      x: DEGREE,
      y: { quantity: "ℓ(ℓ+1)C(ℓ)/2π", unit: formatUnit(spectrum.unit, "²"), log },
      series,
      decades: noise ? 6 : 10,
      baseline: 0,
      shaded: { name: "Mostly noise", at: bandPowers ? [] : noisy, grey: true },
    });
  });
}

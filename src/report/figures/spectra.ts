/** The charts of power spectra. */
import { total } from "../../../operators/algebra/vector.js";
import type { Spectrum } from "../../data/spectrum.js";
import { type Curve, chartPanel } from "../drawing/chart.js";
import { formatUnit } from "../drawing/numbers.js";
import type { Panel } from "../drawing/panel.js";
import { DEGREE } from "./curves.js";

export const NOISE_CAPTION =
  "The noise is not taken off. Its curve is a rough one, for white noise, from the beam and the coverage. " +
  "Degrees at which it has taken over are greyed, and the charts end where it blows up.";
export const CUT_CAPTION = "The spectra are those of alm.fits, and are not corrected for the cut sky.";

type Key = "tt" | "ee" | "bb" | "te";

/** D_l from l = 2 on: the monopole and dipole would dwarf the rest. */
const bandPower = (power: Float64Array): Float64Array =>
  power.map((value, l) => (l < 2 ? Number.NaN : (l * (l + 1) * value) / (2 * Math.PI)));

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

export function spectrumPanels(
  spectrum: Spectrum,
  { truth, noise }: { truth?: Spectrum; noise?: Spectrum } = {},
): Panel[] {
  return (["tt", "ee", "bb", "te"] as const).flatMap((key: Key) => {
    const power = spectrum[key];
    if (!power) return [];
    // TE is measured as far as EE is.
    const judged = key === "te" ? "ee" : key;
    const [own, ownNoise] = [spectrum[judged], noise?.[judged]];
    const { count, noisy } = own && ownNoise ? shownDegrees(own, ownNoise) : { count: power.length, noisy: [] };
    const curve = (values: Float64Array): Float64Array => bandPower(values.subarray(0, count));
    const series: Curve[] = [{ name: truth?.[key] || noise ? "Recovered" : key.toUpperCase(), values: curve(power) }];
    if (truth?.[key]) series.push({ name: "Input", values: curve(truth[key]), reference: true });
    if (noise?.[key]) series.push({ name: "Noise", values: curve(noise[key]) });
    const log = key !== "te" && (isSteep(curve(power)) || noise !== undefined);
    return chartPanel({
      name: `spectrum-${key}`,
      title: `${key.toUpperCase()} spectrum`,
      x: DEGREE,
      y: { quantity: "ℓ(ℓ+1)C(ℓ)/2π", unit: formatUnit(spectrum.unit, "²"), log },
      series,
      decades: noise ? 6 : 10,
      baseline: 0,
      shaded: { name: "Mostly noise", at: noisy, grey: true },
    });
  });
}

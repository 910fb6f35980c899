/** The covariance of the sky: from a spectrum that the user gives, or assumed from the data themselves. */
import { total } from "../../../operators/algebra/vector.js";
import { InputError, requireNumber } from "../../../operators/errors.js";
import { COMPONENT_NAMES } from "../../../operators/sphere/alm.js";
import { type DegreeMatrix, degreeMatrix } from "../../../operators/sphere/degree-matrix.js";
import { forEachPacked } from "../../../operators/sphere/packing.js";
import type { Spectrum } from "../../data/spectrum.js";
import { conversionFactor } from "../../data/units.js";
import type { AssumedPrior } from "../../findings/of-coverage.js";
import type { SkyFootprint } from "../observations/footprint.js";
import type { LeastSquares } from "./least-squares.js";

const spectraOf = ({ tt, ee, bb }: Spectrum, components: number): (Float64Array | undefined)[] =>
  [tt, ee, bb].slice(0, components);

export function checkPrior(prior: Spectrum, lmax: number, components: number, unit?: string): void {
  for (const [c, values] of spectraOf(prior, components).entries()) {
    const name = COMPONENT_NAMES[c].repeat(2);
    if (!values)
      throw new InputError(
        (option) => `The prior has no ${name}. Give one that has, or use ${option("temperatureOnly")}.`,
      );
    if (values.length > lmax) continue;
    throw new InputError(
      (option) =>
        `The prior's ${name} ends at l = ${values.length - 1}, below lmax ${lmax}. Lower ${option("lmax")}, or give a longer one.`,
    );
  }
  conversionFactor(prior.unit, unit, "The prior");
}

/** In the data's unit. For a guard band beyond its end, the prior goes on with a constant l²·C_l. */
export function givenCovariance(prior: Spectrum, { shape, isBright, reduced }: LeastSquares): DegreeMatrix {
  const { unit } = reduced.dataset.labels;
  const spectra = spectraOf(prior, shape.components) as Float64Array[];
  const factor = conversionFactor(prior.unit, unit, "The prior") ** 2;
  const variance = (l: number, c: number): number => {
    const last = Math.min(l, spectra[c].length - 1);
    requireNumber(`The prior's ${COMPONENT_NAMES[c].repeat(2)} at l = ${last}`, spectra[c][last], 0);
    // A bright monopole and dipole have been taken off, and what is left of them is about as large as the quadrupole.
    if (isBright && l < 2 && spectra[c][last] === 0) return variance(2, c);
    return factor * spectra[c][last] * ((last + 1) / (l + 1)) ** 2;
  };
  return degreeMatrix(shape, (l, row, column) => {
    if (row === column) return variance(l, row);
    const te = row + column === 1 ? factor * (prior.te?.[l] ?? 0) : 0;
    if (te === 0 || te * te < variance(l, 0) * variance(l, 1)) return te;
    throw new InputError(
      `The prior's TE at l = ${l} is ${prior.te?.[l]}, so TE² ≥ TT·EE. Check the order of its columns.`,
    );
  });
}

const GENEROSITY = 30;
/** The share of the variance that is taken for noise at first, if its level is not stated. */
export const NOISE_SHARE = 0.1;
/** The iterations grow with the ratio of signal to noise, so the noise counts as no less than this share of the signal. */
const FAINTEST_NOISE = 1e-7;

const flatBandPower = (l: number): number => (2 * Math.PI) / (Math.max(2, l) * (Math.max(2, l) + 1));

/** Flat band powers that account for the variance of the samples, and of the binned Q and U. */
export function assumePrior(
  problem: LeastSquares,
  power: DegreeMatrix,
  footprint: SkyFootprint,
  noise: number,
): AssumedPrior {
  const { chiSquare, degreesOfFreedom } = problem.start;
  const seen = total(power.map((matrix, l) => (2 * l + 1) * flatBandPower(l) * matrix.get(0, 0)));
  const peak = Math.max(...power.map((matrix) => matrix.get(0, 0)));
  const temperature = Math.max(chiSquare - noise * degreesOfFreedom, 0.05 * chiSquare) / seen;
  const variancePerBandPower = seen / (4 * Math.PI * peak);
  const { polarisedVariance, skyFraction } = footprint;
  const polarisation = Math.min(temperature, (polarisedVariance ?? Infinity) / variancePerBandPower);
  return {
    temperature,
    polarisation: problem.shape.components === 3 ? polarisation : undefined,
    generosity: GENEROSITY,
    noiseLevel: Math.max(noise, (FAINTEST_NOISE * temperature * flatBandPower(2) * peak) / skyFraction),
  };
}

/** Where the data leave a mode open, its error is then about the sky's own size. */
const FILTERED_GENEROSITY = 2;
/** A band of degrees tells the sky's power if it has this many times the noise's. */
const LEAST_RATIO = 2;

/** For one component, by half octave: the gradient's power over that which unit noise gives it, and over that of a unit band power. */
function gradientBands(
  { shape, unknowns, start }: LeastSquares,
  power: DegreeMatrix,
  skyFraction: number,
  components: readonly number[],
): { measured: number; ofNoise: number; ofSky: number }[] {
  const bands = new Map<number, { measured: number; ofNoise: number; ofSky: number }>();
  const gradient = unknowns.partOf("sky", start.gradient);
  forEachPacked(shape, (i, l, m, c) => {
    const weight = l >= 2 && components.includes(c) ? power[l].get(c, c) : 0;
    if (!(weight > 0)) return;
    // On a patch, the lowest degrees are not told apart.
    const number = Math.floor(2 * Math.log2(Math.max(l, 2 / Math.sqrt(skyFraction))));
    const band = bands.get(number) ?? { measured: 0, ofNoise: 0, ofSky: 0 };
    const count = m === 0 ? 1 : 2;
    // Unweighted, so that no faint degree is swamped by what the patch's edge scatters into it.
    band.measured += gradient[i] ** 2 + (m === 0 ? 0 : gradient[i + 1] ** 2);
    band.ofNoise += count * weight;
    band.ofSky += (count * flatBandPower(l) * weight ** 2) / skyFraction;
    bands.set(number, band);
  });
  return [...bands.values()];
}

/**
 * For a patch whose drifts are fitted away, and take some of the sky with them. The samples' variance is then that of the drifts,
 * so the band powers are those of AᵀN⁻¹·d, which is free of them: the median of the bands that stand above the noise. `power` must
 * allow for the filter. `noise` is its level, if χ² has shown that.
 */
export function assumeFilteredPrior(
  problem: LeastSquares,
  power: DegreeMatrix,
  { skyFraction }: SkyFootprint,
  noise?: number,
): AssumedPrior {
  const { chiSquare, degreesOfFreedom } = problem.start;
  const [ofTemperature, ofPolarisation] = [[0], [1, 2]].map((components) =>
    gradientBands(problem, power, skyFraction, components),
  );
  const seen = total(power.map((matrix, l) => (2 * l + 1) * flatBandPower(l) * matrix.get(0, 0)));
  function bandPower(bands: typeof ofTemperature, level: number): number {
    const powers = bands
      .filter(({ measured, ofNoise }) => measured > LEAST_RATIO * level * ofNoise)
      .map(({ measured, ofNoise, ofSky }) => (measured - level * ofNoise) / ofSky);
    return powers.sort((a, b) => a - b)[(powers.length - 1) >> 1] ?? 0;
  }
  const least = problem.weighted ? 1 : (NOISE_SHARE * chiSquare) / degreesOfFreedom;
  const level = noise ?? Math.max(least, (chiSquare - 2 * seen * bandPower(ofTemperature, least)) / degreesOfFreedom);
  const temperature = bandPower(ofTemperature, level);
  const peak = Math.max(...power.map((matrix) => matrix.get(0, 0)));
  return {
    temperature,
    polarisation: problem.shape.components === 3 ? bandPower(ofPolarisation, level) : undefined,
    generosity: GENEROSITY,
    skyGenerosity: FILTERED_GENEROSITY,
    noiseLevel: Math.max(level, (FAINTEST_NOISE * temperature * flatBandPower(2) * peak) / skyFraction),
  };
}

/** In units of the noise level. */
export function assumedCovariance(
  prior: AssumedPrior,
  { shape }: LeastSquares,
  power: DegreeMatrix,
  skyFraction: number,
): DegreeMatrix {
  const { temperature, polarisation = 0, generosity, skyGenerosity = generosity, noiseLevel } = prior;
  return degreeMatrix(shape, (l, row, column) => {
    if (row !== column || !(power[l].get(row, row) > 0)) return 0;
    const sky = (row === 0 ? temperature : polarisation) * flatBandPower(l);
    return (skyGenerosity * sky) / noiseLevel + (generosity * skyFraction) / power[l].get(row, row);
  });
}

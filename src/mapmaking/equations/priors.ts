/** The covariance of the sky: from a spectrum that the user gives, or assumed from the data themselves. */
import { total } from "../../../operators/algebra/vector.js";
import { InputError, requireNumber } from "../../../operators/errors.js";
import { COMPONENT_NAMES } from "../../../operators/sphere/alm.js";
import { type DegreeMatrix, degreeMatrix } from "../../../operators/sphere/degree-matrix.js";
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

/** In units of the noise level. */
export function assumedCovariance(
  prior: AssumedPrior,
  { shape }: LeastSquares,
  power: DegreeMatrix,
  skyFraction: number,
): DegreeMatrix {
  const { temperature, polarisation = 0, generosity, noiseLevel } = prior;
  return degreeMatrix(shape, (l, row, column) => {
    if (row !== column || !(power[l].get(row, row) > 0)) return 0;
    const sky = (row === 0 ? temperature : polarisation) * flatBandPower(l);
    return generosity * (sky / noiseLevel + skyFraction / power[l].get(row, row));
  });
}

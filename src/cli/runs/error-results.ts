/** What a solve's errors add to its folder, its summary, its record and its report. */
import { join } from "node:path";
import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import type { HealpixMap } from "../../../operators/sphere/healpix.js";
import type { Labels } from "../../data/labels.js";
import type { WindowModes } from "../../data/source.js";
import { writeAlm } from "../../formats/alm.js";
import { writeCovariance } from "../../formats/covariance.js";
import { prepareOutput } from "../../formats/output.js";
import { writeBandPowers, writeSpectrum } from "../../formats/spectrum.js";
import { beamErrorsOf } from "../../mapmaking/sky/errors/beam-errors.js";
import type { NullTest } from "../../mapmaking/sky/errors/null-test.js";
import type { Realisation } from "../../mapmaking/sky/errors/realisations.js";
import type { SkySplit } from "../../mapmaking/sky/errors/split.js";
import { crossSpectrumOf, onlyWhereSeen, spectrumOf } from "../../mapmaking/sky/products.js";
import type { SkySolution } from "../../mapmaking/sky/solution.js";
import type { SkyReportInput } from "../../report/input.js";
import type { Session } from "../process/session.js";
import type { Projection } from "./projections.js";
import type { Writers } from "./results.js";

export const SPLIT_FILES = [
  ...["1", "2", "difference"].flatMap((part) => [`alm-${part}.fits`, `map-${part}.fits`]),
  "spectrum-cross.txt",
  "spectrum-difference.txt",
];
/** Of each part, and of their difference. */
export const SPLIT_MAPS = 3;
export const REALISATION_FILES = ["map-errors.fits", "band-powers.txt"];

/** Writes each realisation as it is drawn, so that an interrupted run keeps those that it has. */
export function realisationKeeper(
  out: string,
  { history, leads, inputs }: Session & { readonly inputs: readonly string[] },
): (realisation: Realisation) => Promise<void> {
  return async ({ number, noise, posterior }) => {
    for (const [kind, alm] of Object.entries(leads ? { noise, posterior } : {})) {
      if (!alm) continue;
      const path = join(out, "realisations", `${kind}-${String(number).padStart(4, "0")}.fits`);
      await prepareOutput([path], inputs);
      await writeAlm(path, alm, { history });
    }
  };
}

export interface ErrorResults {
  readonly writers: Writers;
  readonly summary: Record<string, string | undefined>;
  readonly record: object;
  readonly figures: Pick<SkyReportInput, "noiseSpectrum" | "bandPowers" | "mapErrors" | "split">;
}

interface Mapping {
  mapOf(sky: Alm & Labels): Promise<HealpixMap & Labels>;
  readonly projection: Projection;
}

function describeNullTest({ passed, reducedChiSquare, degreesOfFreedom, gain, gainError }: NullTest): string {
  return (
    `${passed ? "Passed" : "Failed"}: reduced χ² ${reducedChiSquare.toPrecision(4)} for ${Math.round(degreesOfFreedom)} modes, ` +
    `and the gains differ by ${gain.toExponential(1)} ± ${gainError.toExponential(1)}`
  );
}

async function splitResults(
  split: SkySplit,
  { mapOf, projection }: Mapping,
  history: readonly string[],
): Promise<Pick<ErrorResults, "writers" | "figures">> {
  const { parts, crossSpectrum, halfDifference, nullTest } = split;
  const difference = await mapOf(halfDifference);
  const writers: Writers = {};
  for (const [i, { sky, seen }] of parts.entries()) {
    onlyWhereSeen(difference, seen);
    writers[`alm-${i + 1}.fits`] = (path) => writeAlm(path, sky, { history });
    writers[`map-${i + 1}.fits`] = async (path) =>
      projection.writeSky(path, sky, { ...sky, ...onlyWhereSeen(await mapOf(sky), seen) }, { history });
  }
  writers["alm-difference.fits"] = (path) => writeAlm(path, halfDifference, { history });
  writers["map-difference.fits"] = (path) => projection.writeSky(path, halfDifference, difference, { history });
  writers["spectrum-cross.txt"] = (path) => writeSpectrum(path, crossSpectrum, { history });
  writers["spectrum-difference.txt"] = (path) =>
    writeSpectrum(path, crossSpectrumOf(halfDifference, halfDifference), { history });
  return { writers, figures: { split: { crossSpectrum, difference, bands: nullTest?.bands ?? [] } } };
}

export async function errorResults(
  solution: SkySolution,
  mapping: Mapping,
  { history }: Session,
): Promise<ErrorResults> {
  const { sky, split, realisations, covariance } = solution;
  const ofSplit = split && (await splitResults(split, mapping, history));
  const writers = { ...ofSplit?.writers };
  const noiseSpectrum = realisations?.noiseSpectrum ?? solution.approximateNoise;
  const source = realisations
    ? `N_l from ${realisations.count} noise realisations`
    : "APPROXIMATE N_l, from the beam and the coverage alone; --realisations measures it";
  if (noiseSpectrum)
    writers["spectrum-noise.txt"] = (path) => writeSpectrum(path, noiseSpectrum, { history: [source, ...history] });
  if (realisations) {
    const { mapErrors, bandPowers } = realisations;
    const columnNames = ["I_ERROR", "Q_ERROR", "U_ERROR"].slice(0, mapErrors.components.length);
    writers["map-errors.fits"] = (path) => mapping.projection.writePixels(path, mapErrors, { columnNames, history });
    writers["band-powers.txt"] = (path) => writeBandPowers(path, bandPowers, { history });
  }
  if (covariance)
    writers["covariance.fits"] = (path) =>
      writeCovariance(path, { ...covariance, unit: sky.unit, frame: sky.frame }, { history });
  return {
    writers,
    summary: {
      Split: split && `${split.name}, of ${split.parts.map(({ samples }) => samples).join(" and ")} samples`,
      "Null test": split?.nullTest && describeNullTest(split.nullTest),
      "Noise realisations": realisations && `${realisations.count}, with seed ${realisations.seed}`,
      Covariance: covariance && `Up to l = ${covariance.shape.lmax}`,
    },
    record: {
      noiseSpectrum: noiseSpectrum && (realisations ? "realisations" : "approximate"),
      split: split && {
        name: split.name,
        parts: split.parts.map(({ sky: _, seen: __, ...figures }) => figures),
        nullTest: split.nullTest,
      },
      realisations: realisations && { count: realisations.count, seed: realisations.seed },
      covariance: covariance && { lmax: covariance.shape.lmax, isPosterior: covariance.isPosterior },
    },
    figures: {
      ...ofSplit?.figures,
      noiseSpectrum,
      bandPowers: realisations?.bandPowers,
      mapErrors: realisations?.mapErrors,
    },
  };
}

export const BEAM_ERROR_FILE = "band-powers-beam.txt";

/** A window that ends before a sky whose lmax was chosen serves as far as it goes. */
export function beamErrorResults(
  { sky, realisations, approximateNoise }: SkySolution,
  windowModes: WindowModes | undefined,
  { history }: Session,
): Pick<ErrorResults, "writers" | "summary"> {
  if (!windowModes) return { writers: {}, summary: {} };
  const within = { ...sky, ...resizeAlm(sky, { lmax: Math.min(sky.lmax, windowModes.window.length - 1) }) };
  const errors = beamErrorsOf(spectrumOf(within), windowModes, realisations?.noiseSpectrum ?? approximateNoise);
  const shares = errors.error.tt.map((error, band) => Math.abs(error / errors.power.tt[band]));
  const percent = (band: number): string =>
    `${(100 * Number(shares.at(band))).toPrecision(2)} % at l = ${errors.bands.at(band)?.last}`;
  const meaning = "The errors are those of the beam's window alone";
  return {
    writers: { [BEAM_ERROR_FILE]: (path) => writeBandPowers(path, errors, { history: [meaning, ...history] }) },
    summary: { "The beam's error in TT": shares.length > 0 ? `${percent(0)}, ${percent(-1)}` : undefined },
  };
}

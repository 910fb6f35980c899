/**
 * A sky for each frequency band, all at one resolution. The band with the widest beams is solved first, and the others take
 * its lmax and its map's window. Their guard bands hold whatever more their own beams resolve.
 */
import { total } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import { filterAlm } from "../../../operators/sphere/alm.js";
import { checkpointsOfBand } from "../../data/checkpoints.js";
import { type Monitor, monitorAbout, SILENT } from "../../data/monitor.js";
import type { Spectrum } from "../../data/spectrum.js";
import { conversionFactor } from "../../data/units.js";
import { type Finding, findingWith, warnOf } from "../../findings/finding.js";
import { type FrequencyBand, frequencyBands } from "../dataset/frequency-bands.js";
import { requireComparable } from "../labels.js";
import { meanBeamPower } from "./band-limits.js";
import { readSkyDetectors, type SolveSkyOptions } from "./options.js";
import { crossSpectrumOf } from "./products.js";
import type { SkySolution } from "./solution.js";
import { gaussianMapWindow, type MapWindow } from "./window.js";

export interface BandSky extends Pick<FrequencyBand, "name" | "frequency"> {
  readonly solution: SkySolution;
}

export interface BandCrossSpectrum {
  /** Their names, with the lower band first. */
  readonly bands: readonly [string, string];
  /** Of the deconvolved skies, in the lower band's unit. */
  readonly spectrum: Spectrum;
}

export interface BandSkies {
  /** In rising order, all of one lmax and frame. A signal that stops the work leaves some out. */
  readonly bands: readonly BandSky[];
  /** The common resolution: the Gaussian of `fwhm`, or else the window of the band with the widest beams. */
  readonly window: MapWindow;
  /** Of every pair. */
  readonly crossSpectra: readonly BandCrossSpectrum[];
  /** Those on the bands together. Each solution has its own. */
  readonly findings: readonly Finding[];
}

export type BandSolver = (options: SolveSkyOptions & { monitor: Monitor }, band: FrequencyBand) => Promise<SkySolution>;

/** Each band's seeds are this far from the last one's, so that their realisations are independent. */
const SEED_STEP = 2 ** 32;

const resolvedModes = (band: FrequencyBand): number =>
  total(meanBeamPower(band).map((power, l) => (2 * l + 1) * power));

function requireConvertible(bands: readonly FrequencyBand[]): void {
  const [first, ...others] = bands.map(({ detectors }) => detectors[0].data);
  for (const data of others) {
    requireComparable("frame", first, data);
    requireComparable("unit", first, data);
    conversionFactor(data.unit, first.unit, `${data.name}, for the spectra across bands`);
  }
}

function crossSpectrumBetween(lower: BandSky, higher: BandSky): BandCrossSpectrum {
  const skies = [lower.solution.sky, higher.solution.sky];
  const count = Math.min(...skies.map(({ components }) => components.length));
  const [first, second] = skies.map((sky) => ({ ...sky, components: sky.components.slice(0, count) }));
  const factor = conversionFactor(second.unit, first.unit);
  const converted = filterAlm(second, () => factor);
  return { bands: [lower.name, higher.name], spectrum: crossSpectrumOf(first, converted) };
}

const hasSharedNoise = ({ solution }: BandSky): boolean =>
  Boolean(solution.sharedNoise?.length || findingWith("shared-noise", solution.findings));

function judgeTogether(all: readonly FrequencyBand[], solved: readonly BandSky[]): Finding[] {
  const findings: Finding[] = [];
  const sharing = solved.filter(hasSharedNoise).map(({ name }) => name);
  if (sharing.length > 1) findings.push({ code: "bands-share-noise", bands: sharing });
  const missing = all.map(({ name }) => name).filter((name) => !solved.some((band) => band.name === name));
  if (missing.length > 0) findings.push({ code: "bands-not-solved", bands: missing });
  return findings;
}

export async function solveEachBand(options: Omit<SolveSkyOptions, "bands">, solve: BandSolver): Promise<BandSkies> {
  const { monitor = SILENT, checkpoints, seed = 1, fwhm } = options;
  const detectors = readSkyDetectors(options);
  if (detectors.length === 0) throw new InputError("There are no data; give at least one timestream.");
  const bands = frequencyBands(detectors, options.frequency);
  requireConvertible(bands);
  const widestFirst = bands.toSorted((a, b) => resolvedModes(a) - resolvedModes(b));
  monitor.note(`Bands, from the widest beam on: ${widestFirst.map(({ name }) => name).join(", ")}`);
  const frame = options.frame ?? detectors[0].data.frame;

  const solved: BandSky[] = [];
  for (const band of widestFirst) {
    const place = bands.indexOf(band);
    const widest = solved.at(0)?.solution;
    const own = {
      ...options,
      bands: undefined,
      detectors: band.detectors,
      frame,
      lmax: widest?.sky.lmax ?? options.lmax,
      mapWindow: widest?.window ?? options.mapWindow,
      seed: seed + SEED_STEP * place,
      monitor: monitorAbout(band.name, monitor),
      checkpoints: checkpoints && checkpointsOfBand(place + 1, checkpoints),
    };
    const solution = await solve(own, band);
    solved.push({ name: band.name, frequency: band.frequency, solution });
    if (solution.stopReason === "aborted") break;
  }

  const [{ solution: widest }] = solved;
  const rising = solved.toSorted((a, b) => a.frequency - b.frequency);
  const findings = judgeTogether(bands, rising);
  warnOf(findings, monitor);
  return {
    bands: rising,
    window: fwhm === undefined ? widest.window : gaussianMapWindow(fwhm, widest.sky.lmax),
    crossSpectra: rising.flatMap((lower, i) =>
      rising.slice(i + 1).map((higher) => crossSpectrumBetween(lower, higher)),
    ),
    findings,
  };
}

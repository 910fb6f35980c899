/** Noise realisations, and what follows from them: N_l, the pixels' errors and band powers. */

import { createRandom } from "../../../../operators/algebra/random.js";
import { addScaled, scaleInPlace } from "../../../../operators/algebra/vector.js";
import { collectIfGrown } from "../../../../operators/parallel/garbage.js";
import { type Alm, combineAlm, resizeAlm } from "../../../../operators/sphere/alm.js";
import { type HealpixMap, pixelCount } from "../../../../operators/sphere/healpix.js";
import { unpackAlm } from "../../../../operators/sphere/packing.js";
import type { Snapshot } from "../../../data/checkpoints.js";
import { Interrupted } from "../../../data/interrupted.js";
import type { Labels } from "../../../data/labels.js";
import { type BandPowers, type DegreeBand, type Spectrum, spectrumKeys } from "../../../data/spectrum.js";
import type { Finding } from "../../../findings/finding.js";
import { skyErrorModes } from "../../calibration/result.js";
import { stageUnder } from "../../loop/stages.js";
import { anyAborted, type Runtime } from "../../runtime.js";
import { crossSpectrumOf, onlyWhereSeen, type SmoothedMapOptions, smoothedMap } from "../products.js";
import type { SettledSky } from "../subject.js";
import { gaussianMapWindow } from "../window.js";
import { bandPowersOf, bandsUpTo, inBands, type NoiseMeans } from "./band-powers.js";
import { noiseDrawer, withInstrument } from "./draws.js";
import { countTogether, inGroups } from "./many.js";
import { errorLevelOf } from "./noise-level.js";

export interface Realisation {
  /** From 1. */
  readonly number: number;
  /** What noise would add to the sky. */
  readonly noise: Alm & Labels;
  /** With a prior or damping: a sky drawn from the posterior. */
  readonly posterior?: Alm & Labels;
}

export interface Drawing {
  readonly count: number;
  readonly seed: number;
  readonly onRealisation?: (realisation: Realisation) => unknown;
  /** Of a Gaussian, in place of the map's own window. */
  readonly fwhm?: number;
}

export interface Realisations {
  readonly count: number;
  readonly seed: number;
  /** N_l of the sky. */
  readonly noiseSpectrum: Spectrum;
  /** The standard deviations of I, Q and U in the sky's map. */
  readonly mapErrors: HealpixMap & Labels;
  readonly bandPowers: BandPowers;
}

/** The sums over the realisations so far, by name. They are all that a checkpoint holds. */
type Sums = Snapshot["arrays"];

function addInto(sums: Sums, name: string, values: Float64Array): void {
  sums[name] ??= new Float64Array(values.length);
  addScaled(sums[name], 1, values);
}

const squared = (values: Float64Array): Float64Array => values.map((value) => value * value);

function addSpectra(sums: Sums, noise: Alm, sky: Alm, bands: readonly DegreeBand[]): void {
  const own = crossSpectrumOf(noise, noise);
  const across = crossSpectrumOf(noise, sky);
  for (const key of spectrumKeys(sky.components.length)) {
    addInto(sums, key, own[key] as Float64Array);
    addInto(sums, `${key}-squares`, squared(inBands(own[key] as Float64Array, bands)));
    addInto(sums, `${key}-cross`, squared(inBands(across[key] as Float64Array, bands)));
  }
}

/** How the sky is shown as a map. */
export type MapView = Required<Pick<SmoothedMapOptions, "nside" | "window">> & Pick<SmoothedMapOptions, "seen">;

function resultsOf(
  sums: Sums,
  count: number,
  sky: Alm & Labels,
  { nside, seen }: MapView,
): Omit<Realisations, "count" | "seed"> {
  const { unit, frame } = sky;
  const mean = (name: string): Float64Array => sums[name].map((value) => value / count);
  const keys = spectrumKeys(sky.components.length);
  const meansOf = (key: string): NoiseMeans => ({
    power: mean(key),
    squares: mean(`${key}-squares`),
    crossSquares: mean(`${key}-cross`),
  });
  const means = new Map(keys.map((key) => [key, meansOf(key)]));
  const components = sky.components.map((_, c) => mean(`map-${c}`).map(Math.sqrt));
  // In the columns of the sky's own spectrum.
  const [tt, ee, bb, te] = keys.map(mean);
  return {
    noiseSpectrum: { tt, ee, bb, te, unit },
    mapErrors: { ...onlyWhereSeen({ nside, ordering: "RING", components }, seen), unit, frame },
    bandPowers: bandPowersOf(crossSpectrumOf(sky, sky), means, count, bandsUpTo(sky.lmax)),
  };
}

/** Four maps: the sums, one realisation and its square, and the errors. */
export const realisationBytes = (nside: number, components: number): number => 8 * 4 * components * pixelCount(nside);

/** Realisation number i depends only on the seed and on i. */
export async function drawRealisations(
  fit: SettledSky,
  sky: Alm & Labels,
  view: MapView,
  { count, seed, onRealisation, fwhm }: Drawing,
  runtime: Runtime,
): Promise<{ realisations: Realisations; findings: Finding[] }> {
  const { monitor, pool } = runtime;
  const { shape, reduced, unknowns } = fit.problem;
  const bands = bandsUpTo(sky.lmax);
  const window = fwhm === undefined ? view.window : gaussianMapWindow(fwhm, sky.lmax);
  const key = [shape.lmax, sky.lmax, view.nside, fwhm].join();
  const stage = stageUnder(fit.settings, "realisations", runtime);
  const snapshot = await stage.load();
  const before = snapshot?.record.key === key && Number(snapshot.record.done) <= count ? snapshot : undefined;
  const sums = before?.arrays ?? {};
  let done = Number(before?.record.done ?? 0);
  let unconverged = Number(before?.record.unconverged ?? 0);
  if (before) monitor.note(`Resuming after ${done} realisations`);

  const deviation = Math.sqrt(errorLevelOf(fit));
  const asSky = (vector: Float64Array): Alm & Labels => ({
    ...sky,
    ...resizeAlm(unpackAlm(scaleInPlace(unknowns.partOf("sky", vector), deviation), shape), { lmax: sky.lmax }),
  });
  const drawer = await noiseDrawer(fit);
  const take = (): Snapshot => ({ record: { key, done, unconverged }, arrays: sums });
  monitor.note(`Noise realisations: ${count}, with seed ${seed}`);
  const progress = monitor.start("Drawing");
  const modes = skyErrorModes(fit);
  const groups = inGroups([done, count], countTogether(reduced, runtime, drawer.bytes), async (index, join) => {
    const random = createRandom(seed, index);
    return withInstrument(await drawer.noise(random, Boolean(onRealisation), join), modes, random);
  });
  for await (const draws of groups) {
    for (const { vector, posterior, isConverged } of draws) {
      const noise = asSky(vector);
      addSpectra(sums, noise, sky, bands);
      const map = await smoothedMap(noise, { nside: view.nside, window, pool });
      for (const [c, values] of map.components.entries()) addInto(sums, `map-${c}`, squared(values));
      const sample = posterior && { ...sky, ...combineAlm([sky, asSky(posterior)]) };
      await onRealisation?.({ number: done + 1, noise, posterior: sample });
      unconverged += Number(!isConverged);
      done++;
      await collectIfGrown(pool);
    }
    progress.update(done / count, `${done} of ${count}`);
    const stopping = done < count && anyAborted(runtime);
    await stage.save(take, stopping);
    if (stopping) throw new Interrupted(`Stopped after ${done} of ${count} realisations.`);
  }
  await stage.saveLast(take);
  progress.end();
  return {
    realisations: { count, seed, ...resultsOf(sums, count, sky, view) },
    findings: unconverged > 0 ? [{ code: "realisations-not-converged", unconverged, count }] : [],
  };
}

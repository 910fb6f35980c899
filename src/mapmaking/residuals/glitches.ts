/**
 * Samples that stand out of what a fit leaves. A bright source that the fit lacks stands out whenever it is crossed, and so does
 * the bump that a glitch leaves in the sky. So an outlier is a glitch only if it also stands far out of the other crossings there.
 */
import { gather } from "../../../operators/parallel/communicator.js";
import { pixelAt, pixelCount } from "../../../operators/sphere/healpix.js";
import { hasDrifts } from "../detector.js";
import { defaultNside } from "../numerics.js";
import { lengthOf, streamedShares } from "../observations/shares.js";
import type { Runtime } from "../runtime.js";
import { type Looked, lookAt, type SeenBlock, scatterOf, whitened } from "./looking.js";

export interface Glitch {
  /** Its index. */
  readonly detector: number;
  readonly row: number;
  /** In standard deviations of the noise around it. */
  readonly size: number;
  readonly chiSquare: number;
}

interface Outlier extends Glitch {
  readonly theta: number;
  readonly phi: number;
}

/** Of each pixel: the squares of the samples' sizes, and their number. */
interface PixelSums {
  readonly nside: number;
  readonly power: Float64Array;
  readonly counts: Float64Array;
}

/** A filter rings beside a glitch, by less than this share of it. */
const RINGING = 0.3;
const MOST_PEELINGS = 16;

/** The whitened residual, with each outlier at its own size and without the ringing that the weights give it. */
async function withoutRinging(block: SeenBlock, first: Float64Array, least: number): Promise<Float64Array> {
  const rest = block.residual.slice();
  const peeled = new Float64Array(rest.length);
  let values = first;
  for (let round = 0; round < MOST_PEELINGS; round++) {
    const highest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
    if (highest <= least) break;
    for (const [i, value] of values.entries()) {
      if (Math.abs(value) <= Math.max(least, RINGING * highest)) continue;
      peeled[i] += value;
      rest[i] -= value / block.roots[i];
    }
    values = await whitened(block, rest);
  }
  return values.map((value, i) => value + peeled[i]);
}

/** Adds the block to the sums, and returns its runs of outliers. */
async function eventsIn(
  block: SeenBlock,
  fit: Looked,
  sigmas: number,
  { nside, power, counts }: PixelSums,
): Promise<Outlier[][]> {
  const {
    detector,
    first,
    layout,
    roots,
    pointing: { theta, phi },
  } = block;
  const ringing = await whitened(block, block.residual);
  const scatter = scatterOf(block, ringing, fit.problem);
  const values = hasDrifts(detector) ? await withoutRinging(block, ringing, sigmas * scatter) : ringing;
  const events: Outlier[][] = [];
  let last = -Infinity;
  for (let i = 0; i < values.length; i++) {
    const size = Math.abs(values[i]) / scatter;
    const pixel = pixelAt(nside, theta[i], phi[i]);
    power[pixel] += size * size;
    counts[pixel] += Math.sign(roots[i]);
    if (!(size > sigmas)) continue;
    if (i > last + 3) events.push([]);
    last = i;
    const row = first + layout.index[i];
    events[events.length - 1].push({
      detector: detector.index,
      row,
      size,
      chiSquare: values[i] ** 2,
      theta: theta[i],
      phi: phi[i],
    });
  }
  return events;
}

/** The pixel of a place, and those around it. */
function pixelsAround(nside: number, { theta, phi }: Outlier): number[] {
  const step = Math.sqrt((4 * Math.PI) / pixelCount(nside));
  const across = Math.min(Math.PI / 2, step / Math.sin(theta));
  const rings = [-step, 0, step].map((south) => Math.min(Math.PI, Math.abs(theta + south)));
  return rings.flatMap((ring) => [-across, 0, across].map((east) => pixelAt(nside, ring, phi + east)));
}

/** By so many times what the other crossings have beyond noise. */
const PROMINENCE = 6;

function glitchesOf(event: readonly Outlier[], sigmas: number, { nside, power, counts }: PixelSums): Outlier[] {
  const own = new Map<number, { power: number; count: number }>();
  for (const { theta, phi, size } of event) {
    const pixel = pixelAt(nside, theta, phi);
    const sums = own.get(pixel) ?? { power: 0, count: 0 };
    own.set(pixel, { power: sums.power + size ** 2, count: sums.count + 1 });
  }
  function beyondNoise(pixel: number): number {
    const count = counts[pixel] - (own.get(pixel)?.count ?? 0);
    const variance = (power[pixel] - (own.get(pixel)?.power ?? 0)) / count;
    return count > 0 ? Math.max(0, variance - 1 - 4 * Math.sqrt(2 / count)) : 0;
  }
  return event.filter((outlier) => {
    const around = Math.max(...pixelsAround(nside, outlier).map(beyondNoise));
    return outlier.size ** 2 > sigmas ** 2 + PROMINENCE ** 2 * around;
  });
}

/** With fewer samples in a pixel, its scatter says little. */
const LEAST_HITS = 24;

/** Beyond so many standard deviations, among all samples. Every process gets all. */
export async function findGlitches(
  fit: Looked & { skyFraction: number },
  sigmas: number,
  runtime: Runtime,
): Promise<Glitch[]> {
  const { monitor, communicator } = runtime;
  const { reduced, shape } = fit.problem;
  let nside = defaultNside(shape.lmax);
  while (nside > 1 && reduced.samples < LEAST_HITS * fit.skyFraction * pixelCount(nside)) nside /= 2;
  const sums = { nside, power: new Float64Array(pixelCount(nside)), counts: new Float64Array(pixelCount(nside)) };
  const events: Outlier[][][] = [];
  const progress = monitor.start("Looking for glitches");
  const rows = lengthOf(streamedShares(reduced.groups.flatMap(({ own }) => own)));
  let done = 0;
  for (const group of reduced.groups) {
    const shares = streamedShares(group.own);
    if (shares.length === 0) continue;
    for await (const block of (await lookAt(fit, group, shares, false, runtime)).blocks()) {
      events.push(await eventsIn(block, fit, sigmas, sums));
      done += block.layout.length;
      progress.update(done / rows, `${done} samples`);
    }
  }
  progress.end();
  communicator.sum(sums.power);
  communicator.sum(sums.counts);
  const own = events.flat().flatMap((event) => glitchesOf(event, sigmas, sums));
  const [detectors, places, sizes, chiSquares] = (["detector", "row", "size", "chiSquare"] as const).map((key) =>
    gather(
      own.map((glitch) => glitch[key]),
      communicator,
    ),
  );
  return detectors.map((detector, i) => ({ detector, row: places[i], size: sizes[i], chiSquare: chiSquares[i] }));
}

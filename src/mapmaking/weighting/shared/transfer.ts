/**
 * What is left of a wave on the sky where detectors share noise. A long wave is the same in all of them, and goes into the modes,
 * whose weight is low. A short one differs across the focal plane, and so does polarisation between crossed detectors.
 */
import { addScaled, total } from "../../../../operators/algebra/vector.js";
import type { Couplings } from "../../../../operators/noise/shared/modes.js";
import { partition } from "../../../data/partition.js";
import type { SpanWeighting, WeighedBlock } from "../span.js";
import { scaledTransfer, weightIn } from "../transfer.js";

interface Place {
  readonly block: number;
  /** Radians, on a plane that touches the sphere. */
  readonly x: number;
  readonly y: number;
}

/** Of the detectors that have the row which most of them have. */
function focalPlaneOf(blocks: readonly WeighedBlock[]): Place[] {
  const sightings = blocks.flatMap(({ motion }, block) => motion.sightings.map((sighting) => ({ ...sighting, block })));
  const [together = []] = partition(sightings, ({ row }) => [row]).sort((a, b) => b.length - a.length);
  const [centre] = together;
  return together.map(({ block, theta, phi }) => ({
    block,
    x: Math.sin(theta) * Math.cos(phi - centre.phi) * Math.cos(centre.theta) - Math.cos(theta) * Math.sin(centre.theta),
    y: Math.sin(theta) * Math.sin(phi - centre.phi),
  }));
}

const DIRECTIONS = 8;

/** The share of the weight of a wave in temperature that one mode takes, over all directions of the wave. */
function shareInMode(
  places: readonly Place[],
  factors: Float64Array,
  levels: Float64Array,
  wavenumber: number,
): number {
  const weight = total(places.map(({ block }) => levels[block]));
  const seen = total(places.map(({ block }) => levels[block] * factors[block] ** 2));
  let sum = 0;
  for (let direction = 0; direction < DIRECTIONS; direction++) {
    const angle = (Math.PI * (direction + 0.3)) / DIRECTIONS;
    const phases = places.map(({ x, y }) => wavenumber * (x * Math.cos(angle) + y * Math.sin(angle)));
    for (const wave of [Math.cos, Math.sin])
      sum += total(places.map(({ block }, i) => levels[block] * factors[block] * wave(phases[i]))) ** 2;
  }
  return sum / (DIRECTIONS * weight * seen) || 0;
}

/** The sums of transfer.ts, from those of the detectors alone and of the streams, whose white noise has a variance of 1. */
export function transferBeside(
  own: SpanWeighting,
  streams: readonly WeighedBlock[],
  couplings: Couplings,
  levels: Float64Array,
): Float64Array {
  const places = focalPlaneOf(own.blocks);
  const ofOwn = own.transfer();
  const sharesAt = (wavenumber: number, isPolarised: boolean): number[] => {
    // Half the detectors' number of modes could hold all of the temperature, and leave all of the polarisation.
    const ofPolarisation = levels.length < 2 * couplings.length ? 1 / levels.length : 0;
    const shares = couplings.map((factors) =>
      isPolarised ? ofPolarisation : shareInMode(places, factors, levels, wavenumber),
    );
    return shares.map((share) => share / Math.max(1, total(shares)));
  };
  const sums = scaledTransfer(ofOwn, 1, (...wave) => 1 - total(sharesAt(...wave)));
  for (const [k, { weighting, layout }] of streams.entries()) {
    const ofStream = weighting.transfer();
    const factor = weightIn(ofOwn) / layout.length;
    addScaled(
      sums,
      1,
      scaledTransfer(ofStream, 0, (...wave) => factor * sharesAt(...wave)[k]),
    );
  }
  return sums;
}

/**
 * Fewer longitudes near the poles. d^l_mk(θ) dies away beyond m = l·sin θ + k, as an Airy function does, so on a small
 * ring a sky seen through a beam has few orders, and so has the product of two.
 */
import { total } from "../../algebra/vector.js";
import { goodSize } from "../../kernels/fft.js";
import { MERIDIAN_BLOCK, type RingZone } from "../../kernels/meridians.js";

/** From a pole to the equator there are at most this many zones. */
const STEPS = 16;

/** The number of points round a circle on which a product of two series, times the weights, sums exactly. */
export function momentGridSize(lmax: number): number {
  return goodSize(4 * lmax + 1, 4);
}

/** Above this order m, all d^l_mk(θ) up to lmax and kmax are below 1e-15. */
export function highestOrder(lmax: number, kmax: number, theta: number): number {
  const turning = lmax * Math.sin(theta) + kmax;
  return Math.min(lmax, Math.ceil(turning + 9.5 * Math.cbrt(turning * Math.cos(theta) ** 2) + 6));
}

/** The zones of the moments' grid, from pole to pole. Each starts on an even ring, and ends on a whole block of orders. */
export function zonesOf(lmax: number, kmax: number): RingZone[] {
  const size = momentGridSize(lmax);
  const step = MERIDIAN_BLOCK * Math.ceil((lmax + 1) / (MERIDIAN_BLOCK * STEPS));
  const zones: RingZone[] = [];
  const rings = size / 2 + 1;
  const orderAt = (ring: number): number => highestOrder(lmax, kmax, (2 * Math.PI * ring) / size);
  for (let ring = 0; ring < rings; ring += 2) {
    const end = Math.min(ring + 2, rings);
    const needed = Math.max(orderAt(ring), orderAt(end - 1));
    const own = Math.min(lmax, step * Math.ceil((needed + 1) / step) - 1);
    const first = zones.at(-1)?.lmax === own ? (zones.pop() as RingZone).first : ring;
    zones.push({ first, end, lmax: own, size: momentGridSize(own) });
  }
  return zones;
}

export const pointsIn = ({ first, end, size }: RingZone): number => (end - first) * size;

/** The share of a whole layout's orders that these zones hold. */
export function shareOfOrders(zones: readonly RingZone[]): number {
  const held = total(zones.map(({ first, end, lmax }) => (end - first) * (lmax + 1)));
  return held / (zones[zones.length - 1].end * (1 + Math.max(...zones.map(({ lmax }) => lmax))));
}

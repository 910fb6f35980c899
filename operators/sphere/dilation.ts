import { type Ring, ringOf } from "./healpix.js";

/** Marks the pixels of `target` that lie within the radius whose cosine is given of a marked pixel of `source`. */
function markNear(out: Uint8Array, target: Ring, source: Ring, marksBefore: Uint32Array, cosine: number): void {
  const count = (from: number, to: number): number =>
    marksBefore[source.firstPixel + to] - marksBefore[source.firstPixel + from];
  const across =
    (cosine - Math.cos(target.theta) * Math.cos(source.theta)) / (Math.sin(target.theta) * Math.sin(source.theta));
  if (across > 1 || count(0, source.pixels) === 0) return;
  const pixelsPerRadian = source.pixels / (2 * Math.PI);
  const reach = Math.acos(Math.max(-1, across)) * pixelsPerRadian;
  for (let j = 0; j < target.pixels; j++) {
    const centre = (target.phi + (2 * Math.PI * j) / target.pixels - source.phi) * pixelsPerRadian;
    const west = Math.ceil(centre - reach);
    const width = Math.min(source.pixels, Math.floor(centre + reach) + 1 - west);
    const from = (west + source.pixels) % source.pixels;
    const wrapped = Math.max(0, from + width - source.pixels);
    if (count(from, from + width - wrapped) + count(0, wrapped) > 0) out[target.firstPixel + j] = 1;
  }
}

/** 1 at the pixels whose centre is within `radius` of that of a pixel that holds 1. RING order; radians. */
export function dilate(marks: Uint8Array, nside: number, radius: number): Uint8Array {
  const marksBefore = new Uint32Array(marks.length + 1);
  for (let pixel = 0; pixel < marks.length; pixel++) marksBefore[pixel + 1] = marksBefore[pixel] + marks[pixel];
  const rings = Array.from({ length: 4 * nside - 1 }, (_, i) => ringOf(nside, i + 1));
  const cosine = Math.cos(Math.min(Math.PI, radius));
  const out = marks.slice();
  for (const target of rings) {
    for (const source of rings) {
      if (Math.abs(source.theta - target.theta) <= radius) markNear(out, target, source, marksBefore, cosine);
    }
  }
  return out;
}

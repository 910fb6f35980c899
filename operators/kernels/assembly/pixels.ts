// HEALPix pixels in RING order, two at a time, as sphere/healpix.ts finds them.
import { add, constant, madd, msub, mul, sub } from "./simd";

/** Counts the pixel edges of either slope that lie to the west. `quarters` is φ in right angles, below 4. */
// @inline
function equatorialPixels(nside: v128, z: v128, quarters: v128): v128 {
  const centre = add(quarters, constant(0.5));
  const slant = mul(z, constant(0.75));
  const rising = f64x2.floor(mul(nside, sub(centre, slant)));
  const falling = f64x2.floor(mul(nside, add(centre, slant)));
  const perRing = mul(nside, constant(4));
  const along = f64x2.ceil(mul(sub(add(rising, falling), nside), constant(0.5)));
  const wrapped = sub(along, v128.and(perRing, f64x2.ge(along, perRing)));
  const ringsBefore = add(madd(nside, constant(1.5), constant(-0.5)), sub(rising, falling));
  return madd(perRing, ringsBefore, wrapped);
}

/** `fromPole` counts rings, and is not a whole number. */
// @inline
function polarPixels(nside: v128, fromPole: v128, quarters: v128, isNorth: v128): v128 {
  const one = constant(1);
  const across = sub(quarters, f64x2.floor(quarters));
  const edges = add(f64x2.floor(mul(across, fromPole)), f64x2.floor(mul(sub(one, across), fromPole)));
  const ring = f64x2.pmin(add(edges, one), nside);
  const twice = add(ring, ring);
  const southern = msub(twice, add(ring, one), mul(mul(nside, nside), constant(12)));
  return add(v128.bitselect(mul(twice, sub(ring, one)), southern, isNorth), f64x2.floor(mul(quarters, ring)));
}

/** `sine` is that of half the distance from the nearer pole, and `signed` is φ in right angles, from −4 to 4. */
// @inline
export function pixelsAt(nside: v128, sine: v128, signed: v128, isNorth: v128): v128 {
  const wrapped = add(signed, v128.and(constant(4), f64x2.lt(signed, constant(0))));
  const quarters = v128.and(wrapped, f64x2.lt(wrapped, constant(4)));
  const isPolar = f64x2.lt(sine, constant(0.408248290463863));
  let pixels = isPolar;
  if (v128.any_true(isPolar))
    pixels = polarPixels(nside, mul(mul(nside, constant(2.449489742783178)), sine), quarters, isNorth);
  if (!i64x2.all_true(isPolar)) {
    const height = msub(add(sine, sine), sine, constant(1));
    const z = v128.bitselect(height, f64x2.neg(height), isNorth);
    pixels = v128.bitselect(pixels, equatorialPixels(nside, z, quarters), isPolar);
  }
  return pixels;
}

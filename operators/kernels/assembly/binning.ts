// Ordinary map-making: each record's HEALPix pixel, as sphere/healpix.ts finds it, and the ten sums of each pixel.
//
// A record is as in footprints.ts. Its values are the weight w, the weighted signal, and any factors.
import { add, addTo, constant, highs, lows, madd, msub, mul, pair, sub, swap } from "./simd";
import { putFourfold, quarterAngle, sines } from "./sines";

/** Records are taken so many at a time. */
const RUN: usize = 128;
/** For each two records: half their distances from the nearer pole, and a quarter of 2ψ; and then the sines of these. */
const ANGLES = memory.data(16 * <i32>RUN, 64);
/** For each two records: cos 2ψ, sin 2ψ, and their pixels as integers of 64 bits. */
const PLACES = memory.data(24 * <i32>RUN, 64);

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

/** Fills PLACES. It reads one record beyond an odd number. */
function locate(first: usize, end: usize, recordBytes: usize, nside: f64, cell: f64, shift: f64): void {
  const cells = constant(cell);
  const shifts = constant(shift);
  let angles = ANGLES;
  for (let record = first; record < end; record += 2 * recordBytes, angles += 32) {
    const next = record + recordBytes;
    const theta = mul(cells, sub(lows(v128.load(record), v128.load(next)), shifts));
    const psi = lows(v128.load(record, 16), v128.load(next, 16));
    v128.store(angles, mul(f64x2.pmin(theta, sub(constant(Math.PI), theta)), constant(0.5)));
    v128.store(angles, quarterAngle(mul(psi, constant(1 / Math.PI))), 16);
  }
  sines(ANGLES, angles);
  for (let from = ANGLES, to = PLACES; from < angles; from += 32, to += 48) putFourfold(to, v128.load(from, 16));

  const nsides = constant(nside);
  const toQuarters = constant(cell / (0.5 * Math.PI));
  const equator = constant(shift + (0.5 * Math.PI) / cell);
  for (let record = first, from = ANGLES, to = PLACES; record < end; record += 2 * recordBytes, from += 32, to += 48) {
    const one = v128.load(record);
    const other = v128.load(record + recordBytes);
    const sine = f64x2.abs(v128.load(from));
    const isNorth = f64x2.lt(lows(one, other), equator);
    const signed = mul(sub(highs(one, other), shifts), toQuarters);
    const wrapped = add(signed, v128.and(constant(4), f64x2.lt(signed, constant(0))));
    const quarters = v128.and(wrapped, f64x2.lt(wrapped, constant(4)));
    const isPolar = f64x2.lt(sine, constant(0.408248290463863));
    let pixels = isPolar;
    if (v128.any_true(isPolar))
      pixels = polarPixels(nsides, mul(mul(nsides, constant(2.449489742783178)), sine), quarters, isNorth);
    if (!i64x2.all_true(isPolar)) {
      const height = msub(add(sine, sine), sine, constant(1));
      const z = v128.bitselect(height, f64x2.neg(height), isNorth);
      pixels = v128.bitselect(pixels, equatorialPixels(nsides, z, quarters), isPolar);
    }
    // A whole number plus 2⁵² has itself as its lowest bits.
    v128.store(to, add(pixels, constant(4503599627370496)), 32);
  }
}

/** With g and v = (c, s) the responses to I and to (Q, U), the sums are of 1, w·g², w·g·v, w·c·v, w·s², and data·(g, v). */
// @inline
function addRecord(
  sums: usize,
  pixels: u32,
  firstPixel: i32,
  record: usize,
  recordBytes: usize,
  place: usize,
  responses: usize,
  hasFactors: bool,
): void {
  const pixel = <u32>(load<i32>(place, 32) - firstPixel);
  if (pixel >= pixels) return;
  let v = v128.load64_lane(place, v128.load64_zero(place), 1, 16);
  let gain = constant(1);
  if (hasFactors) {
    let polarised = constant(0);
    gain = constant(0);
    for (let at = record + 40, response = responses; at < record + recordBytes; at += 8, response += 24) {
      const factor = v128.load64_splat(at);
      gain = madd(factor, v128.load64_splat(response), gain);
      polarised = madd(factor, v128.load(response, 8), polarised);
    }
    v = madd(mul(highs(polarised, polarised), pair(-1, 1)), swap(v), mul(lows(polarised, polarised), v));
  }
  const w = v128.load64_splat(record, 24);
  const data = v128.load64_splat(record, 32);
  const weighted = mul(w, v);
  const at = sums + 80 * pixel;
  addTo(at, lows(constant(1), hasFactors ? mul(w, mul(gain, gain)) : w));
  addTo(at + 16, hasFactors ? mul(weighted, gain) : weighted);
  addTo(at + 32, mul(weighted, lows(v, v)));
  addTo(at + 48, highs(mul(weighted, v), hasFactors ? mul(data, gain) : data));
  addTo(at + 64, mul(data, v));
}

/**
 * Adds the records that lie in `pixels` pixels from `firstPixel` on to their `sums`. θ and φ are `cell`·(a record's
 * number − `shift`). `responses` holds the responses to I, Q and U that each factor multiplies.
 */
export function binRecords(
  sums: usize,
  firstPixel: i32,
  pixels: u32,
  records: usize,
  recordBytes: usize,
  count: i32,
  responses: usize,
  nside: f64,
  cell: f64,
  shift: f64,
): void {
  const last = records + recordBytes * count;
  for (let first = records; first < last; first += RUN * recordBytes) {
    const end = min(last, first + RUN * recordBytes);
    locate(first, end, recordBytes, nside, cell, shift);
    for (let record = first, place = PLACES; record < end; record += recordBytes, place += place & 8 ? 40 : 8) {
      if (recordBytes > 40) addRecord(sums, pixels, firstPixel, record, recordBytes, place, responses, true);
      else addRecord(sums, pixels, firstPixel, record, recordBytes, place, responses, false);
    }
  }
}

// Ordinary map-making: each record's HEALPix pixel, and the ten sums of each pixel.
//
// A record is as in footprints.ts. Its values are the weight w, the weighted signal, and any factors.
import { pixelsAt } from "./pixels";
import { add, addTo, constant, highs, lows, madd, mul, pair, sub, swap } from "./simd";
import { putFourfold, quarterAngle, sines } from "./sines";

/** Records are taken so many at a time. */
const RUN: usize = 128;
/** For each two records: half their distances from the nearer pole, and a quarter of 2ψ; and then the sines of these. */
const ANGLES = memory.data(16 * <i32>RUN, 64);
/** For each two records: cos 2ψ, sin 2ψ, and their pixels as integers of 64 bits. */
const PLACES = memory.data(24 * <i32>RUN, 64);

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
  for (let from = ANGLES, to = PLACES; from < angles; from += 32, to += 48)
    putFourfold(to, to + 16, v128.load(from, 16));

  const nsides = constant(nside);
  const toQuarters = constant(cell / (0.5 * Math.PI));
  const equator = constant(shift + (0.5 * Math.PI) / cell);
  for (let record = first, from = ANGLES, to = PLACES; record < end; record += 2 * recordBytes, from += 32, to += 48) {
    const one = v128.load(record);
    const other = v128.load(record + recordBytes);
    const sine = f64x2.abs(v128.load(from));
    const isNorth = f64x2.lt(lows(one, other), equator);
    const signed = mul(sub(highs(one, other), shifts), toQuarters);
    const pixels = pixelsAt(nsides, sine, signed, isNorth);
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

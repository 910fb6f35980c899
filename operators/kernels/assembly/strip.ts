// Interpolation from, and spreading onto, a strip of `width` rings of the oversampled grid.
//
// The strip is [longitude][ring mod width][slot] vectors, with width − 1 longitudes repeated at the end, so a sample's
// window is one contiguous run. Moving on by one ring replaces one row and rotates the θ weights. Records and
// footprints are described in footprints.ts.
import { addTerms, sumTerms, writePhases, writeTerms } from "./angle-terms";
import { kernelWeights, outerProduct, TERMS } from "./footprints";
import { column, linkOf } from "./sample-order";
import { add, zero } from "./simd";
import { readBlock, readCosines, SAMPLE, writeBlock, writeCosines } from "./windows";

const WEIGHTS = memory.data(4 * 2112 + 128, 16);
/** So many footprints are made at a time. */
const AHEAD: i32 = 32;
/** The address of the next twin of each footprint's record. */
const TWINS = memory.data(4 * AHEAD, 16);
const PHASES = memory.data(16 * AHEAD, 16);

/** More than this would leave the cache again before its use, and is mostly not in any window. */
const MOST_FETCHED: usize = 262144;

/** Brings bytes into the cache. Windows are crossed in strides, which the processor does not foresee as well. */
function fetch(first: usize, end: usize): void {
  let bits = 0;
  for (let line = first; line < end; line += 64) bits |= load<i32>(line);
  // A load whose result is not used would be left out.
  store<i32>(TWINS, bits);
}

/** `size` slots, from byte `at` of a cell on, of `samples` samples whose terms lie `bytes` apart. */
// @inline
function block(
  window: usize,
  slots: i32,
  end: usize,
  terms: usize,
  bytes: usize,
  at: usize,
  samples: i32,
  size: i32,
  spread: bool,
): void {
  const first = terms + at;
  const second = first + bytes;
  const third = second + bytes;
  if (spread) writeBlock(window + at, 16 * slots, WEIGHTS, end, first, second, third, third + bytes, samples, size);
  else readBlock(window + at, 16 * slots, WEIGHTS, end, first, second, third, third + bytes, samples, size);
}

// @inline
function blocks(
  window: usize,
  slots: i32,
  end: usize,
  terms: usize,
  cosinesFirst: bool,
  samples: i32,
  spread: bool,
): void {
  const all: usize = 16 * slots;
  const bytes = TERMS + all;
  let at: usize = 0;
  if (cosinesFirst) {
    if (spread) writeCosines(window, all, WEIGHTS, end, terms, bytes, samples);
    else readCosines(window, all, WEIGHTS, end, terms, bytes, samples);
    at = 16;
  }
  if (samples <= 2) {
    for (; at + 64 <= all && at + 96 !== all; at += 64) block(window, slots, end, terms, bytes, at, samples, 4, spread);
    for (; at + 48 <= all; at += 48) block(window, slots, end, terms, bytes, at, samples, 3, spread);
  }
  for (; at + 32 <= all; at += 32) block(window, slots, end, terms, bytes, at, samples, 2, spread);
  if (at < all) block(window, slots, end, terms, bytes, at, samples, 1, spread);
}

// @inline
function group(
  window: usize,
  slots: i32,
  end: usize,
  terms: usize,
  cosinesFirst: bool,
  samples: i32,
  spread: bool,
): void {
  if (samples === 4) blocks(window, slots, end, terms, cosinesFirst, 4, spread);
  else if (samples === 3) blocks(window, slots, end, terms, cosinesFirst, 3, spread);
  else if (samples === 2) blocks(window, slots, end, terms, cosinesFirst, 2, spread);
  else blocks(window, slots, end, terms, cosinesFirst, 1, spread);
}

/** Takes `count` footprints to the strip, or fills their terms from it. Up to four that share a window go together. */
function visitWindows(
  strip: usize,
  order: usize,
  count: i32,
  footprints: usize,
  width: i32,
  termTable: usize,
  slots: i32,
  spread: bool,
): void {
  const bytes = TERMS + 16 * slots;
  // The other slots then pair up.
  const cosinesFirst = load<i32>(termTable, 8) === 0 && (slots & 1) === 1 && (width & 1) === 0;
  const end = WEIGHTS + 8 * width * width;
  for (let first = 0; first < count; ) {
    const longitude = column(load<usize>(order + 4 * first));
    const terms = footprints + bytes * first + TERMS;
    let samples = 0;
    do {
      outerProduct(WEIGHTS + SAMPLE * samples++, footprints + bytes * first++, width);
    } while (samples < 4 && first < count && column(load<usize>(order + 4 * first)) === longitude);
    const window = strip + 16 * slots * width * longitude;
    if (spread) group(window, slots, end, terms, cosinesFirst, samples, true);
    else group(window, slots, end, terms, cosinesFirst, samples, false);
  }
}

/** Writes the next twins of `count` records to TWINS, with `blank` where there is none. False if none has one. */
function nextTwins(order: usize, count: i32, links: usize, records: usize, blank: usize): bool {
  let any: usize = 0;
  for (let at = 0; at < 4 * count; at += 4) {
    const twin = load<usize>(linkOf(links, records, load<usize>(order + at)));
    store<usize>(TWINS + at, select(twin, blank, twin !== 0));
    any |= twin;
  }
  return any !== 0;
}

/** Between the terms of `count` footprints, a multiple of four, and the records in `order`. */
function visitTerms(
  footprints: usize,
  bytes: usize,
  order: usize,
  count: i32,
  termTable: usize,
  blank: usize,
  spread: bool,
  areTwins: bool,
): void {
  writePhases(PHASES, order, count, termTable);
  for (let i = 0; i < count; i += 4) {
    const four = order + 4 * i;
    const footprint = footprints + bytes * i;
    if (areTwins && i32x4.all_true(i32x4.eq(v128.load(four), i32x4.splat(<i32>blank)))) continue;
    if (!spread) sumTerms(footprint, bytes, four, PHASES + 16 * i, termTable);
    else if (areTwins) addTerms(footprint, bytes, four, PHASES + 16 * i, termTable);
    else writeTerms(footprint, bytes, four, PHASES + 16 * i, termTable);
  }
}

/**
 * Spreads the records of one ring onto the strip; or interpolates them, which overwrites each one's first number with
 * its result. `order` is from sortByLongitude, with room for three more. `links` is from linkTwins, or 0. `blank` is a
 * record of zeros among the others, which has no twin. `footprints` has room for AHEAD of 256 + 16·slots bytes.
 */
export function visitSamples(
  strip: usize,
  order: usize,
  count: i32,
  links: usize,
  records: usize,
  blank: usize,
  footprints: usize,
  polynomials: usize,
  terms: i32,
  width: i32,
  rotation: i32,
  termTable: usize,
  slots: i32,
  spread: bool,
): void {
  const bytes = TERMS + 16 * slots;
  for (let i = count; i < count + 3; i++) store<usize>(order + 4 * i, blank);
  const columnBytes: usize = 16 * slots * width;
  let fetched = strip;
  for (let first = 0; first < count; first += AHEAD) {
    const some = min(AHEAD, count - first);
    const own = order + 4 * first;
    if (spread) {
      const firstWindow = strip + columnBytes * column(load<usize>(own));
      const end = strip + columnBytes * (column(load<usize>(own + 4 * (some - 1))) + width);
      if (end - firstWindow < MOST_FETCHED) fetch(max(fetched, firstWindow), end);
      fetched = end;
    }
    for (let i = 0; i < some; i += 4)
      kernelWeights(footprints + bytes * i, bytes, own + 4 * i, polynomials, terms, width, rotation);
    if (!spread) visitWindows(strip, own, some, footprints, width, termTable, slots, false);
    const padded = (some + 3) & ~3;
    visitTerms(footprints, bytes, own, padded, termTable, blank, spread, false);
    for (let last = own; links !== 0 && nextTwins(last, padded, links, records, blank); last = TWINS)
      visitTerms(footprints, bytes, TWINS, padded, termTable, blank, spread, true);
    if (spread) visitWindows(strip, own, some, footprints, width, termTable, slots, true);
  }
}

/** Copies a ring's lines (see rings.ts) into one row of the strip, which starts at the longitude `first`. */
export function fillRow(
  row: usize,
  width: i32,
  slots: i32,
  values: usize,
  lineBytes: usize,
  longitudes: i32,
  first: i32,
): void {
  for (let j = 0, from = first; j < longitudes + width - 1; j++, from = from + 1 === longitudes ? 0 : from + 1) {
    const cell = row + 16 * slots * width * j;
    for (let at = cell, value = values + 16 * from; at < cell + 16 * slots; at += 16, value += lineBytes) {
      v128.store(at, v128.load(value));
    }
  }
}

/** The transpose of fillRow, in the order that the ring's analysis wants. It leaves the row zeroed. */
export function drainRow(
  row: usize,
  width: i32,
  slots: i32,
  values: usize,
  lineBytes: usize,
  longitudes: i32,
  first: i32,
  positions: usize,
): void {
  for (let j = 0, to = first; j < longitudes + width - 1; j++, to = to + 1 === longitudes ? 0 : to + 1) {
    const cell = row + 16 * slots * width * j;
    let value = values + <usize>load<i32>(positions + 4 * (to >> 1)) + 16 * (to & 1);
    for (let at = cell; at < cell + 16 * slots; at += 16, value += lineBytes) {
      v128.store(value, j < longitudes ? v128.load(at) : add(v128.load(value), v128.load(at)));
      v128.store(at, zero());
    }
  }
}

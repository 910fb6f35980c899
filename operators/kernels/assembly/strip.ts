// Interpolation from, and spreading onto, a strip of `width` rings of the oversampled grid.
//
// The strip is [longitude][ring mod width][slot] vectors, with width − 1 longitudes repeated at the end, so a sample's
// window is one contiguous run. Moving on by one ring replaces one row and rotates the θ weights. Records and
// footprints are described in footprints.ts.
import { angleTerms, kernelWeights, outerProduct, TERMS } from "./footprints";
import { areTwins, column } from "./sample-order";
import { add, addTo, zero } from "./simd";
import { readBlock, SAMPLE, writeBlock } from "./windows";

const WEIGHTS = memory.data(4 * 2112 + 128, 16);
const SUMS = memory.data(64, 16);
/** The addresses of the terms of a group's samples. */
const MEMBERS = memory.data(16, 16);
/** Footprints are made a little ahead of their use, in a ring buffer of this many. */
const AHEAD: i32 = 16;

// @inline
function block(
  window: usize,
  slots: i32,
  end: usize,
  at: usize,
  terms0: usize,
  terms1: usize,
  terms2: usize,
  terms3: usize,
  samples: i32,
  size: i32,
  spread: bool,
): void {
  const bytes = 16 * slots;
  if (spread)
    writeBlock(window + at, bytes, WEIGHTS, end, terms0 + at, terms1 + at, terms2 + at, terms3 + at, samples, size);
  else
    readBlock(
      SUMS,
      window + at,
      bytes,
      WEIGHTS,
      end,
      terms0 + at,
      terms1 + at,
      terms2 + at,
      terms3 + at,
      samples,
      size,
    );
}

// @inline
function blocks(
  window: usize,
  slots: i32,
  end: usize,
  t0: usize,
  t1: usize,
  t2: usize,
  t3: usize,
  samples: i32,
  spread: bool,
): void {
  const all: usize = 16 * slots;
  let at: usize = 0;
  if (samples <= 2) {
    for (; at + 64 <= all; at += 64) block(window, slots, end, at, t0, t1, t2, t3, samples, 4, spread);
    if (at + 48 === all) {
      block(window, slots, end, at, t0, t1, t2, t3, samples, 3, spread);
      return;
    }
  }
  for (; at + 32 <= all; at += 32) block(window, slots, end, at, t0, t1, t2, t3, samples, 2, spread);
  if (at < all) block(window, slots, end, at, t0, t1, t2, t3, samples, 1, spread);
}

// @inline
function group(
  window: usize,
  slots: i32,
  end: usize,
  t0: usize,
  t1: usize,
  t2: usize,
  t3: usize,
  samples: i32,
  spread: bool,
): void {
  if (samples === 4) blocks(window, slots, end, t0, t1, t2, t3, 4, spread);
  else if (samples === 3) blocks(window, slots, end, t0, t1, t2, t3, 3, spread);
  else if (samples === 2) blocks(window, slots, end, t0, t1, t2, t3, 2, spread);
  else blocks(window, slots, end, t0, t1, t2, t3, 1, spread);
}

/**
 * Spreads the records of one ring onto the strip; or interpolates them, which overwrites each one's first number with
 * its result. `order` is from sortByLongitude, and `footprints` has room for AHEAD of 256 + 16·slots bytes.
 */
export function visitSamples(
  strip: usize,
  order: usize,
  count: i32,
  footprints: usize,
  polynomials: usize,
  terms: i32,
  width: i32,
  rotation: i32,
  slotTable: usize,
  slots: i32,
  spread: bool,
  slack: f64,
): void {
  const bytes = TERMS + 16 * slots;
  const end = WEIGHTS + 8 * width * width;
  let ready = 0;
  for (let first = 0; first < count; ) {
    for (; ready < min(first + AHEAD - 4, count); ready += 4) {
      const next = footprints + bytes * (ready & (AHEAD - 1));
      kernelWeights(next, bytes, order + 4 * ready, polynomials, terms, width, rotation);
      angleTerms(next, bytes, order + 4 * ready, slotTable, slots);
    }
    const longitude = column(load<usize>(order + 4 * first));
    let samples = 0;
    let next = first;
    do {
      const footprint = footprints + bytes * (next & (AHEAD - 1));
      const record = load<usize>(order + 4 * next++);
      outerProduct(WEIGHTS + SAMPLE * samples, footprint, width);
      v128.store(SUMS + 16 * samples, zero());
      store<usize>(MEMBERS + 4 * samples++, footprint + TERMS);
      for (; spread && next < min(ready, count) && areTwins(record, load<usize>(order + 4 * next), slack); next++) {
        const twin = footprints + bytes * (next & (AHEAD - 1));
        for (let at = TERMS; at < bytes; at += 16) addTo(footprint + at, v128.load(twin + at));
      }
    } while (samples < 4 && next < min(ready, count) && column(load<usize>(order + 4 * next)) === longitude);
    const window = strip + 16 * slots * width * longitude;
    const t0 = load<usize>(MEMBERS);
    const t1 = load<usize>(MEMBERS, 4);
    const t2 = load<usize>(MEMBERS, 8);
    const t3 = load<usize>(MEMBERS, 12);
    if (spread) group(window, slots, end, t0, t1, t2, t3, samples, true);
    else {
      group(window, slots, end, t0, t1, t2, t3, samples, false);
      for (let i = 0; i < samples; i++) {
        store<f64>(load<usize>(order + 4 * (first + i)), load<f64>(SUMS + 16 * i) + load<f64>(SUMS + 16 * i, 8));
      }
    }
    first = next;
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

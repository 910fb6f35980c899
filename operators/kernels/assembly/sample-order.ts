// The order in which the samples of one ring are visited. Records are described in footprints.ts.

/** Lists the records' addresses by longitude. */
export function sortByLongitude(
  order: usize,
  counts: usize,
  longitudes: i32,
  records: usize,
  recordBytes: usize,
  count: i32,
): void {
  const end = records + recordBytes * count;
  memory.fill(counts, 0, 4 * longitudes);
  for (let record = records; record < end; record += recordBytes) {
    const at = counts + 4 * column(record);
    store<i32>(at, load<i32>(at) + 1);
  }
  for (let at = counts, next = order; at < counts + 4 * longitudes; at += 4) {
    const size = load<i32>(at);
    store<usize>(at, next);
    next += 4 * size;
  }
  for (let record = records; record < end; record += recordBytes) {
    const at = counts + 4 * column(record);
    const next = load<usize>(at);
    store<usize>(next, record);
    store<usize>(at, next + 4);
  }
}

/** The nearest, from the lowest bits of its sum with 2⁵². A cast would first check its range. */
// @inline
function wholeNumber(value: f64): i32 {
  return <i32>reinterpret<i64>(value + 4503599627370496.0);
}

// @inline
export function column(record: usize): i32 {
  return wholeNumber(floor(load<f64>(record, 8)));
}

/** Whether two samples lie at one θ and φ to within `slack` cells, as a pair of detectors do. They share one window. */
// @inline
function areTwins(first: usize, second: usize, slack: f64): bool {
  const a = v128.load(first);
  const b = v128.load(second);
  const near = f64x2.le(f64x2.abs(f64x2.sub(a, b)), f64x2.splat(slack));
  // Either side of a cell's edge the windows differ, and so do their errors.
  return i64x2.all_true(v128.and(near, f64x2.eq(f64x2.floor(a), f64x2.floor(b))));
}

const SEEN_BYTES: usize = 4096;
/** The latest record with each hash of its place. */
const SEEN = memory.data(<i32>SEEN_BYTES, 16);

/** `links` has an eighth of the size of `records`. A record's link holds the address of its next twin, or 0. */
// @inline
export function linkOf(links: usize, records: usize, record: usize): usize {
  return links + ((record - records) >> 3);
}

/** Keeps the first of each set of twins in `order`, and links the others to it. Returns how many are kept. */
export function linkTwins(order: usize, count: i32, links: usize, records: usize, slack: f64): i32 {
  memory.fill(SEEN, 0, SEEN_BYTES);
  let kept = order;
  for (let at = order; at < order + 4 * count; at += 4) {
    const record = load<usize>(at);
    const hash = wholeNumber(512 * load<f64>(record)) + 31 * wholeNumber(512 * load<f64>(record, 8));
    const entry = SEEN + (((<usize>hash) << 2) & (SEEN_BYTES - 1));
    const first = load<usize>(entry);
    if (first !== 0 && areTwins(first, record, slack)) {
      store<usize>(linkOf(links, records, record), load<usize>(linkOf(links, records, first)));
      store<usize>(linkOf(links, records, first), record);
    } else {
      store<usize>(linkOf(links, records, record), 0);
      store<usize>(entry, record);
      store<usize>(kept, record);
      kept += 4;
    }
  }
  return <i32>((kept - order) >> 2);
}

/** Copies the records to `out` in the order of their visit, each with its twins after it. */
export function arrangeRecords(
  out: usize,
  order: usize,
  count: i32,
  links: usize,
  records: usize,
  recordBytes: usize,
): void {
  let to = out;
  for (let at = order; at < order + 4 * count; at += 4) {
    for (let record = load<usize>(at); record !== 0; record = load<usize>(linkOf(links, records, record))) {
      for (let from = record; from < record + recordBytes; from += 8, to += 8) store<u64>(to, load<u64>(from));
    }
  }
}

/** Does what sortByLongitude and linkTwins do, for records that have been arranged. */
export function listArranged(
  order: usize,
  count: i32,
  links: usize,
  records: usize,
  recordBytes: usize,
  slack: f64,
): i32 {
  const last = records + recordBytes * (count - 1);
  let kept = order + 4;
  store<usize>(order, records);
  for (let record = records; record < last; record += recordBytes) {
    const next = record + recordBytes;
    const isTwin = areTwins(record, next, slack);
    store<usize>(linkOf(links, records, record), select<usize>(next, 0, isTwin));
    store<usize>(kept, next);
    kept += select<usize>(0, 4, isTwin);
  }
  store<usize>(linkOf(links, records, last), 0);
  return <i32>((kept - order) >> 2);
}

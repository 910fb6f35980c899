// A straight line in each of some bins. A sample's place is 2·bin + 1 + offset, with an offset between −1 and 1. Lines are a level and a
// slope, bin after bin.

/** samples[i] = level + slope·offset */
export function evaluateLines(samples: usize, lines: usize, places: usize, count: i32): void {
  for (let at: usize = 0, end: usize = 8 * count; at < end; at += 8) {
    const place = load<f64>(places + at);
    const bin = <i32>place >> 1;
    const line = lines + 16 * bin;
    store<f64>(samples + at, load<f64>(line) + load<f64>(line, 8) * (place - (2 * bin + 1)));
  }
}

/** The transpose, added to the lines. */
export function projectOnLines(lines: usize, samples: usize, places: usize, count: i32): void {
  for (let at: usize = 0, end: usize = 8 * count; at < end; at += 8) {
    const place = load<f64>(places + at);
    const bin = <i32>place >> 1;
    const line = lines + 16 * bin;
    const sample = load<f64>(samples + at);
    store<f64>(line, load<f64>(line) + sample);
    store<f64>(line, load<f64>(line, 8) + sample * (place - (2 * bin + 1)), 8);
  }
}

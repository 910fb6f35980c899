// A straight line in each of some bins. A sample's place is 2·bin + 1 + offset, with an offset between −1 and 1.

/** samples[i] = level + slope·offset */
export function evaluateLines(samples: usize, levels: usize, slopes: usize, places: usize, count: i32): void {
  for (let at: usize = 0, end: usize = 8 * count; at < end; at += 8) {
    const place = load<f64>(places + at);
    const bin = <i32>place >> 1;
    const offset = place - (2 * bin + 1);
    store<f64>(samples + at, load<f64>(levels + 8 * bin) + load<f64>(slopes + 8 * bin) * offset);
  }
}

/** The transpose, added to the levels and slopes. */
export function projectOnLines(levels: usize, slopes: usize, samples: usize, places: usize, count: i32): void {
  for (let at: usize = 0, end: usize = 8 * count; at < end; at += 8) {
    const place = load<f64>(places + at);
    const bin = <i32>place >> 1;
    const offset = place - (2 * bin + 1);
    const sample = load<f64>(samples + at);
    store<f64>(levels + 8 * bin, load<f64>(levels + 8 * bin) + sample);
    store<f64>(slopes + 8 * bin, load<f64>(slopes + 8 * bin) + sample * offset);
  }
}

/** Antialiasing: how much of each pixel a shape covers. Coordinates are pixels, with y downwards. */

export type Point = readonly [x: number, y: number];

/** Fractions from 0 to 1, row by row, over a box of pixels. */
export interface PixelMask {
  readonly left: number;
  readonly top: number;
  readonly width: number;
  readonly height: number;
  readonly values: Float32Array;
}

function emptyCoverage(paths: readonly (readonly Point[])[], margin: number): PixelMask {
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const path of paths) {
    for (const point of path) {
      left = Math.min(left, Math.floor(point[0] - margin));
      top = Math.min(top, Math.floor(point[1] - margin));
      right = Math.max(right, Math.ceil(point[0] + margin));
      bottom = Math.max(bottom, Math.ceil(point[1] + margin));
    }
  }
  const [width, height] = [Math.max(0, right - left), Math.max(0, bottom - top)];
  return { left, top, width, height, values: new Float32Array(width * height) };
}

const SCANLINES_PER_PIXEL = 8;

/** The inside of closed outlines. One that runs the other way round is a hole. */
export function fillCoverage(outlines: readonly (readonly Point[])[]): PixelMask {
  const coverage = emptyCoverage(outlines, 2);
  const { left, top, width, values } = coverage;
  // Each crossing of a scanline is noted as a step, and a running sum turns the steps into coverage.
  for (const outline of outlines) {
    for (let i = 0; i < outline.length; i++) {
      const from = outline[i];
      const to = outline[(i + 1) % outline.length];
      const start = (from[1] - top) * SCANLINES_PER_PIXEL;
      const end = (to[1] - top) * SCANLINES_PER_PIXEL;
      const step = Math.sign(end - start) / SCANLINES_PER_PIXEL;
      for (let line = Math.ceil(Math.min(start, end) - 0.5); line + 0.5 < Math.max(start, end); line++) {
        const x = from[0] - left + ((to[0] - from[0]) * (line + 0.5 - start)) / (end - start);
        const at = Math.floor(line / SCANLINES_PER_PIXEL) * width + Math.floor(x);
        values[at] += step * (1 - (x % 1));
        values[at + 1] += step * (x % 1);
      }
    }
  }
  for (let i = 0, sum = 0; i < values.length; i++) {
    sum += values[i];
    values[i] = Math.min(1, Math.abs(sum));
  }
  return coverage;
}

/** A line with round ends and joins. A single point gives a dot. */
export function strokeCoverage(path: readonly Point[], thickness: number): PixelMask {
  const reach = thickness / 2 + 0.5;
  const coverage = emptyCoverage([path], reach + 1);
  const { left, top, width, values } = coverage;
  for (let i = 0; i < path.length; i++) {
    const [x0, y0] = path[Math.max(0, i - 1)];
    const [x1, y1] = path[i];
    const dx = x1 - x0;
    const dy = y1 - y0;
    const inverseSquare = 1 / (dx * dx + dy * dy || 1);
    for (let y = Math.floor(Math.min(y0, y1) - reach); y < Math.max(y0, y1) + reach; y++) {
      for (let x = Math.floor(Math.min(x0, x1) - reach); x < Math.max(x0, x1) + reach; x++) {
        const u = x + 0.5 - x0;
        const v = y + 0.5 - y0;
        const along = Math.min(1, Math.max(0, (u * dx + v * dy) * inverseSquare));
        const inside = reach - Math.sqrt((u - along * dx) ** 2 + (v - along * dy) ** 2);
        const at = (y - top) * width + x - left;
        if (inside > values[at]) values[at] = Math.min(1, inside);
      }
    }
  }
  return coverage;
}

/** A bitmap to draw on. Positions and sizes are in points, with y downwards; `density` is pixels per point. */
import { fillCoverage, type PixelMask, type Point, strokeCoverage } from "./coverage.js";
import { letter } from "./font.js";
import { type Colour, mix, Palette, parseColour } from "./palette.js";
import type { Bitmap } from "./png.js";

export const PAPER = parseColour("white");
export const INK = parseColour("#1a1a1a");
/** The greys between paper and ink, which are also the steps of antialiasing. */
const SHADES = 15;
export const shade = (step: number): Colour => mix(PAPER, INK, step / SHADES);

export const TEXT_SIZE = 14;

interface TextStyle {
  readonly size?: number;
  readonly colour?: Colour;
  /** Which part of the text is at the position: 0 its start, 0.5 its middle, 1 its end. */
  readonly anchor?: number;
  /** The greatest length. */
  readonly room?: number;
  /** Reading upwards. */
  readonly upright?: boolean;
}

/** `blend` gives the colour of a pixel that is covered by so many steps of SHADES. */
function paintRow(
  pixels: Bitmap["pixels"],
  to: number,
  coverage: Float32Array,
  from: number,
  count: number,
  blend: (under: number, step: number) => number,
): void {
  for (let i = 0; i < count; i++) {
    const step = (coverage[from + i] * SHADES + 0.5) | 0;
    if (step !== 0) pixels[to + i] = blend(pixels[to + i], step);
  }
}

export class Canvas implements Bitmap {
  readonly width: number;
  readonly height: number;
  readonly pixels: Uint8Array | Uint16Array;
  readonly #palette: Palette;

  /** There is room for one colour scale, unless `manyColours`. */
  constructor(
    width: number,
    height: number,
    readonly density: number,
    manyColours = false,
  ) {
    this.width = Math.round(width * density);
    this.height = Math.round(height * density);
    this.pixels = new (manyColours ? Uint16Array : Uint8Array)(this.width * this.height);
    this.#palette = new Palette(256 ** this.pixels.BYTES_PER_ELEMENT);
    for (let step = 0; step <= SHADES; step++) this.#palette.indexOf(shade(step));
  }

  get colours(): readonly Colour[] {
    return this.#palette.colours;
  }

  /** Copies pixel for pixel, from the top left corner. The bitmap must fit. */
  paste({ width, height, pixels, colours }: Bitmap, x: number, y: number): void {
    const indices = Uint16Array.from(colours, (colour) => this.#palette.indexOf(colour));
    const target = this.pixels;
    const corner = Math.round(y * this.density) * this.width + Math.round(x * this.density);
    for (let row = 0, from = 0; row < height; row++) {
      for (let to = corner + row * this.width, end = to + width; to < end; ) target[to++] = indices[pixels[from++]];
    }
  }

  fill(outline: readonly Point[], colour: Colour): void {
    this.#paint(fillCoverage([this.#inPixels(outline)]), colour);
  }

  stroke(path: readonly Point[], colour: Colour, thickness = 1): void {
    this.#paint(strokeCoverage(this.#inPixels(path), thickness * this.density), colour);
  }

  /** A sharp horizontal or vertical line. */
  rule(x0: number, y0: number, x1: number, y1: number, colour = INK): void {
    const thickness = Math.round(0.8 * this.density);
    const corner = (a: number, b: number): number => Math.round(Math.min(a, b) * this.density - thickness / 2);
    const [left, top] = [corner(x0, x1), corner(y0, y1)];
    const [right, bottom] = [corner(Math.max(x0, x1), Infinity), corner(Math.max(y0, y1), Infinity)];
    const index = this.#palette.indexOf(colour);
    for (let y = top; y < bottom + thickness; y++) {
      this.pixels.fill(index, y * this.width + left, y * this.width + right + thickness);
    }
  }

  /** `y` is the baseline. Returns the length drawn. */
  text(text: string, x: number, y: number, style: TextStyle = {}): number {
    const { size = TEXT_SIZE, colour = INK, anchor = 0, room = Infinity, upright = false } = style;
    const { outlines, width } = letter(text, room / size);
    const place = (point: Point): Point => {
      const along = (point[0] - anchor * width) * size;
      return upright ? [x + point[1] * size, y - along] : [x + along, y + point[1] * size];
    };
    this.#paint(fillCoverage(outlines.map((outline) => this.#inPixels(outline.map(place)))), colour);
    return width * size;
  }

  #inPixels(path: readonly Point[]): Point[] {
    return path.map((point) => [point[0] * this.density, point[1] * this.density]);
  }

  #paint({ left, top, width, height, values }: PixelMask, colour: Colour): void {
    const start = Math.max(0, left);
    const count = Math.min(this.width, left + width) - start;
    const blends = new Map<number, number>();
    const blend = (under: number, step: number): number => {
      const key = under * (SHADES + 1) + step;
      const index = blends.get(key) ?? this.#palette.indexOf(mix(this.colours[under], colour, step / SHADES));
      blends.set(key, index);
      return index;
    };
    for (let y = Math.max(0, top); y < Math.min(this.height, top + height); y++)
      paintRow(this.pixels, y * this.width + start, values, (y - top) * width + start - left, count, blend);
  }
}

/** Text as outlines, from a font that comes with the package, so that pictures are the same on every machine. */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type * as OpenType from "opentype.js";
import type { Point } from "./coverage.js";

/** Kerning and ligatures are not used, and would take most of the time to parse. */
const UNUSED_TABLES = ["GPOS", "GSUB", "GDEF", "kern"];

function loadFont(): OpenType.Font {
  const require = createRequire(import.meta.url);
  // An import would first scan its whole text for names, which takes as long as the rest.
  const opentype: typeof OpenType = require("opentype.js");
  const file = readFileSync(require.resolve("dejavu-fonts-ttf/ttf/DejaVuSans.ttf"));
  // The file starts with a list of its tables, 16 bytes each. One with an unknown name is passed over.
  for (let at = 12; at < 12 + 16 * file.readUInt16BE(4); at += 16) {
    if (UNUSED_TABLES.includes(file.toString("latin1", at, at + 4))) file.write("none", at, "latin1");
  }
  return opentype.parse(new Uint8Array(file).buffer, { lowMemory: true });
}

let font: OpenType.Font | undefined;

/** Lengths are in units of the font size, from the left end of the baseline, with y downwards. */
interface Lettering {
  readonly outlines: Point[][];
  readonly width: number;
}

const CURVE_STEPS = [0.25, 0.5, 0.75];
const glyphs = new Map<string, Lettering>();

function glyphOf(character: string): Lettering {
  font ??= loadFont();
  const glyph = font.charToGlyph(character);
  const outlines: Point[][] = [];
  for (const command of glyph.getPath(0, 0, 1).commands) {
    if (command.type === "Z") continue;
    if (command.type === "M") outlines.push([]);
    const outline = outlines[outlines.length - 1];
    // TrueType has no cubic curves.
    if (command.type === "Q") {
      const [x, y] = outline[outline.length - 1];
      for (const t of CURVE_STEPS) {
        const [a, b, c] = [(1 - t) ** 2, 2 * t * (1 - t), t * t];
        outline.push([a * x + b * command.x1 + c * command.x, a * y + b * command.y1 + c * command.y]);
      }
    }
    outline.push([command.x, command.y]);
  }
  const lettering = { outlines, width: (glyph.advanceWidth ?? 0) / font.unitsPerEm };
  glyphs.set(character, lettering);
  return lettering;
}

/** Text wider than `room` loses its middle, since file names differ at their ends. */
export function letter(text: string, room = Infinity): Lettering {
  const find = (character: string): Lettering => glyphs.get(character) ?? glyphOf(character);
  const widthOf = (row: Lettering[]): number => row.reduce((sum, { width }) => sum + width, 0);
  const whole = Array.from(text.replace(/\s/g, " "), find);
  let row = whole;
  for (let kept = Math.min(whole.length >> 1, 100); kept > 0 && widthOf(row) > room; kept--) {
    row = [...whole.slice(0, kept), find("…"), ...whole.slice(-kept)];
  }
  const outlines: Point[][] = [];
  let width = 0;
  for (const glyph of row) {
    for (const outline of glyph.outlines) outlines.push(outline.map((point) => [point[0] + width, point[1]]));
    width += glyph.width;
  }
  return { outlines, width };
}

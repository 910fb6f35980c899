import type { Canvas } from "../drawing/canvas.js";
import type { Panel } from "../drawing/panel.js";
import { encodePng } from "../drawing/png.js";
import type { EncodedSection, SectionText } from "../page.js";

export interface Section extends SectionText {
  readonly panels: readonly Panel[];
  /** The panels as one PNG file. */
  readonly sheet?: { readonly name: string; readonly canvas: Canvas };
}

export function encodeSection({ panels, sheet, ...text }: Section): EncodedSection {
  return {
    ...text,
    pictures: panels.map(({ name, description, canvas }) => ({
      name,
      description,
      width: canvas.width,
      height: canvas.height,
      png: encodePng(canvas),
    })),
    sheet: sheet && { name: sheet.name, png: encodePng(sheet.canvas) },
  };
}

/** The page: one file that needs no script and loads nothing. */
import { createHash } from "node:crypto";
import type { ReportFiles, ReportText, SummaryRow } from "./input.js";
import { html, Markup } from "./markup.js";
import { STYLE } from "./style.js";

export interface Picture {
  /** Of its own file, if it has one. */
  readonly name?: string;
  readonly description: string;
  readonly width: number;
  readonly height: number;
  readonly png: Uint8Array;
}

export interface SectionText {
  readonly heading: string;
  readonly caption?: string;
  /** On a wide screen; two panels a row by default. */
  readonly layout?: "thirds" | "comparison";
}

/** Plain data, so that a worker can hand it over. */
export interface EncodedSection extends SectionText {
  readonly pictures: readonly Picture[];
  /** The pictures as one file. */
  readonly sheet?: { readonly name: string; readonly png: Uint8Array };
}

const POLICY = [
  "default-src 'none'",
  "img-src data:",
  `style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'`,
  "base-uri 'none'",
  "form-action 'none'",
].join("; ");

/** One row for each value, under its dotted path. A list of plain values is one row. */
function settingRows(value: unknown, label = ""): SummaryRow[] {
  const isNested = (item: unknown): item is object => typeof item === "object" && item !== null;
  if (value === undefined) return [];
  if (!isNested(value)) return [{ label, value: String(value) }];
  if (Array.isArray(value) && !value.some(isNested)) return [{ label, value: value.join(", ") }];
  return Object.entries(value).flatMap(([key, item]) => settingRows(item, label ? `${label}.${key}` : key));
}

interface Block {
  readonly heading: string;
  readonly kind: string;
  readonly body: Markup;
}

function listBlock(heading: string, lines: readonly string[], { findings = [] }: ReportText): Block[] {
  const items = lines.map((line) => {
    const title = findings.find(({ sentence }) => line.endsWith(sentence))?.title;
    return title ? html`<li><strong>${title}.</strong> ${line}</li>` : html`<li>${line}</li>`;
  });
  return lines.length === 0 ? [] : [{ heading, kind: heading.toLowerCase(), body: html`<ul>${items}</ul>` }];
}

function tableBlock(heading: string, rows: readonly SummaryRow[]): Block[] {
  const body = html`<dl>${rows.map(({ label, value }) => html`<div><dt>${label}</dt><dd>${value}</dd></div>\n`)}</dl>`;
  return rows.length === 0 ? [] : [{ heading, kind: heading.toLowerCase(), body }];
}

/** Adds the section's PNGs to `files`. */
function figureBlock({ heading, caption, pictures, layout, sheet }: EncodedSection, files: ReportFiles): Block {
  if (sheet) files[`${sheet.name}.png`] = Buffer.from(sheet.png);
  const images = pictures.map(({ name, description, width, height, png }) => {
    const bytes = Buffer.from(png);
    if (name) files[`${name}.png`] = bytes;
    const source = new Markup(`data:image/png;base64,${bytes.toString("base64")}`);
    return html`<img alt="${description}" width="${width}" height="${height}" src="${source}">\n`;
  });
  const body = html`${caption ? html`<p>${caption}</p>` : ""}<div class="panels ${layout ?? "halves"}">${images}</div>`;
  return { heading, kind: "figures", body };
}

/** `report.html`, with warnings and diagnosis first and settings last, and the PNGs. Empty sections are left out. */
export function reportFiles(text: ReportText, sections: readonly EncodedSection[]): ReportFiles {
  const files: ReportFiles = {};
  const blocks = [
    ...listBlock("Warnings", text.warnings, text),
    ...listBlock(
      "Diagnosis",
      text.diagnosis.filter((finding) => !text.warnings.some((warning) => warning.includes(finding))),
      text,
    ),
    ...tableBlock("Summary", text.summary),
    ...sections.filter(({ pictures }) => pictures.length > 0).map((section) => figureBlock(section, files)),
    ...tableBlock("Settings", settingRows(text.settings)),
  ];
  const page = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${new Markup(POLICY)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${text.title}</title>
<style>${new Markup(STYLE)}</style>
</head>
<body>
<main>
<h1>${text.title}</h1>
<nav>${blocks.map(({ heading }, i) => html`<a href="#section-${i + 1}">${heading}</a>`)}</nav>
${blocks.map(({ heading, kind, body }, i) => html`<section id="section-${i + 1}" class="${kind}"><h2>${heading}</h2>\n${body}</section>\n`)}
</main>
</body>
</html>
`;
  return { ...files, "report.html": page.source };
}

/** The cards that say what a table's numbers mean. */

import { InputError } from "../../../operators/errors.js";
import type { Frame } from "../../data/labels.js";
import { normaliseUnit } from "../../data/units.js";
import { quoted } from "../errors.js";
import type { Cards } from "./cards.js";
import type { FitsFile, Hdu } from "./file.js";

/** HEALPix's letters: C (celestial) and Q both mean equatorial, and E means ecliptic. */
export function parseFrame(text: string | undefined): Frame | undefined {
  const word = text?.trim().toUpperCase() ?? "";
  if (/^(G$|GAL|GLON|GLAT)/.test(word)) return "galactic";
  if (/^(E$|ECL|ELON|ELAT)/.test(word)) return "ecliptic";
  return /^([CQ]$|CEL|EQU|ICRS|FK5|J2000|RA-|DEC-)/.test(word) ? "equatorial" : undefined;
}

/** A card of the extension or, failing that, of the primary header. */
export function inheritedText(file: FitsFile, hdu: Hdu, key: string): string | undefined {
  return hdu.header.text(key) ?? file.hdus[0].header.text(key);
}

/** HEALPix's and Madam's cards. */
export const FRAME_CARDS = ["COORDSYS", "SKYCOORD", "COORD", "COORDS", "COORDTYP", "FRAME"];

/** The extension's own cards come first. RADESYS comes last, since the standard gives it with ecliptic axes too. */
export function frameOf(file: FitsFile, hdu: Hdu): Frame | undefined {
  const headers = [hdu.header, file.hdus[0].header];
  const axes = [...hdu.header.values.keys()].filter((key) => /^TCTYP\d+$/.test(key));
  const texts = [
    ...[...FRAME_CARDS, ...axes].map((key) => hdu.header.text(key)),
    ...FRAME_CARDS.map((key) => file.hdus[0].header.text(key)),
    ...headers.map((header) => header.text("RADESYS") ?? header.text("RADECSYS")),
  ];
  return texts.map(parseFrame).find(Boolean);
}

export function usesIauSign(file: FitsFile, hdu: Hdu): boolean {
  const stated = inheritedText(file, hdu, "POLCCONV") || inheritedText(file, hdu, "POLCONV") || "COSMO";
  if (/^(IAU|COSMO)$/i.test(stated)) return /^IAU$/i.test(stated);
  throw new InputError(
    `${hdu.place}: POLCCONV is ${quoted(stated)}, so the sign of U is unknown. Set it to COSMO or IAU.`,
  );
}

export const UNIT_CARDS = ["BUNIT", "UNITS", "UNIT"];

/** The column's own, or else that of all the values in its extension or its file. */
export function unitOf(file: FitsFile, hdu: Hdu, column?: { readonly unit?: string }): string | undefined {
  const cards = [hdu, file.hdus[0]].flatMap(({ header }) => UNIT_CARDS.map((key) => header.text(key)));
  return [column?.unit, ...cards].map(normaliseUnit).find(Boolean);
}

export function frameCards(frame: Frame | undefined): Cards {
  return frame ? { COORDSYS: [{ galactic: "G", ecliptic: "E", equatorial: "C" }[frame], frame] } : {};
}

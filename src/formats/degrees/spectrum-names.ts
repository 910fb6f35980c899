/** What the names and remarks of a spectrum file say. */
import { normaliseUnit } from "../../data/units.js";
import { type Column, plainName } from "../input/table.js";
import type { DegreeTable } from "./table.js";

export const SPECTRA = ["tt", "ee", "bb", "te"] as const;

export type SpectrumName = (typeof SPECTRA)[number];

/** "dl" is D_l = l(l+1)·C_l/2π. */
export type SpectrumKind = "cl" | "dl";

/** HEALPix calls E the gradient and B the curl. */
const NAMES: Record<SpectrumName, RegExp> = {
  tt: /^(TT|T|TEMPERATURE|)$/,
  ee: /^(EE|E|GG|GRAD|GRADIENT)$/,
  bb: /^(BB|B|CC|CURL)$/,
  te: /^(TE|ET|TG|GT|TCROSSE)$/,
};

/** Which spectrum a name such as "TT", "Dl_EE", "C_l^BB" or "GRADIENT" stands for. A bare "C_l" is TT. */
export function spectrumOfName(name: string): SpectrumName | undefined {
  const plain = plainName(name.normalize("NFKC"));
  const bare = plain.replace(/^[CD](ELL|L)|[CD](ELL|L)$|^[CD](?=(TT|EE|BB|TE)$)/, "");
  return plain === "" ? undefined : SPECTRA.find((key) => NAMES[key].test(bare));
}

const DL = /(?<![a-z])D_?\{?\\?(l|ell)(?=s?(?![a-z])|[TEB]{2}(?![a-z]))|(l|ell) ?\*? ?\((l|ell) ?\+ ?1\)/i;
const CL = /(?<![a-z])C_?\{?\\?(l|ell)(?=s?(?![a-z])|[TEB]{2}(?![a-z]))/i;

function kindIn(text: string): SpectrumKind | "both" | undefined {
  const plain = text.normalize("NFKC");
  // The C_l inside a formula for D_l does not count.
  const rest = plain.replace(/(l|ell) ?\*? ?\((l|ell) ?\+ ?1\)[^,;\n]*/gi, "");
  return DL.test(plain) ? (CL.test(rest) ? "both" : "dl") : CL.test(plain) ? "cl" : undefined;
}

/** The header line of CAMB and of the Planck best-fit files, which hold D_l in µK². */
function isCamb({ preamble }: DegreeTable): boolean {
  return preamble.some((line) => /^#\s{2,}L\s+TT(\s{2,}[TEBP]{2})+\s*$/.test(line));
}

/** What the file says that it holds: by its column names, else its remarks, else its format's custom. */
export function statedKind(source: DegreeTable, columns: readonly Column[]): SpectrumKind | undefined {
  const remarks = source.preamble.join("\n").replace(/\S*\.(dat|txt|ini|fits)\b/g, "");
  const kind =
    kindIn(columns.map(({ name }) => name.replace(/^([CD])_?(?=TT|EE|BB|TE)/i, "$1l ")).join(" ")) ?? kindIn(remarks);
  if (kind) return kind === "both" ? undefined : kind;
  return source.isFits ? "cl" : isCamb(source) ? "dl" : undefined;
}

/** The unit of the field, from one such as "uK^2", "(mK)**2" or "K_CMB²". */
export function rootOfUnit(unit: string | undefined): string | undefined {
  const lastSquare = /\s*(\^|\*\*)?\{?[2²]\}?(?!.*[2²])/;
  return normaliseUnit(unit?.replace(lastSquare, "").replace(/^\((.*)\)$/, "$1"));
}

export function statedUnit(source: DegreeTable, column: Column): string | undefined {
  const remark = /(?<![a-z])(?:[nmuµμ]|mu|micro)?K(?:_?CMB|_?RJ)?\)?(?:\^|\*\*)?[2²]/.exec(source.preamble.join(" "));
  return rootOfUnit(column.unit) ?? rootOfUnit(remark?.[0].replace(")", "")) ?? (isCamb(source) ? "uK" : undefined);
}

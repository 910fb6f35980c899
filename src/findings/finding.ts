/** A finding is a code with figures. Its words are chosen only where it is shown, in the reader's names for the options. */
import { asLibraryOption, type OptionNamer } from "../../operators/wording.js";
import type { Monitor } from "../data/monitor.js";
import { type FindingKind, SEVERITIES } from "./kind.js";
import { OF_BAND } from "./of-band.js";
import { OF_BEAM_FIT } from "./of-beam-fit.js";
import { OF_CALIBRATION } from "./of-calibration.js";
import { OF_CAUSES } from "./of-causes.js";
import { OF_COVERAGE } from "./of-coverage.js";
import { OF_ERRORS } from "./of-errors.js";
import { OF_INPUTS } from "./of-inputs.js";
import { OF_RESIDUAL } from "./of-residual.js";
import { OF_SOURCES } from "./of-sources.js";

export const KINDS = {
  ...OF_INPUTS,
  ...OF_BAND,
  ...OF_COVERAGE,
  ...OF_RESIDUAL,
  ...OF_CAUSES,
  ...OF_CALIBRATION,
  ...OF_ERRORS,
  ...OF_BEAM_FIT,
  ...OF_SOURCES,
};

export type FindingCode = keyof typeof KINDS;

export type Finding<Code extends FindingCode = FindingCode> = {
  [Each in Code]: { readonly code: Each } & Parameters<(typeof KINDS)[Each]["sentence"]>[0];
}[Code];

const kindOf = ({ code }: Finding): FindingKind<never> => KINDS[code];

export const titleOf = (finding: Finding): string => kindOf(finding).title;

/** The finding as a sentence, in which `option` spells the options. */
export function describeFinding(finding: Finding, option: OptionNamer = asLibraryOption): string {
  return kindOf(finding).sentence(finding as never, option);
}

export function sentencesFor({ nameOption }: Monitor, findings: readonly Finding[]): string[] {
  return findings.map((finding) => describeFinding(finding, nameOption));
}

export function warnOf(findings: readonly Finding[], monitor: Monitor): void {
  for (const sentence of sentencesFor(monitor, findings)) monitor.warn(sentence);
}

export function findingWith<Code extends FindingCode>(
  code: Code,
  findings: readonly Finding[],
): Finding<Code> | undefined {
  return findings.find((finding) => finding.code === code) as Finding<Code> | undefined;
}

/** The most significant first, and otherwise in the order given. Whatever explains a part of χ² spoils the result. */
export function bySignificance(findings: readonly Finding[]): Finding[] {
  const rank = (finding: Finding): number => ("explains" in finding ? 0 : SEVERITIES.indexOf(kindOf(finding).severity));
  return findings.toSorted((a, b) => rank(a) - rank(b));
}

import type { OptionNamer } from "../../operators/wording.js";

/** The most significant first: the result may be wrong; it is right, within limits; or it is only other than was asked. */
export const SEVERITIES = ["spoils", "limits", "informs"] as const;

/** All that is known of a finding's code: how much it matters, and how its figures are put into words. */
export interface FindingKind<Figures> {
  readonly severity: (typeof SEVERITIES)[number];
  /** A few words, for a heading. */
  readonly title: string;
  sentence(figures: Figures, option: OptionNamer): string;
}

/** The figures are plain JSON. Their type is taken from the sentence's argument. */
export function findingKind<Figures = unknown>(
  severity: FindingKind<Figures>["severity"],
  title: string,
  sentence: FindingKind<Figures>["sentence"],
): FindingKind<Figures> {
  return { severity, title, sentence };
}

export const rounded = (value: number, digits: number): number => Number(value.toPrecision(digits));

/** "a.fits and 3 more" */
export const andMore = ({ detector, others }: { detector: string; others: number }): string =>
  others > 0 ? `${detector} and ${others} more` : detector;

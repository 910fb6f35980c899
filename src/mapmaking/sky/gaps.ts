import { unseenCaps } from "../../../operators/convolution/torus/pointing.js";
import { RADIANS } from "../../data/angles.js";
import type { Finding } from "../../findings/finding.js";
import type { Detector } from "../detector.js";
import type { Footprint } from "../observations/footprint.js";

/** The caps that no detector sees, if all are ring sets. */
function capsOf(detectors: readonly Detector[]): Finding[] {
  const caps = detectors.map(({ data }) => ("geometry" in data ? unseenCaps(data.geometry) : { north: 0, south: 0 }));
  return (["north", "south"] as const).flatMap((pole): Finding[] => {
    const degrees = caps.reduce((least, each) => Math.min(least, each[pole]), Infinity) / RADIANS.deg;
    return degrees > 0 ? [{ code: "polar-cap", pole, degrees }] : [];
  });
}

/** Why the data alone may not determine the sky. Empty if nothing suggests so. */
export function gapsOf(
  detectors: readonly Detector[],
  { skyFraction, polarisedFraction = 1 }: Footprint,
  samples: number,
  unknowns: number,
): Finding[] {
  const gaps = capsOf(detectors);
  if (skyFraction < 1) gaps.push({ code: "partial-sky", skyFraction });
  if (polarisedFraction < 0.99) gaps.push({ code: "alike-angles", share: 1 - polarisedFraction });
  if (samples < unknowns) gaps.push({ code: "few-samples", samples, unknowns });
  return gaps;
}

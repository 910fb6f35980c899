/** The options of a beam fit on sources. */
import { type Command, InvalidArgumentError, Option } from "commander";
import { RADIANS } from "../../data/angles.js";
import type { Vantage } from "../../data/source.js";
import { isPlanet, PLANETS } from "../../instrument/planets.js";
import { angle } from "./common.js";

/** With a track by the name of its file. */
export type SourceFlag = ({ theta: number; phi: number } | { track: string } | { planet: string }) & {
  flux?: number;
  q?: number;
  u?: number;
};

export interface SourceFlags {
  source?: SourceFlag[];
  sourceDiameter?: number;
  radius?: number;
  eachDetector?: boolean;
  coPolar?: boolean;
  observer?: string;
  estimateNoise?: boolean;
}

export const withTrackIn = (source: SourceFlag, locate: (path: string) => string): SourceFlag =>
  "track" in source ? { ...source, track: locate(source.track) } : source;

const ANGLE = /^\s*[+-]?[\d.]+(e[+-]?\d+)?\s*(deg|arcmin|arcsec|rad|°)?\s*$/i;
const UNKNOWN = "?";
const USAGE =
  "Give THETA,PHI, a planet or a file; and then FLUX or FLUX,Q,U, all numbers, unless the flux is not known.";

function placeOf(parts: readonly string[]): { place: SourceFlag; fluxes: string[] } {
  const [first, second = "", ...rest] = parts;
  if (ANGLE.test(first)) {
    if (!second.trim()) throw new InvalidArgumentError(USAGE);
    return {
      place: { theta: angle("--source's θ", "deg", 0, Math.PI)(first), phi: angle("--source's φ")(second) },
      fluxes: rest,
    };
  }
  // A file's name may have commas in it.
  const count =
    1 + parts.findLastIndex((part, i) => i === 0 || !(part.trim() === UNKNOWN || Number.isFinite(Number(part))));
  const name = parts.slice(0, count).join();
  return {
    place: isPlanet(name.trim()) ? { planet: name.trim().toLowerCase() } : { track: name },
    fluxes: parts.slice(count),
  };
}

function addSource(text: string, earlier: SourceFlag[] = []): SourceFlag[] {
  const { place, fluxes } = placeOf(text.split(","));
  const [flux, q, u] = fluxes.map((value, i) =>
    i === 0 && value.trim() === UNKNOWN ? undefined : Number(value.trim() || Number.NaN),
  );
  if (![0, 1, 3].includes(fluxes.length) || !Number.isFinite((flux ?? 0) + (q ?? 0) + (u ?? 0)))
    throw new InvalidArgumentError(USAGE);
  return [...earlier, { ...place, flux, q, u }];
}

export function parseObserver(text: string): Vantage {
  if (text === "earth" || text === "l2") return text;
  const numbers = text.split(",").map((part) => Number(part.trim() || Number.NaN));
  const [longitude, latitude, height] = numbers;
  if (![2, 3].includes(numbers.length) || !numbers.every(Number.isFinite) || Math.abs(latitude) > 90)
    throw new InvalidArgumentError("Give earth, l2, or LONGITUDE,LATITUDE in degrees and perhaps a height in metres.");
  return { longitude: longitude * RADIANS.deg, latitude: latitude * RADIANS.deg, height };
}

function observer(text: string): string {
  parseObserver(text);
  return text;
}

export function addSourceOptions(command: Command): Command {
  const help =
    `θ,φ in degrees, a table of times and positions, or ${PLANETS.join(", ")}; then its flux in the data's unit × sr, ` +
    "if that is known, and Q,U; may be repeated";
  return command
    .addOption(new Option("--source <place[,flux[,Q,U]]>", help).argParser(addSource))
    .option(
      "--source-diameter <W>",
      "of an even disc, in arcminutes (default: a planet's own, or 0)",
      angle("--source-diameter", "arcmin", 0),
    )
    .option("--observer <earth|l2|lon,lat>", "where planets are seen from (default: earth)", observer)
    .option(
      "--radius <W>",
      "the beam is zero beyond so many arcminutes (default: as the data ask, for a raster)",
      angle("--radius", "arcmin", 1e-9, Math.PI),
    )
    .option("--each-detector", "fit a beam for each detector, and write their table and a run file for solve")
    .option("--co-polar", "give beam.fits the polarisation of a co-polar beam, if that is not measured")
    .option("--estimate-noise", "with sources: fit each timestream's offset, σ, f_knee and α too");
}

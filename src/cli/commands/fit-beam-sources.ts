/** fit-beam within a radius, on the sources that a scan passes. */
import { InputError } from "../../../operators/errors.js";
import type { Frame } from "../../data/labels.js";
import type { BeamSource } from "../../data/source.js";
import type { Timestream } from "../../data/timestream.js";
import { readSourceTrack } from "../../formats/source-track.js";
import { isStreamed } from "../../mapmaking/detector.js";
import { fitBeamToSources } from "../../mapmaking/source/fit-to-sources.js";
import { areLocal } from "../../mapmaking/source/nearby.js";
import { loadSky } from "../files/inputs.js";
import { parseObserver, type SourceFlag, type SourceFlags } from "../options/sources.js";
import { withBeams } from "../runs/beams.js";
import type { RunFlags } from "../runs/flags.js";
import type { Run } from "../runs/run.js";
import { writeSourceResults } from "../runs/source-results.js";

export interface FitBeamFlags extends RunFlags, SourceFlags {
  sky?: string;
  skyFrame?: Frame;
  joint?: boolean;
  smoothness?: number;
}

export const tracksIn = ({ source = [] }: SourceFlags): string[] =>
  source.flatMap((each) => ("track" in each ? [each.track] : []));

/** What only a fit within a radius can do. */
function needOfRadius(flags: FitBeamFlags): string | undefined {
  const { source = [] } = flags;
  const needs = {
    "--radius": flags.radius,
    "--each-detector": flags.eachDetector,
    "--source-diameter": flags.sourceDiameter,
    "--co-polar": flags.coPolar,
    "--estimate-noise": flags.estimateNoise,
    "A source that moves": source.some((each) => !("theta" in each)),
    "A source without a flux": source.some(({ flux }) => flux === undefined),
  };
  return Object.entries(needs).find(([, value]) => value)?.[0];
}

/** So it is if that is asked for; and by default on a local scan, or where no limits are given for a fit of all coefficients. */
export async function isFitWithinRadius({ flags, detectors, limits }: Run<FitBeamFlags>): Promise<boolean> {
  const need = needOfRadius(flags);
  const other = Object.entries({
    "--joint": flags.joint,
    "--damping": flags.damping,
    "--smoothness": flags.smoothness,
  }).find(([, value]) => value);
  if (need && other)
    throw new InputError(`${need} is for a fit within a radius, which takes no ${other[0]}. Leave one out.`);
  if (need && !flags.source) throw new InputError(`${need} is for a fit on sources. Give --source too.`);
  if (need) return true;
  if (other || !flags.source || !detectors.every((each) => isStreamed(each) && !each.farBeamName)) return false;
  const lacksLimits = (flags.lmax ?? limits.lmax ?? flags.sky ?? flags.beam) === undefined;
  return lacksLimits || areLocal(detectors.map(({ data }) => data as Timestream));
}

async function loadSource(source: SourceFlag, { flags, reader }: Run<FitBeamFlags>): Promise<BeamSource> {
  const figures = { diameter: flags.sourceDiameter, ...(flags.temperatureOnly && { q: 0, u: 0 }) };
  if (!("track" in source)) return { ...source, ...figures };
  return { ...source, ...figures, track: await readSourceTrack(source.track, reader) };
}

export async function fitWithinRadius(run: Run<FitBeamFlags>): Promise<boolean> {
  const { flags, reader, monitor } = run;
  const { radius, eachDetector, estimateNoise, lmax, kmax, temperatureOnly } = flags;
  if (run.detectors.some(({ beamName }) => beamName))
    monitor.note("A fit within a radius needs no starting beam, so that is passed over");
  const sky = flags.sky === undefined ? undefined : await loadSky(flags.sky, { ...flags, reader }, run);
  const sources = await Promise.all((flags.source ?? []).map((source) => loadSource(source, run)));
  const fit = await fitBeamToSources({
    ...run.observation(),
    ...{ sources, sky, radius, eachDetector, estimateNoise, lmax, kmax },
    detectors: await withBeams(run),
    // Sources that stand still are in the frame of the sky, and otherwise in that of the data.
    frame: sky?.frame ?? flags.skyFrame,
    observer: flags.observer === undefined ? undefined : parseObserver(flags.observer),
    coPolar: !temperatureOnly && Boolean(flags.coPolar || eachDetector),
  });
  await run.reviewInputs();
  if (run.leads) await writeSourceResults(fit, sources, run);
  return true;
}

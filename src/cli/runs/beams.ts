/** The beams that a run names. Each is loaded once, so that the detectors that name it share their moments. */
import { type Alm, filterAlm, resizeAlm } from "../../../operators/sphere/alm.js";
import { beamPolarisation } from "../../../operators/sphere/beam-polarisation.js";
import { SILENT, sharedRemarks } from "../../data/monitor.js";
import { partition } from "../../data/partition.js";
import type { DegreeExtension } from "../../mapmaking/band/widening.js";
import type { Detector } from "../../mapmaking/detector.js";
import type { NamedBeam } from "../../report/input.js";
import { endOfModel, gaussianBeam, isBeamModel, parseBeamModel } from "../../simulation/beams.js";
import { judgeRepetition } from "../files/beam-conventions.js";
import { type BeamRequest, loadBeam, loadFarBeam } from "../files/inputs.js";
import type { RunFlags } from "./flags.js";
import type { Run } from "./run.js";

/** With a gain in it. */
export interface RunBeam extends NamedBeam {
  readonly gain?: number;
}

const keyOf = (name?: string, gain = 1): string => `${gain} ${name}`;

const withGain = (beam: Alm, gain = 1): Alm => (gain === 1 ? beam : filterAlm(beam, () => gain));

export interface RunBeams {
  /** The main beams. */
  readonly named: RunBeam[];
  /** Loads any of them again, to higher degrees. */
  readonly extendBeam: DegreeExtension;
}

/** A flat-sky model stands for the very beam of a simulation, so it keeps every order that shows at --epsilon. */
function kmaxOf(name: string, { lmax, kmax, epsilon }: BeamRequest): number | undefined {
  const model = kmax === undefined && isBeamModel(name) ? parseBeamModel(name) : undefined;
  if (!model?.flatSky) return kmax;
  return gaussianBeam({ ...model, polarised: true, lmax: Math.min(lmax ?? Infinity, endOfModel(model)), epsilon }).mmax;
}

/** Up to `lmax`; or if that is not given, to their own ends. */
export async function loadBeams(run: Run<RunFlags>, request: BeamRequest): Promise<RunBeams> {
  const { flags, detectors, limits, monitor, pool } = run;
  const mmax = flags.kmax ?? limits.kmax ?? Infinity;
  const cut = (beam: Alm): Alm => (beam.mmax > mmax ? resizeAlm(beam, { mmax }) : beam);
  const named: RunBeam[] = [];
  const names = partition(detectors, ({ beamName }) => [beamName]).filter(([{ beamName }]) => beamName !== undefined);
  for (const users of names) {
    const name = users[0].beamName as string;
    const beam = await loadBeam(
      name,
      { ...request, kmax: kmaxOf(name, request), isOneOfMany: names.length > 1, modelsEnd: request.lmax === undefined },
      run,
    );
    if (beam.mmax > mmax) {
      monitor.warn(
        `The beam ${name} has orders up to ${beam.mmax}, but the data only up to ${mmax}; the rest are left out.`,
      );
    }
    for (const gain of new Set(users.map(({ beamGain = 1 }) => beamGain)))
      named.push({ name, gain, beam: withGain(cut(beam), gain) });
  }
  async function extendBeam(beam: Alm, lmax: number): Promise<Alm> {
    const { name, gain } = named.find((each) => each.beam === beam) ?? {};
    if (name === undefined || request.lmax === undefined || beam.lmax < request.lmax) return beam;
    await run.requireUnchanged(name);
    const wider = { ...request, lmax };
    return withGain(
      cut(await loadBeam(name, { ...wider, kmax: kmaxOf(name, wider) }, { pool, monitor: SILENT })),
      gain,
    );
  }
  return { named, extendBeam };
}

function warnOfRepeatedPolarisation(detectors: readonly Detector[], { monitor }: Run<RunFlags>): void {
  const doubts = detectors.map((detector) => {
    const ofBeam = detector.beam && beamPolarisation(detector.beam);
    return ofBeam && judgeRepetition(ofBeam, detector, detector.data);
  });
  // A beam that also serves a detector which it does not resemble is nobody's own.
  const common = new Set(detectors.filter((_, i) => !doubts[i]).map(({ beam }) => beam));
  const remarks = detectors.map(({ beam, data }, i) => {
    const doubt = common.has(beam) ? undefined : doubts[i];
    return { name: data.name, notes: doubt ? [doubt] : [] };
  });
  for (const warning of sharedRemarks(remarks)) monitor.warn(warning);
}

/** The run's detectors, with their far beams and with the main beams that are given. */
export async function withBeams(run: Run<RunFlags>, named: readonly RunBeam[] = []): Promise<Detector[]> {
  const farBeams = new Map<string | undefined, Alm>();
  for (const name of new Set(run.detectors.flatMap(({ farBeamName }) => farBeamName ?? []))) {
    farBeams.set(name, await loadFarBeam(name, { reader: run.reader, polarised: !run.flags.temperatureOnly }, run));
  }
  const beams = new Map(named.map(({ name, gain, beam }) => [keyOf(name, gain), beam]));
  const detectors = run.detectors.map((detector) => ({
    ...detector,
    beam: beams.get(keyOf(detector.beamName, detector.beamGain)),
    farBeam: farBeams.get(detector.farBeamName),
  }));
  if (!run.flags.temperatureOnly) warnOfRepeatedPolarisation(detectors, run);
  return detectors;
}

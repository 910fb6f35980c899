import type { RingSetGeometry } from "../../../operators/convolution/torus/geometry.js";
import { turnBeam } from "../../../operators/sphere/beam.js";
import type { Instrument } from "../../instrument/instrument.js";
import { hasPlate, type Optics, opticsOf } from "../../instrument/optics.js";
import type { Context } from "../context.js";
import { couplingInTime, type Detector, isStored } from "../detector.js";
import { ownBlocks, type Share } from "./shares.js";

/** Detectors that one operator serves. */
export interface Group {
  readonly index: number;
  /** Those of all processes. What depends on them alone is the same however the work is shared. */
  readonly detectors: readonly Detector[];
  /** The blocks that this process reads. */
  readonly own: readonly Share[];
  readonly optics: Optics;
  /** Radians by which the beams are turned. A timestream's turn goes into ψ instead; stored moments' cannot. */
  readonly turn: number;
  /** Where the samples lie, if the exact operator for it serves. */
  readonly geometry?: RingSetGeometry;
}

/** The beams that the group's detectors share. */
export function instrumentOf({ turn, detectors: [{ beam, farBeam, modulation }] }: Group): Instrument {
  if (turn === 0) return { beam, farBeam, modulation };
  return { beam: beam && turnBeam(beam, turn), farBeam: farBeam && turnBeam(farBeam, turn) };
}

function exactGeometry(detector: Detector, context: Context): RingSetGeometry | undefined {
  const { data, turn, farBeam, modulation } = detector;
  const isPlain = !turn && !farBeam && !modulation && !hasPlate(detector) && !couplingInTime(detector);
  const isWhole = !context.mask && !context.brightMask && !context.isSplit;
  const isUntouched = isWhole && data.frame === context.frame && context.method !== "moments";
  return "geometry" in data && isPlain && isUntouched ? data.geometry : undefined;
}

function partition<T>(items: readonly T[], keyOf: (item: T) => unknown[]): T[][] {
  const identities = new Map<unknown, number>();
  const identify = (part: unknown): number => identities.get(part) ?? identities.set(part, identities.size).size - 1;
  const parts = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item).map(identify).join();
    if (!parts.get(key)?.push(item)) parts.set(key, [item]);
  }
  return [...parts.values()];
}

const beamCount = ({ matrices }: Optics): number => matrices?.length ?? 0;

/** Shared factors cost a pass several times as much, so they must save at least this factor in beams. */
const LEAST_SAVING = 1.4;

/** Detectors of a few polarisation angles or plates are quicker apart; those of many, together. */
function apartIfQuicker(detectors: Detector[], components: number): Detector[][] {
  const apart = partition(detectors, ({ polarisationAngle, polarisationEfficiency, mueller }) => [
    polarisationAngle,
    polarisationEfficiency,
    JSON.stringify(mueller),
  ]);
  if (apart.length === 1 || detectors[0].modulation) return [detectors];
  const beamsApart = apart.length * beamCount(opticsOf(apart[0], components));
  return beamsApart <= LEAST_SAVING * beamCount(opticsOf(detectors, components)) ? apart : [detectors];
}

export interface Grouping {
  /** Of the sky. */
  components: number;
  /** Whether ring sets get their exact operator, or count as any other samples. */
  exactRings?: boolean;
  /** Whether detectors that can share moments do, even if they would be quicker apart. */
  fewest?: boolean;
}

export function groupDetectors(context: Context, { components, exactRings, fewest }: Grouping): Group[] {
  const geometryOf = (detector: Detector): RingSetGeometry | undefined =>
    exactRings ? exactGeometry(detector, context) : undefined;
  const turnOf = ({ data, turn = 0 }: Detector): number => (isStored(data) ? turn : 0);
  const alike = partition(context.detectors, (detector) => [
    detector.beam,
    detector.farBeam,
    detector.modulation?.beams,
    turnOf(detector),
    hasPlate(detector),
    Boolean(couplingInTime(detector)),
    geometryOf(detector) && detector,
  ]);
  const groups = fewest ? alike : alike.flatMap((detectors) => apartIfQuicker(detectors, components));
  // Lined up by group, so that a process has few beams.
  const own = ownBlocks(groups.flat(), context.communicator);
  return groups.map((detectors, index) => {
    const members = new Set(detectors);
    return {
      index,
      detectors,
      own: own.filter(({ detector }) => members.has(detector)),
      optics: opticsOf(detectors, components),
      turn: turnOf(detectors[0]),
      geometry: geometryOf(detectors[0]),
    };
  });
}

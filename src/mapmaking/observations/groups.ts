import { total } from "../../../operators/algebra/vector.js";
import { meanPace, type Pace } from "../../../operators/convolution/paths/pace.js";
import type { RingSetGeometry } from "../../../operators/convolution/torus/geometry.js";
import type { Communicator } from "../../../operators/parallel/communicator.js";
import { turnBeam } from "../../../operators/sphere/beam.js";
import type { Labels } from "../../data/labels.js";
import { partition } from "../../data/partition.js";
import type { Instrument } from "../../instrument/instrument.js";
import { hasPlate, type Optics, opticsOf } from "../../instrument/optics.js";
import { type Dataset, observedAlone } from "../dataset/dataset.js";
import { type Selection, takesAll } from "../dataset/selection.js";
import { couplingInTime, type Detector, isStored, isStreamed, type SettledDetector } from "../detector.js";
import { ownShares, type Share } from "./shares.js";

/** Detectors that one operator serves, and which of their samples count. */
export interface Group {
  readonly index: number;
  /** Those of all processes. What depends on them alone is the same however the work is shared. */
  readonly detectors: readonly SettledDetector[];
  /** What this process reads: a share for each span of each detector. */
  readonly own: readonly Share[];
  readonly selection: Selection;
  /** The unit and frame that the samples are brought to. */
  readonly labels: Labels;
  readonly optics: Optics;
  /** Radians by which the beams are turned. A timestream's turn goes into ψ instead; stored moments' cannot. */
  readonly turn: number;
  /** Where the samples lie, if the exact operator for it serves. */
  readonly geometry?: RingSetGeometry;
  /** Of its detectors' paths, on average. Absent if they are not to be thinned. */
  readonly pace?: Pace;
  /** Whether its detectors only stand in for those of other groups: see likening.ts. */
  readonly isLikeness?: boolean;
}

/** The beams that the group's detectors share. */
export function instrumentOf({ turn, detectors: [{ beam, farBeam, modulation }] }: Group): Instrument {
  if (turn === 0) return { beam, farBeam, modulation };
  return { beam: beam && turnBeam(beam, turn), farBeam: farBeam && turnBeam(farBeam, turn) };
}

export const sharesNoise = ({ detectors }: Group): boolean => Boolean(detectors[0].sharing);

/** The rows of all processes that are not stored as moments. */
export const streamedRows = ({ detectors }: Group): number =>
  total(detectors.filter(isStreamed).map(({ data }) => data.length));

/**
 * Whether this process has what the releases gave it that wrote checkpoints of versions 1 and 2. They dealt out each
 * detector by itself, and left none out.
 */
export function isSharedAsBefore(dataset: Dataset, groups: readonly Group[], communicator: Communicator): boolean {
  const members = groups.map(({ detectors }) => detectors);
  const before = ownShares(dataset.detectors.map(observedAlone), members, communicator);
  const describe = (shares: readonly Share[]): string =>
    shares
      .map(({ detector, first }) => `${detector.index} ${first}`)
      .sort()
      .join();
  return dataset.detectors.length === dataset.given && describe(before) === describe(groups.flatMap(({ own }) => own));
}

/** The exact operator gives every sample of a ring set, as it lies. So none may be dropped or turned. */
function exactGeometry(
  detector: SettledDetector,
  selection: Selection,
  { frame }: Labels,
): RingSetGeometry | undefined {
  const { data, turn, farBeam, modulation } = detector;
  if (!("geometry" in data) || detector.periods) return undefined;
  const isPlain = !turn && !farBeam && !modulation && !hasPlate(detector) && !couplingInTime(detector);
  const isWhole = takesAll(selection) && !data.columns.includes("flag") && !data.columns.includes("weight");
  return isPlain && isWhole && data.frame === frame ? data.geometry : undefined;
}

const beamCount = ({ matrices }: Optics): number => matrices?.length ?? 0;

/** Shared factors cost a pass several times as much, so they must save at least this factor in beams. */
const LEAST_SAVING = 1.4;

/** Detectors of a few polarisation angles or plates are quicker apart; those of many, together. */
function apartIfQuicker(detectors: SettledDetector[], components: number): SettledDetector[][] {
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
  /** Detectors that differ in this are kept apart, though they share a beam. */
  classOf?(detector: SettledDetector): unknown;
  /** And so are those that differ in this, though a likeness may join them. */
  receiverOf?(detector: SettledDetector): unknown;
}

export function groupDetectors(
  { detectors: all, observations, labels }: Dataset,
  selection: Selection,
  { components, exactRings, fewest, classOf, receiverOf }: Grouping,
  communicator: Communicator,
): Group[] {
  const geometryOf = (detector: SettledDetector): RingSetGeometry | undefined =>
    exactRings ? exactGeometry(detector, selection, labels) : undefined;
  const turnOf = ({ data, turn = 0 }: Detector): number => (isStored(data) ? turn : 0);
  const alike = partition(all, (detector) => [
    detector.beam,
    detector.farBeam,
    detector.modulation?.beams,
    turnOf(detector),
    hasPlate(detector),
    Boolean(couplingInTime(detector)),
    Boolean(detector.sharing),
    geometryOf(detector) && detector,
    classOf?.(detector),
    receiverOf?.(detector),
  ]);
  const groups = fewest ? alike : alike.flatMap((detectors) => apartIfQuicker(detectors, components));
  const own = ownShares(observations, groups, communicator);
  return groups.map((detectors, index) => {
    const members = new Set(detectors);
    return {
      index,
      detectors,
      own: own.filter(({ detector }) => members.has(detector)),
      selection,
      labels,
      optics: opticsOf(detectors, components),
      turn: turnOf(detectors[0]),
      geometry: geometryOf(detectors[0]),
      pace: meanPace(detectors.flatMap(({ pace, data }) => (pace ? { pace, samples: data.length } : []))),
    };
  });
}

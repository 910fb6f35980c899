/**
 * Many beams through a few. Detectors whose beams differ by percents are given their mean, and one pass leaves the moments of
 * that likeness. Iterations can then use those, and only the residuals need each detector's own beam.
 */
import { total } from "../../../operators/algebra/vector.js";
import type { Communicator } from "../../../operators/parallel/communicator.js";
import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import { type Aligned, aligned, distanceFrom, meanBeam, unaligned, upsideDown } from "../../instrument/likeness.js";
import type { Waves } from "../../instrument/mixing.js";
import { turnedDipole } from "../../instrument/orbital-dipole.js";
import { type Dataset, withDetectors } from "../dataset/dataset.js";
import { couplingInTime, isStreamed, type SettledDetector, whiteWeightOf } from "../detector.js";
import { type Group, type Grouping, groupDetectors } from "./groups.js";

export interface Likening {
  /** The groups whose detectors have a likeness. */
  readonly likened: readonly Group[];
  /** Those detectors again, with the mean beams. Their indices follow those of all other groups. */
  readonly likenesses: readonly Group[];
  /** How far a beam is from its mean, on average. */
  readonly scatter: number;
}

export const NO_LIKENING: Likening = { likened: [], likenesses: [], scatter: 0 };

/** Fewer groups than this are as quick by themselves. */
const FEWEST_GROUPS = 3;
/** A beam joins a family if it is no farther than this from the first. */
const FARTHEST = 0.4;
/** Efficiencies within this of their mean count as that, which saves the pass a factor. The binned maps are good to the same. */
const SAME_EFFICIENCY = 1e-3;

interface Member extends Aligned {
  readonly detector: SettledDetector;
}

function membersOf({ detectors, geometry }: Group, lmax: number, components: number): Member[] {
  const members: Member[] = [];
  for (const detector of detectors) {
    const { beam, polarisationAngle = 0, polarisationEfficiency = 1 } = detector;
    if (!beam || geometry || !isStreamed(detector) || couplingInTime(detector)) return [];
    const within = resizeAlm(beam, { lmax, mmax: Math.min(lmax, beam.mmax), components });
    const own = aligned(within, polarisationAngle, polarisationEfficiency);
    if (!own) return [];
    members.push({ ...own, detector });
  }
  return members;
}

function familiesOf(members: readonly Member[]): Member[][] {
  const families: { members: Member[]; distanceOf(beam: Alm): number }[] = [];
  for (const member of members) {
    const poses = [member, { ...member, ...upsideDown(member) }];
    const matches = families.flatMap((family) =>
      poses.map((pose) => ({ family, pose, distance: family.distanceOf(pose.beam) })),
    );
    const [nearest] = matches.sort((a, b) => a.distance - b.distance);
    if (nearest?.distance <= FARTHEST) nearest.family.members.push(nearest.pose);
    else families.push({ members: [member], distanceOf: distanceFrom(member.beam) });
  }
  return families.map((family) => family.members);
}

function withMeanBeam(family: readonly Member[], beam: Alm): SettledDetector[] {
  const usual = total(family.map(({ efficiency }) => efficiency)) / family.length;
  const areSame = family.every(({ efficiency }) => Math.abs(efficiency - usual) <= SAME_EFFICIENCY);
  return family.map(({ detector, gain, efficiency, turn }) => ({
    ...detector,
    beam,
    farBeam: undefined,
    gain,
    orbitalDipole: detector.orbitalDipole && turnedDipole(detector.orbitalDipole, turn, 1 / gain),
    turn: (detector.turn ?? 0) + turn,
    polarisationAngle: 0,
    polarisationEfficiency: areSame ? usual : efficiency,
  }));
}

/** For a sky up to `lmax`. */
export function liken(
  dataset: Dataset,
  groups: readonly Group[],
  grouping: Grouping,
  lmax: number,
  communicator: Communicator,
): Likening {
  if (groups.length < FEWEST_GROUPS) return NO_LIKENING;
  const members = groups.map((group) => membersOf(group, lmax, grouping.components));
  const likened = groups.filter(({ index }) => members[index].length > 0);
  const families = familiesOf(members.flat());
  if (likened.length < FEWEST_GROUPS || families.length >= likened.length) return NO_LIKENING;

  const means = families.map((family) => meanBeam(family.map(({ beam }) => beam)));
  const distances = families.flatMap((family, i) => family.map(({ beam }) => beam).map(distanceFrom(means[i])));
  const detectors = families.flatMap((family, i) => withMeanBeam(family, means[i])).sort((a, b) => a.index - b.index);
  const likenesses = groupDetectors(
    withDetectors(dataset, detectors),
    groups[0].selection,
    { ...grouping, receiverOf: undefined },
    communicator,
  );
  return {
    likened,
    likenesses: likenesses.map((group) => ({ ...group, index: groups.length + group.index, isLikeness: true })),
    scatter: total(distances) / distances.length,
  };
}

/** The beam through which a likened detector would see just what it does in its likeness. */
export function likenessOf(detector: SettledDetector, { likenesses }: Likening): Alm {
  const { index, turn = 0, polarisationAngle = 0, polarisationEfficiency = 1 } = detector;
  const like = likenesses
    .flatMap(({ detectors }) => detectors)
    .find((each) => each.index === index) as Required<SettledDetector>;
  const own = { beam: like.beam, gain: like.gain, efficiency: like.polarisationEfficiency, turn: like.turn - turn };
  return unaligned(own, polarisationAngle, polarisationEfficiency);
}

/** The mean of c_j·c_k over a turn of the plate. */
function meanProducts(waves: Waves): number[] {
  const mean = (a: readonly number[], b: readonly number[]): number =>
    total(a.map((amplitude, h) => (amplitude * b[h]) / (h === 0 ? 1 : 2)));
  return waves.length === 0 ? [1] : waves.flatMap((a) => waves.map((b) => mean(a, b)));
}

/**
 * About Σ w·c_j·c_k for each likened group, row after row, from Σ w of each likeness. A likeness's samples are taken to be
 * flagged alike.
 */
export function likenedFactorSums({ likened, likenesses }: Likening, weightSums: readonly number[]): number[][] {
  const weightSumOf = new Map<number, number>();
  for (const [i, { detectors, labels }] of likenesses.entries()) {
    const stated = detectors.map((detector) => detector.data.length * whiteWeightOf(detector, labels.unit));
    const whole = total(detectors.map(({ gain = 1 }, j) => gain ** 2 * stated[j]));
    for (const [j, { index }] of detectors.entries()) weightSumOf.set(index, (weightSums[i] * stated[j]) / whole);
  }
  return likened.map(({ detectors, optics }) => {
    const each = detectors.map((detector) =>
      meanProducts(optics.waves(detector) as Waves).map((mean) => mean * (weightSumOf.get(detector.index) ?? 0)),
    );
    return each[0].map((_, entry) => total(each.map((sums) => sums[entry])));
  });
}

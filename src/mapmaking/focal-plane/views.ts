/**
 * How each group sees the sky, for any values of the fitted parameters. One pass serves many values: each receiver is a group of
 * its own, whose series have room for the orders that an offset or an ellipticity adds.
 */
import { commonStep } from "../../../operators/convolution/series/series.js";
import { InputError } from "../../../operators/errors.js";
import { type Alm, combineAlm, resizeAlm } from "../../../operators/sphere/alm.js";
import { skyShape } from "../../../operators/sphere/packing.js";
import { momentLimitsOf } from "../../data/accumulated.js";
import type { Frame } from "../../data/labels.js";
import { partition } from "../../data/partition.js";
import { calibrated } from "../../instrument/calibration.js";
import type { Instrument } from "../../instrument/instrument.js";
import { type LayerShape, layersOf } from "../../instrument/layers.js";
import { orbitalDipoleOf } from "../../instrument/orbital-dipole.js";
import type { Adjusted } from "../../instrument/parameters/parameter.js";
import { type Dataset, withDetectors } from "../dataset/dataset.js";
import { isStored, isStreamed, type SettledDetector } from "../detector.js";
import { beamsIn, type View } from "../equations/sky-model.js";
import type { InstrumentState } from "../loop/settings.js";
import { type Group, instrumentOf } from "../observations/groups.js";
import { type FocalPlane, type PlacedReceiver, rangesOf, receiversAt } from "./focal-plane.js";

/** The instrument at some values. */
export interface Viewing {
  receiverOf(group: Group): PlacedReceiver;
  /** In the beam's own frame. */
  instrumentOf(group: Group): Adjusted;
  viewOf(group: Group): View;
}

export interface Views {
  /** As it is read. */
  readonly dataset: Dataset;
  at(values?: Float64Array): Viewing;
  /** The group's series, which serve all values near those that it is read under. Absent if nothing is fitted. */
  layersOf?(group: Group, lmax: number): LayerShape[];
}

export interface Extent {
  readonly band: number;
  /** The end of the margin. */
  readonly top: number;
  readonly components: number;
  readonly epsilon: number;
}

/** The view of a group through other beams, which are turned as its own are. */
export function viewThrough(group: Group, { beam, farBeam, modulation }: Instrument): View {
  return instrumentOf({ ...group, detectors: [{ ...group.detectors[0], beam, farBeam, modulation }] });
}

/** Timestreams of a receiver that shared their beams still do. */
function calibratedDetectors(
  given: Dataset,
  plane: FocalPlane,
  receivers: readonly PlacedReceiver[],
): SettledDetector[] {
  const { places, cuts, motion } = plane;
  const alike = partition(given.detectors, ({ index, beam, farBeam, modulation }) => [
    places.get(index),
    beam,
    farBeam,
    modulation?.beams,
  ]);
  const detectors = alike.flatMap((members) => {
    const { calibration, periods } = receivers[places.get(members[0].index) as number];
    const { beam, farBeam, modulation } = members[0];
    const changed = calibrated({ beam, farBeam, modulation }, calibration);
    return members.map(
      (member): SettledDetector => ({
        ...member,
        ...changed,
        modulation:
          member.modulation &&
          ({
            ...changed.modulation,
            factors: member.modulation.factors.bind(member.modulation),
          } as Instrument["modulation"]),
        periods: cuts.get(member.index)?.map((cut) => ({ ...cut, gain: periods.get(cut.number)?.gain ?? 1 })),
      }),
    );
  });
  const labels = { unit: given.labels.unit, frame: given.labels.frame as Frame };
  const moving = (detector: SettledDetector): SettledDetector =>
    motion && isStreamed(detector)
      ? {
          ...detector,
          orbitalDipole: orbitalDipoleOf({ ...detector, sampleRate: detector.noise?.sampleRate }, motion.table, labels),
        }
      : detector;
  return detectors.map(moving).sort((a, b) => a.index - b.index);
}

/** The series have room for changes of this share of each parameter's range, and for the orders that those need at this accuracy. */
const PROBE = 0.2;
const ROOM_ACCURACY = 3e-4;

/** The highest order that a group's stored moments serve. It refuses those that cannot serve the fit. */
function storedOrders(group: Group, { entries }: FocalPlane, orders: readonly number[]): number {
  const widest = entries
    .map(({ parameter }) => parameter)
    .reduce((a, b) => ((b.ofBeam?.growth ?? 0) > (a.ofBeam?.growth ?? 0) ? b : a));
  const needed = Math.max(...orders) + (widest.ofBeam?.growth ?? 0);
  const step = entries.some(({ parameter }) => parameter.ofBeam?.growth === 1) ? 1 : Math.min(2, commonStep(orders));
  const stored = group.detectors.map(({ data }) => data).filter(isStored);
  const short = stored.find(
    (data) => widest.ofBeam?.growth && (momentLimitsOf(data).kmax < needed || (data.orderStep ?? 1) > step),
  );
  if (short) {
    const lacking = needed - momentLimitsOf(short).kmax;
    throw new InputError(
      (option) =>
        `${short.name} holds moments for ${lacking > 0 ? `orders up to ${short.kmax}` : "even orders"} only, which cannot serve a fit of the ${widest.name}. ` +
        `Accumulate again with ${option("kmax", short.kmax + Math.max(0, lacking) + 1)}, or give its timestreams.`,
    );
  }
  return Math.min(...stored.map((data) => momentLimitsOf(data).kmax));
}

/** `given` has the beams for the band, as they were given. */
export function viewsOf(
  plane: FocalPlane,
  given: Dataset,
  extent: Extent,
  reading?: InstrumentState["reading"],
): Views {
  const { band, top, components, epsilon } = extent;
  const read = reading?.values ?? plane.start;
  const byIndex = new Map(given.detectors.map((detector) => [detector.index, detector]));
  const foreground = plane.foreground && resizeAlm(plane.foreground, skyShape(band, components));
  const added = ({ foregroundShare }: Adjusted): Alm | undefined =>
    foreground && foregroundShare ? combineAlm([foreground], [foregroundShare]) : undefined;
  const highestOrders = new Map<number, number>();

  function unlimitedAt(values: Float64Array): Viewing {
    const receivers = receiversAt(plane, values);
    const receiverOf = ({ detectors }: Group): PlacedReceiver =>
      receivers[plane.places.get(detectors[0].index) as number];
    const known = new Map<number, Adjusted>();
    function ownOf(group: Group): Adjusted {
      const [first] = group.detectors;
      if (values === read) return first;
      const own =
        known.get(group.index) ??
        calibrated(byIndex.get(first.index) as SettledDetector, receiverOf(group).calibration);
      known.set(group.index, own);
      return own;
    }
    const viewOf = (group: Group): View =>
      group.isLikeness ? instrumentOf(group) : { ...viewThrough(group, ownOf(group)), added: added(ownOf(group)) };
    return { receiverOf, instrumentOf: ownOf, viewOf };
  }

  const dataset = withDetectors(given, calibratedDetectors(given, plane, receiversAt(plane, read)));
  if (!reading) return { dataset, at: () => unlimitedAt(read) };

  const probeFrom = (values: Float64Array): Float64Array => {
    const ranges = rangesOf(plane, values);
    return values.map((value, i) => value + PROBE * ranges[i]);
  };
  const atStart = unlimitedAt(plane.start);
  const nearRead = unlimitedAt(probeFrom(read));
  const { extraOrders } = reading;
  function kmaxOf(group: Group): number {
    const known = highestOrders.get(group.index);
    if (known !== undefined) return known;
    const ordersOf = (viewing: Viewing, accuracy: number): readonly number[] =>
      layersOf(beamsIn(viewing.viewOf(group), group, skyShape(top, components)), accuracy)[0].orders;
    const given = ordersOf(atStart, epsilon);
    const wanted = Math.max(...given, ...ordersOf(nearRead, ROOM_ACCURACY)) + extraOrders;
    const kmax = Math.min(wanted, storedOrders(group, plane, given));
    highestOrders.set(group.index, kmax);
    return kmax;
  }
  const limited = (viewing: Viewing): Viewing => ({
    ...viewing,
    viewOf: (group) => ({ ...viewing.viewOf(group), kmax: group.isLikeness ? undefined : kmaxOf(group) }),
  });
  return {
    dataset,
    at: (values = read) => limited(unlimitedAt(values)),
    layersOf(group, lmax) {
      const beams = beamsIn(limited(nearRead).viewOf(group), group, skyShape(lmax, components));
      // Orders at the edge of being negligible must not come and go.
      const layers = layersOf(beams, epsilon / 10);
      return layers.map(({ beams: _, ...layer }) => ({
        ...layer,
        epsilon: Math.max(epsilon, Math.min(1e-3, 10 * layer.epsilon)),
      }));
    },
  };
}

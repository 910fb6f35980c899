/** Whether the pass that a fit rests on still serves other values of the parameters. */
import { total } from "../../../operators/algebra/vector.js";
import { type Alm, powerByDegree } from "../../../operators/sphere/alm.js";
import { GAIN } from "../../instrument/parameters/gain.js";
import { isStored } from "../detector.js";
import { beamsIn } from "../equations/sky-model.js";
import type { Viewing } from "../focal-plane/views.js";
import type { InstrumentState } from "../loop/settings.js";
import type { Group } from "../observations/groups.js";
import type { Site } from "./site.js";
import type { StrongSky } from "./strong-sky.js";
import { actsInTime } from "./templates.js";

type Reading = InstrumentState["reading"];

/** A pass weighs its coverage, its bins and its likenesses by the gains, which should be right to this share. */
const GAIN_SLACK = 0.05;
const MORE_ORDERS = 2;

/** By degree, in T and in E and B together. */
function powerOf(beams: readonly Alm[]): Float64Array[] {
  const added = (a: Float64Array, b: Float64Array): Float64Array => a.map((value, l) => value + b[l]);
  const ofComponents = (components: number[]): Float64Array =>
    beams.flatMap((beam) => components.map((c) => powerByDegree(beam, c))).reduce(added);
  return (beams[0].components.length === 1 ? [[0]] : [[0], [1, 2]]).map(ofComponents);
}

/** About the χ² of the orders that the series have no room for, if all detectors were like this group. */
function lostChiSquare({ fit }: Site, viewing: Viewing, group: Group, { power }: StrongSky): number {
  const view = viewing.viewOf(group);
  const [kept, all] = [view, { ...view, kmax: undefined }].map((each) =>
    powerOf(beamsIn(each, group, fit.problem.shape)[0]),
  );
  const lost = power.map((ofSky, c) => {
    const part = Math.min(1, c);
    return total(ofSky.map((chiSquare, l) => Math.abs(chiSquare) * (1 - kept[part][l] / all[part][l] || 0)));
  });
  return total(lost);
}

/** The reading that these values need, if the present one will not do. `negligible` is a χ² that nobody minds. */
export function readingFor(
  site: Site,
  present: Reading,
  values: Float64Array,
  strong: StrongSky,
  negligible: number,
): Reading | undefined {
  const { plane, fit } = site;
  const viewing = fit.views.at(values);
  const streamed = fit.problem.reduced.groups.filter(({ detectors }) => !detectors.some(({ data }) => isStored(data)));
  const lost = total(streamed.map((group) => lostChiSquare(site, viewing, group, strong))) / streamed.length;
  const isWithinBand = present.extraOrders < fit.problem.shape.lmax;
  if (lost > negligible && isWithinBand) return { values, extraOrders: present.extraOrders + MORE_ORDERS };
  const hasMoved = plane.entries.some((entry, i) => {
    if (actsInTime(entry, plane)) return values[i] !== present.values[i];
    return entry.parameter === GAIN && Math.abs(values[i] / present.values[i] - 1) > GAIN_SLACK;
  });
  return hasMoved ? { ...present, values } : undefined;
}

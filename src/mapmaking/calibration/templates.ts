/** The template of each fitted parameter: what a change of it adds to a group's samples. It has a part on the sphere, or in time, or both. */
import { addScaled } from "../../../operators/algebra/vector.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { settingOf, slopeOf } from "../../instrument/calibration.js";
import type { Instrument } from "../../instrument/instrument.js";
import { GAIN } from "../../instrument/parameters/gain.js";
import type { StreamedDetector } from "../detector.js";
import type { View } from "../equations/sky-model.js";
import type { Entry, FocalPlane, PlacedReceiver } from "../focal-plane/focal-plane.js";
import { viewThrough } from "../focal-plane/views.js";
import type { Group } from "../observations/groups.js";
import type { WeighedBlock } from "../weighting/span.js";

export interface Template {
  /** Its place in a step: that of its entry, or the one after all entries for the factor that the gains share. */
  readonly index: number;
  /** On the sphere it is the sky through these beams; or the foreground through the group's own. */
  readonly view?: View;
  readonly isOfForeground?: boolean;
  /** `model` gives the sky's own part of the block. */
  inTime?(block: WeighedBlock, model: () => Promise<Float64Array>): Promise<Float64Array>;
  /** The only one in which it is not zero. */
  readonly period?: number;
}

/** Whether the samples must be read again for each of its values. */
export const actsInTime = ({ parameter, period }: Entry, { motion }: FocalPlane): boolean =>
  period !== undefined || Boolean(parameter.inTime) || (parameter === GAIN && Boolean(motion));

export const periodOf = ({ detector, first }: { detector: StreamedDetector; first: number }): number | undefined =>
  detector.periods?.findLast(({ firstRow }) => firstRow <= first)?.number;

const scaled = (values: Float64Array, factor: number): Float64Array => values.map((value) => factor * value);

const withDipole = ({ dipole }: WeighedBlock, model: Float64Array): Float64Array =>
  dipole ? addScaled(model.slice(), 1, dipole) : model;

/** `instrument` is the group's, with the receiver's calibration. */
export function templatesOf(
  plane: FocalPlane,
  receiver: PlacedReceiver,
  group: Group,
  instrument: Instrument,
  pool: WorkerPool,
): Template[] {
  const place = plane.places.get(group.detectors[0].index);

  function templateOf({ parameter, period }: Entry, index: number): Template {
    const setting = settingOf(parameter, receiver.calibration);
    const { ofBeam, isOfForeground, inTime } = parameter;
    if (period !== undefined) {
      const gain = setting.value * (receiver.periods.get(period)?.gain ?? 1);
      return { index, period, inTime: async (block, model) => scaled(withDipole(block, await model()), 1 / gain) };
    }
    const view = ofBeam && viewThrough(group, slopeOf(instrument, ofBeam, setting));
    if (parameter === GAIN && plane.motion)
      return { index, view, inTime: async ({ dipole }) => scaled(dipole as Float64Array, 1 / setting.value) };
    if (!inTime) return { index, view, isOfForeground };
    return {
      index,
      inTime: async (block, model) => inTime({ ...block, model: withDipole(block, await model()), pool }, setting),
    };
  }

  const own = plane.entries.flatMap((entry, index) => (entry.receiver === place ? templateOf(entry, index) : []));
  // The sky takes up all the rest of a common factor, exactly.
  const common: Template = { index: plane.entries.length, inTime: async ({ dipole }) => dipole as Float64Array };
  return plane.isAbsolute ? [...own, common] : own;
}

/** For the groups of an ensemble with their templates: those of a block's own group. */
export function templatesByBlock(
  members: readonly { group: Group; templates: readonly Template[] }[],
): (block: WeighedBlock) => readonly Template[] {
  const byIndex = new Map(
    members.flatMap(({ group, templates }) => group.detectors.map(({ index }) => [index, templates])),
  );
  return ({ detector }) => byIndex.get(detector.index) ?? [];
}

/** The parts in time of the templates that are not zero on a block. */
export async function onBlock(
  templates: readonly Template[],
  block: WeighedBlock,
  model: () => Promise<Float64Array>,
): Promise<{ index: number; values: Float64Array }[]> {
  const period = periodOf(block);
  const found: { index: number; values: Float64Array }[] = [];
  for (const template of templates) {
    if (!template.inTime || (template.period !== undefined && template.period !== period)) continue;
    found.push({ index: template.index, values: await template.inTime(block, model) });
  }
  return found;
}

/** Frames and units are brought to agree, or refused; they are never combined silently. */
import { InputError } from "../../operators/errors.js";
import type { WorkerPool } from "../../operators/parallel/pool.js";
import { type Alm, filterAlm } from "../../operators/sphere/alm.js";
import { rotateAlm } from "../../operators/sphere/rotation.js";
import { frameRotation } from "../data/frames.js";
import { FRAMES, type Frame, type Labels } from "../data/labels.js";
import type { Monitor } from "../data/monitor.js";
import { conversionFactor } from "../data/units.js";
import type { Finding } from "../findings/finding.js";
import { type Detector, isStored } from "./detector.js";

interface Named extends Labels {
  readonly name: string;
  /** The option that supplies a missing frame. Default: that of the data. */
  readonly frameOption?: string;
}

/** Two things that both lack a label are taken to agree. If only one has it, that cannot be told. */
export function requireComparable(label: keyof Labels, first: Named, second: Named): void {
  if (!first[label] === !second[label]) return;
  const [known, unknown] = first[label] ? [first, second] : [second, first];
  const name = label === "unit" ? "data.unit" : (unknown.frameOption ?? "data.frame");
  const choices = label === "unit" ? "K|mK|uK|…" : FRAMES.join("|");
  throw new InputError(
    (option) =>
      `The ${label} of ${known.name} is ${known[label]}, but that of ${unknown.name} cannot be told. Give it with ${option(name, choices)}.`,
  );
}

/** Those of the first moments, which cannot be converted any more; or else of the first detector. */
export function commonLabels(
  detectors: readonly Detector[],
  wanted: Frame | undefined,
  { mask, brightMask }: { mask?: Labels; brightMask?: Labels },
  monitor: Monitor,
): Labels {
  const all = detectors.map(({ data }) => data);
  const lead = all.find(isStored) ?? all[0];
  if (!lead) throw new InputError("There are no data; give at least one timestream.");
  if (wanted) requireComparable("frame", { name: "the result", frame: wanted }, lead);
  const common = { unit: lead.unit, frame: wanted ?? lead.frame };
  const told = new Set<string>();
  for (const data of all) {
    for (const label of ["frame", "unit"] as const) {
      requireComparable(label, lead, data);
      const differs =
        label === "frame" ? data.frame !== common.frame : conversionFactor(data.unit, common.unit, data.name) !== 1;
      if (!differs) continue;
      if (isStored(data)) {
        throw new InputError(
          (option) =>
            `${data.name}: the moments' ${label} is ${data[label]}, but ${common[label]} is needed. ` +
            `Accumulate all timestreams in one ${label}${label === "frame" ? `, with ${option("frame")}` : ""}.`,
        );
      }
      const change = `from ${data[label]} to ${common[label]}`;
      if (!told.has(change)) monitor.note(`${data.name}, and any like it: converted ${change}`);
      told.add(change);
    }
  }
  for (const [name, map] of Object.entries({ "the mask": mask, "the bright mask": brightMask })) {
    if (map) requireComparable("frame", { ...common, name: lead.name }, { ...map, name, frameOption: "mask.frame" });
  }
  return common;
}

/** The sky in the frame of some pointings, and in the unit of their signal if both have one. */
export async function skyToMatch(
  sky: Alm & Labels,
  target: Named,
  { pool, monitor }: { pool: WorkerPool; monitor: Monitor },
): Promise<Alm> {
  requireComparable("frame", { name: "the sky", frame: sky.frame, frameOption: "sky.frame" }, target);
  const factor = conversionFactor(sky.unit, target.unit, "The sky");
  if (factor !== 1) monitor.note(`The sky is converted from ${sky.unit} to ${target.unit}`);
  const scaled = factor === 1 ? sky : filterAlm(sky, () => factor);
  if (!sky.frame) monitor.note(`Neither the sky nor ${target.name} gives a frame, so they are taken to agree`);
  if (!sky.frame || !target.frame || sky.frame === target.frame) return scaled;
  monitor.note(`The sky is rotated from the ${sky.frame} to the ${target.frame} frame`);
  return rotateAlm(scaled, frameRotation(sky.frame, target.frame), { pool });
}

/** A finding if only one of the data and something that is used with them has a unit. */
export function judgeUnits(other: string, { unit }: Labels, data: Labels): Finding[] {
  const stated = unit || data.unit;
  return stated && !(unit && data.unit) ? [{ code: "lone-unit", other, unit: stated }] : [];
}

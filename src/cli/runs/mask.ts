import { UNSEEN } from "../../../operators/sphere/healpix.js";
import type { Monitor } from "../../data/monitor.js";
import { type ReadMapOptions, readMap } from "../../formats/map.js";
import { reconcile } from "../../formats/stated.js";
import type { Detector } from "../../mapmaking/detector.js";
import type { ObservationOptions } from "../../mapmaking/options.js";
import type { RunFlags } from "./flags.js";

export async function loadMask(
  path: string | undefined,
  { maskFrame, reader }: RunFlags & { reader: ReadMapOptions },
  data: Detector["data"],
  monitor: Monitor,
): Promise<ObservationOptions["mask"]> {
  if (path === undefined) return undefined;
  const mask = await readMap(path, reader);
  const frame = reconcile({ what: "frame", flag: "--mask-frame", stated: mask.frame, given: maskFrame }, mask.notes);
  for (const note of mask.notes) monitor.note(`${path}: ${note}`);
  const odd = mask.components[0].find((value) => value > 1.001 || (value < -0.001 && value > UNSEEN / 2));
  if (odd !== undefined) {
    monitor.warn(
      `The mask ${path} holds ${odd.toPrecision(4)}, outside 0 to 1; samples are kept where it is at least ½.`,
    );
  }
  if (!frame && !data.frame) {
    monitor.warn(
      `Neither ${path} nor ${data.name} gives a frame, so they are taken to agree; see --mask-frame and --frame.`,
    );
  }
  return { ...mask, frame };
}

/** The first step of a solve, and the only one that reads all samples: from a dataset to the terms of χ². */

import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { sumOfAlike } from "../../../operators/convolution/moments/moments.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { strongest } from "../../instrument/layers.js";
import type { Dataset } from "../dataset/dataset.js";
import { partsOf, type Selection } from "../dataset/selection.js";
import type { Numerics } from "../numerics.js";
import { type Group, isSharedAsBefore } from "../observations/groups.js";
import { accumulateGroup } from "../observations/pass.js";
import type { Sums } from "../observations/pass-snapshots.js";
import type { Runtime } from "../runtime.js";
import type { Stage } from "../snapshots.js";
import { COVERAGE_EPSILON, coverageLimits, momentLimits } from "./costs.js";
import { gatherer } from "./gathering.js";
import { type Band, layOut } from "./layout.js";
import type { Reduced } from "./reduced.js";

/** Above this many bytes, the work space of one stage is returned before the next takes its own. */
const LARGE = 2 ** 26;

/** After a stage that needed so many bytes for a while. Those of many small groups would add up. */
const makeRoom = (passing: number, pool: WorkerPool): Promise<void> =>
  passing > LARGE ? pool.trim() : collectIfGrown(pool);

async function sumOfParts([first, second]: readonly Sums[], pool: WorkerPool): Promise<Sums> {
  if (!second) return first;
  const sums = await vectorsIn(pool).add(sharedVector(first.bins.sums.length), first.bins.sums, second.bins.sums);
  const moments = await sumOfAlike(first.moments, second.moments, pool);
  const tallies = first.tallies && second.tallies && [...first.tallies, ...second.tallies];
  return { moments, bins: { ...first.bins, sums }, visits: first.visits + second.visits, tallies };
}

/** Goes through the samples once. `stageOf` gives the checkpoint of each group's pass, by the group's index. */
export async function reduce(
  dataset: Dataset,
  selection: Selection,
  band: Band,
  numerics: Numerics,
  runtime: Runtime,
  stageOf: (group: number) => Stage,
): Promise<Reduced> {
  const { communicator, pool } = runtime;
  const layout = layOut(dataset, selection, band, numerics, runtime);
  const { groups, likening, layers, shape, nside, epsilon } = layout;
  const whole = gatherer(layout, selection, runtime);
  const parts = partsOf(selection)
    .filter((part) => part !== selection)
    .map((part) => gatherer(layout, part, runtime));
  const common = { nside, isBrief: true, isSharedAsBefore: () => isSharedAsBefore(dataset, groups, communicator) };

  // A function of its own, so that the group's moments are garbage once it returns.
  async function reduceGroup(group: Group): Promise<void> {
    const { index } = group;
    const { method, passing } = layout.choices[index];
    const orderStrengths = strongest(layers[index].map(({ strengths }) => strengths));
    const goal =
      method === "moments"
        ? { limits: momentLimits(group, layers[index]), leastLmax: shape.lmax, epsilon, orderStrengths }
        : { limits: coverageLimits(group, layers[index]), epsilon: COVERAGE_EPSILON };
    const sums = await accumulateGroup(group, { ...common, ...goal, stage: stageOf(index) }, runtime);
    await makeRoom(passing, pool);
    await whole.add(index, goal.limits, await sumOfParts(sums, pool));
    for (const [i, part] of parts.entries()) await part.add(index, goal.limits, sums[i]);
  }

  const needsPass = (group: Group): boolean =>
    !likening.likened.includes(group) || layout.choices[group.index].method === "moments";
  const passed = [...groups.filter(needsPass), ...likening.likenesses];
  for (const group of passed.filter(({ own }) => own.length > 0)) {
    await reduceGroup(group);
    await makeRoom(layout.choices[group.index].passing, pool);
  }
  return { ...whole.finish(), parts: parts.map((part) => part.finish()) };
}

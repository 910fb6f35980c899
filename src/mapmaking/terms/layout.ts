/** What is settled before the pass: the groups, their series, and the method of each. */
import { requireMoments } from "../../../operators/convolution/moments/moments.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { momentLimitsOf } from "../../data/accumulated.js";
import type { LayerShape } from "../../instrument/layers.js";
import { type Dataset, finestNside } from "../dataset/dataset.js";
import type { Selection } from "../dataset/selection.js";
import { isStored } from "../detector.js";
import { type Numerics, nsideForBand } from "../numerics.js";
import { type Group, type Grouping, groupDetectors } from "../observations/groups.js";
import { type Likening, liken, NO_LIKENING } from "../observations/likening.js";
import type { Runtime } from "../runtime.js";
import { momentLimits } from "./costs.js";
import { announceMethods, type Choices, chooseMethods } from "./method.js";

/** The degrees that terms are to serve. */
export interface Band {
  /** Of a sky with the degrees that will be solved for. */
  readonly shape: AlmShape;
  readonly grouping: Grouping;
  /** Whether the groups' beams are known, so that their mean may stand in for them. */
  readonly mayLiken?: boolean;
  /** A group's series, which may go a margin beyond. */
  layersOf(group: Group): readonly LayerShape[];
}

export interface Layout extends Choices {
  readonly dataset: Dataset;
  readonly shape: AlmShape;
  readonly groups: readonly Group[];
  readonly likening: Likening;
  /** By group, and then by likeness. */
  readonly layers: readonly (readonly LayerShape[])[];
  readonly nside: number;
  readonly epsilon: number;
}

function requireStoredMoments(group: Group, layers: readonly LayerShape[]): void {
  for (const { data } of group.detectors) {
    if (isStored(data)) requireMoments(momentLimitsOf(data), momentLimits(group, layers), data.name);
  }
}

/** The layout with likenesses, if that is quicker and fits on every process. */
function withLikening(plain: Layout, band: Band, numerics: Numerics, runtime: Runtime): Layout {
  const { dataset, groups, shape, nside } = plain;
  const { communicator, maxMemory, monitor } = runtime;
  const likening = liken(dataset, groups, band.grouping, shape.lmax, communicator);
  if (likening.likenesses.length === 0) return plain;
  // A likeness has no margin.
  const layersOf = (group: Group): LayerShape[] =>
    band.layersOf(group).map((layer) => ({ ...layer, lmax: shape.lmax }));
  const layers = [...plain.layers, ...likening.likenesses.map(layersOf)];
  const choices = chooseMethods(groups, layers, nside, numerics, runtime, likening);
  const [seconds, plainSeconds, tooLarge] = communicator.sum(
    Float64Array.of(choices.seconds, plain.seconds, Number(choices.bytes > maxMemory)),
  );
  if (seconds >= plainSeconds || tooLarge > 0) return plain;
  const means = new Set(likening.likenesses.map(({ detectors }) => detectors[0].beam)).size;
  monitor.note(
    `Beams: the iterations take ${likening.likened.length} of them as ${means === 1 ? "their mean" : `${means} means`}, ` +
      `${(100 * likening.scatter).toPrecision(2)} % away; the residuals take each exactly`,
  );
  return { ...plain, ...choices, likening, layers };
}

export function layOut(
  dataset: Dataset,
  selection: Selection,
  band: Band,
  numerics: Numerics,
  runtime: Runtime,
): Layout {
  const { shape } = band;
  const groups = groupDetectors(dataset, selection, band.grouping, runtime.communicator);
  const layers = groups.map(band.layersOf);
  const nside = finestNside(dataset, nsideForBand(shape.lmax, numerics.nside));
  for (const group of groups) requireStoredMoments(group, layers[group.index]);
  const choices = chooseMethods(groups, layers, nside, numerics, runtime);
  const plain = { ...choices, dataset, shape, groups, likening: NO_LIKENING, layers, nside, epsilon: numerics.epsilon };
  const layout = band.mayLiken && numerics.method === "auto" ? withLikening(plain, band, numerics, runtime) : plain;
  announceMethods(layout, numerics, runtime);
  return layout;
}

/** What every step of a calibration works with: a fit of the sky, and the point in sky and parameters that the steps have reached. */
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { addScaled } from "../../../operators/algebra/vector.js";
import { packAlm, packedLength } from "../../../operators/sphere/packing.js";
import type { StopReason } from "../../../solvers/stopping.js";
import type { LayerShape } from "../../instrument/layers.js";
import type { SolvedBand } from "../band/overflow.js";
import type { Plan } from "../equations/equations.js";
import type { SkyModel, View } from "../equations/sky-model.js";
import { intoField } from "../equations/unknowns.js";
import type { FocalPlane } from "../focal-plane/focal-plane.js";
import type { Views } from "../focal-plane/views.js";
import type { Judged } from "../loop/policy.js";
import type { Group } from "../observations/groups.js";
import type { Runtime } from "../runtime.js";

export interface FittedSky extends SolvedBand {
  readonly plan: Plan;
  readonly model: SkyModel;
  readonly views: Views;
  /** The values of all blocks, with the origin. */
  readonly whole: Float64Array;
  readonly stopReason: StopReason;
}

export interface Site {
  readonly plane: FocalPlane;
  readonly fit: Judged<FittedSky>;
  readonly runtime: Runtime;
  /** Whether the sky's covariance is to be given. */
  readonly needsCovariance?: boolean;
}

export interface Point {
  /** Of the focal plane's entries. */
  readonly values: Float64Array;
  /** Of the fit's blocks, with the origin. */
  readonly whole: Float64Array;
}

export const seriesOf = ({ fit: { views, problem } }: Site, group: Group): LayerShape[] =>
  views.layersOf?.(group, problem.shape.lmax) as LayerShape[];

/** With the degrees that leak through the plate. */
export const leaking = ({ fit }: Site, view: View): View => ({ ...view, leakingDegrees: fit.settings.leakingDegrees });

/** The fit's blocks ↦ the packed sky that a group sees. */
export const fieldOf = ({ fit: { problem } }: Site, group: Group): LinearOperator =>
  intoField(problem.unknowns, "sky", packedLength(problem.shape), group);

/** With its share of the foreground. */
export async function skySeen(site: Site, group: Group, { added }: View, whole: Float64Array): Promise<Float64Array> {
  const sky = await fieldOf(site, group).forward(whole);
  return added ? addScaled(sky, 1, packAlm(added, site.fit.problem.shape)) : sky;
}

/** Computes it when it is first asked for. */
export function once<Value>(make: () => Promise<Value>): () => Promise<Value> {
  let made: Promise<Value> | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

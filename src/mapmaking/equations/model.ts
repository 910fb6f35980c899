import type { LinearOperator } from "../../../operators/algebra/operator.js";
import type { MomentLimits } from "../../../operators/convolution/moments/moments.js";
import { factorOf, jointShape } from "../../../operators/convolution/series/series.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import type { LayerShape } from "../../instrument/layers.js";
import type { Group } from "../observations/groups.js";
import type { Field } from "./unknowns.js";

/** A packed field, or some unknowns, ↦ a group's series. */
export interface Convolution {
  readonly layers: readonly LayerShape[];
  readonly operator: LinearOperator;
  /** A part of the series that is known, and adds to the operator's. */
  readonly known?: Float64Array;
}

/** How a packed sky, or a packed beam, reaches the samples. */
export interface Model {
  readonly field: Field;
  shapeAt(lmax: number): AlmShape;
  /** With `within`, it is for those moments, and leaves out the orders that they do not serve. */
  convolution(group: Group, lmax: number, within?: MomentLimits): Promise<Convolution>;
  /** The same, with these of the degrees 0 and 1 leaking through the plate. */
  leaking(degrees?: readonly number[]): this;
  /** A cheaper one that is good to about a percent. By default only its sampling is coarser. */
  coarseConvolution?(group: Group, lmax: number): Promise<Convolution>;
  /** The same in single precision, if there is such a thing. */
  singleConvolution?(group: Group, lmax: number): Promise<Convolution>;
}

/** The layer with only the orders that the moments serve. */
export function servedBy<Layer extends LayerShape>(layer: Layer, { kmax, orderStep = 1 }: MomentLimits): Layer {
  const orders = Array.from({ length: factorOf(layer, layer.orders.length - 1) + 1 }, (_, factor) =>
    layer.orders.filter((order, slot) => factorOf(layer, slot) === factor && order <= kmax && order % orderStep === 0),
  );
  return {
    ...layer,
    ...jointShape(
      layer.lmax,
      orders.map((some) => (some.length > 0 ? some : [0])),
    ),
  };
}

/** A group's series as a function of the sky, and as one of its beams. */
import { blockDiagonal, product, stack } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { concatenate } from "../../../operators/algebra/vector.js";
import { type Coupling, createCoupling } from "../../../operators/convolution/series/coupling.js";
import type { Precision } from "../../../operators/kernels/wigner-table.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import { truncation } from "../../../operators/sphere/truncation.js";
import type { LayerShape } from "../../instrument/layers.js";
import { beamsIn, type View } from "../equations/sky-model.js";
import type { Group } from "../observations/groups.js";

/** Beams are packed: the b_j of each layer, one after the other. */
export interface Couplings {
  readonly layers: readonly LayerShape[];
  pack(view: View): Float64Array;
  withView(view: View): LinearOperator;
  withSky(sky: Float64Array): Promise<LinearOperator>;
}

export async function couplingsOf(
  group: Group,
  layers: readonly LayerShape[],
  sky: AlmShape,
  pool: WorkerPool,
  precision?: Precision,
): Promise<Couplings> {
  const couplings: Coupling[] = [];
  for (const { lmax, orders, factors } of layers) {
    const beamShape = { lmax, mmax: Math.max(...orders), components: sky.components };
    couplings.push(await createCoupling(beamShape, pool, orders, factors, precision));
  }
  const cuts = couplings.map(({ skyShape }) => (skyShape.lmax < sky.lmax ? truncation(sky, skyShape) : undefined));
  function packed(view: View): Float64Array[] {
    const beams = beamsIn(view, group, sky);
    return couplings.map(({ beamShape }, i) => concatenate(beams[i].map((beam) => packAlm(beam, beamShape))));
  }
  return {
    layers,
    pack: (view) => concatenate(packed(view)),
    withView(view) {
      const parts = packed(view).map((beams, i) => couplings[i].withBeam(beams));
      return stack(...parts.map((part, i) => (cuts[i] ? product(part, cuts[i]) : part)));
    },
    async withSky(whole) {
      const parts: LinearOperator[] = [];
      for (const [i, coupling] of couplings.entries())
        parts.push(coupling.withSky((await cuts[i]?.forward(whole)) ?? whole));
      return blockDiagonal(...parts);
    },
  };
}

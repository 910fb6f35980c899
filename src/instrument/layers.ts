/** A detector's beams as series. Beams of one band limit make a layer: the main beam's, and perhaps a far beam's. */
import { product, stack } from "../../operators/algebra/compose.js";
import type { LinearOperator } from "../../operators/algebra/operator.js";
import { total } from "../../operators/algebra/vector.js";
import { skyThroughBeams } from "../../operators/convolution/series/coupling.js";
import { jointShape, orderStrengths, ordersOf, type SeriesShape } from "../../operators/convolution/series/series.js";
import { type Precision, wignerTableBytes } from "../../operators/kernels/wigner-table.js";
import type { WorkerPool } from "../../operators/parallel/pool.js";
import { type Alm, type AlmShape, almCount } from "../../operators/sphere/alm.js";
import { beamWindow } from "../../operators/sphere/beam-figures.js";
import { skyShape } from "../../operators/sphere/packing.js";
import { truncation } from "../../operators/sphere/truncation.js";

/** What sampling must know of a layer. */
export interface LayerShape extends SeriesShape {
  /** The accuracy that it needs, for the sum of the layers to be good to `epsilon`. */
  readonly epsilon: number;
  /** Of each order of its beams, over the strongest of the main beam. */
  readonly strengths: readonly number[];
  /** Whether it is for a stand-in, and so may be sampled less well than the samples were sorted for. */
  readonly isCoarse?: boolean;
}

export interface Layer extends LayerShape {
  /** One for each factor. */
  readonly beams: readonly Alm[];
}

const COARSEST_EPSILON = 1e-3;

/** The largest window among the beams and their components, by degree. */
function strengthOf(beams: readonly Alm[]): Float64Array {
  return beams.flatMap(beamWindow).reduce((most, window) => most.map((value, l) => Math.max(value, window[l])));
}

/** The largest at each order. */
export function strongest(lists: readonly (readonly number[])[]): number[] {
  const length = Math.max(...lists.map((list) => list.length));
  return Array.from({ length }, (_, k) => Math.max(...lists.map((list) => list[k] ?? 0)));
}

/** Orders that are negligible at `epsilon` are left out, and a faint layer is given a coarser one. */
export function layersOf(beamsByLayer: readonly (readonly Alm[])[], epsilon: number): Layer[] {
  const strengths = beamsByLayer.length > 1 ? beamsByLayer.map(strengthOf) : [];
  return beamsByLayer.map((beams, index) => {
    const { lmax } = beams[0];
    const shares = index === 0 ? [1] : strengths[index].map((value, l) => Math.min(1, value / strengths[0][l]) || 0);
    const own = Math.max(epsilon, Math.min(COARSEST_EPSILON, epsilon / Math.max(...shares)));
    const orders = beams.map((beam) => ordersOf(beam, lmax, own / 10));
    const ofOrders = strongest(
      beams.map((beam) => orderStrengths(beam, lmax).map((strength) => (strength * epsilon) / own)),
    );
    return { ...jointShape(lmax, orders), beams, epsilon: own, strengths: ofOrders };
  });
}

/** The accuracy of a stand-in. */
const COARSE_EPSILON = 5e-3;
/** The share of the main beam below which a stand-in leaves a far beam out. */
const COARSE_SHARE = 0.03;

export const coarsely = <Shape extends LayerShape>(layer: Shape): Shape => ({
  ...layer,
  epsilon: COARSE_EPSILON,
  isCoarse: true,
});

/** Layers that are good to about a percent, for iterations that an exact one corrects. */
export function coarseLayersOf(beamsByLayer: readonly (readonly Alm[])[]): Layer[] {
  const [main, far] = beamsByLayer.map(strengthOf);
  const matters = far?.some((value, l) => value > COARSE_SHARE * main[l]);
  return (matters ? beamsByLayer : beamsByLayer.slice(0, 1)).map((beams) => {
    const { lmax } = beams[0];
    const orders = beams.map((beam) => ordersOf(beam, lmax, COARSE_EPSILON));
    return coarsely({ ...jointShape(lmax, orders), beams, epsilon: COARSE_EPSILON, strengths: [] });
  });
}

/** A packed sky ↦ the layers' series, one after the other. */
export async function skyToLayers(
  layers: readonly Layer[],
  sky: AlmShape,
  pool: WorkerPool,
  precision?: Precision,
): Promise<LinearOperator> {
  const parts: LinearOperator[] = [];
  for (const layer of layers) {
    const convolution = await skyThroughBeams(layer.beams, layer, pool, precision);
    const cut = layer.lmax < sky.lmax && truncation(sky, skyShape(layer.lmax, sky.components));
    parts.push(cut ? product(convolution, cut) : convolution);
  }
  return stack(...parts);
}

/** A beam as it is given, widened and mixed; and packed for each operator: exact, with the margin, coarse, rough and single. */
const BEAM_COPIES = 8;

/** Of the beams behind these layers, with all their copies. Orders that are left out of the series still take room. */
export function beamBytes(layers: readonly LayerShape[]): number {
  const ofLayer = ({ lmax, orders, factors, strengths }: LayerShape): number => {
    const kmax = Math.min(lmax, Math.max(strengths.length - 1, ...orders));
    const beams = 1 + (factors?.at(-1) ?? 0);
    return beams * 3 * 16 * almCount(lmax, kmax);
  };
  return BEAM_COPIES * total(layers.map(ofLayer));
}

/** A Wigner table for the band, one for its margin, and two at half the size for stand-ins. */
const TABLE_COPIES = 3;

/** Of the Wigner tables of all groups' layers. Those with the same orders share theirs. */
export function tableBytes(layers: readonly LayerShape[]): number {
  const distinct = new Map(layers.map((layer) => [[layer.lmax, ...layer.orders].join(), layer]));
  return TABLE_COPIES * total([...distinct.values()].map(({ lmax, orders }) => wignerTableBytes(lmax, orders.length)));
}

/** How a sky reaches the samples of each group of detectors. */
import { Matrix } from "ml-matrix";
import { ringSetOperator } from "../../../operators/convolution/torus/ring-set.js";
import { quickestPrecision } from "../../../operators/kernels/wigner-table.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { type Alm, type AlmShape, combineAlm, resizeAlm } from "../../../operators/sphere/alm.js";
import {
  addDegreeMatrices,
  type DegreeMatrix,
  degreeSpectra,
  matrixFunction,
} from "../../../operators/sphere/degree-matrix.js";
import { packAlm, skyShape } from "../../../operators/sphere/packing.js";
import type { Instrument } from "../../instrument/instrument.js";
import { coarseLayersOf, type Layer, layersOf, skyToLayers } from "../../instrument/layers.js";
import { type Group, instrumentOf } from "../observations/groups.js";
import type { Reduced } from "../terms/reduced.js";
import { type Model, servedBy } from "./model.js";

/** How a group sees the sky. */
export interface View extends Instrument {
  /** The orders above this are left out, once a plate has mixed the beams. */
  readonly kmax?: number;
  /** It sees this on top of the sky. */
  readonly added?: Alm;
}

export interface SkyModel extends Model {
  viewOf(group: Group): View;
  layers(group: Group, lmax: number): Layer[];
  /** The same, with the beams that `instrument` gives each group. */
  through(instrument: (group: Group) => View): SkyModel;
  /** AᵀWA as it would be for an even scan: by degree, the beams' power times the sum of the white weights. */
  power(reduced: Pick<Reduced, "groups" | "factorSums">, lmax: number): DegreeMatrix;
}

/** Σ_jk sums[j][k]·b_j·b_kᵀ at each degree. */
export function powerThrough(beams: readonly Alm[], sums: readonly number[][], shape: AlmShape): DegreeMatrix {
  if (beams.length === 1) return degreeSpectra(beams[0], shape, sums[0][0]);
  const root = matrixFunction(new Matrix(sums as number[][]), (value) => Math.sqrt(Math.max(0, value)));
  const parts = root.to2DArray().map((weights) => degreeSpectra(combineAlm(beams, weights), shape));
  return parts.reduce((a, b) => addDegreeMatrices(a, b));
}

const MOST_REMEMBERED = 16;

/** A solve asks for the same few beams again and again. */
function remembering<Value>(make: (group: Group, lmax: number) => Value): typeof make {
  const known = new Map<string, Value>();
  return (group, lmax) => {
    const key = `${group.index} ${lmax}`;
    const value = known.get(key) ?? make(group, lmax);
    if (known.size >= MOST_REMEMBERED) known.clear();
    known.set(key, value);
    return value;
  };
}

/** The b_j of each layer. */
export function beamsIn(view: View, { optics }: Group, sky: AlmShape): Alm[][] {
  const [main, ...far] = optics.beams(view, sky);
  const { kmax = Infinity } = view;
  return [main.map((beam) => (beam.mmax > kmax ? resizeAlm(beam, { mmax: kmax }) : beam)), ...far];
}

/** `instrument` gives a group's beams, by default its own. */
export function skyModel(
  components: number,
  epsilon: number,
  pool: WorkerPool,
  instrument: (group: Group) => View = instrumentOf,
): SkyModel {
  const shapeAt = (lmax: number): AlmShape => skyShape(lmax, components);
  const beamsAt = remembering((group, lmax) => beamsIn(instrument(group), group, shapeAt(lmax)));
  const layers = remembering((group, lmax) => layersOf(beamsAt(group, lmax), epsilon));
  return {
    field: "sky",
    shapeAt,
    layers,
    viewOf: instrument,
    through: (other) => skyModel(components, epsilon, pool, other),
    leaking(leakingDegrees) {
      return leakingDegrees ? this.through((group) => ({ ...instrument(group), leakingDegrees })) : this;
    },
    async convolution(group, lmax, within) {
      const all = layers(group, lmax);
      const { geometry } = group;
      const served = within ? all.map((layer) => servedBy(layer, within)) : all;
      const operator =
        geometry && !within
          ? await ringSetOperator({ geometry, beam: all[0].beams[0], lmax, pool })
          : await skyToLayers(served, shapeAt(lmax), pool);
      const { added } = instrument(group);
      return { layers: served, operator, known: added && (await operator.forward(packAlm(added, shapeAt(lmax)))) };
    },
    async coarseConvolution(group, lmax) {
      if (group.geometry) return this.convolution(group, lmax);
      const coarse = coarseLayersOf(beamsAt(group, lmax));
      return { layers: coarse, operator: await skyToLayers(coarse, shapeAt(lmax), pool, quickestPrecision(lmax)) };
    },
    async singleConvolution(group, lmax) {
      if (group.geometry) return this.convolution(group, lmax);
      const all = layers(group, lmax);
      return { layers: all, operator: await skyToLayers(all, shapeAt(lmax), pool, "single") };
    },
    power({ groups, factorSums }, lmax) {
      const ofGroup = (group: Group): DegreeMatrix => {
        const byLayer = beamsAt(group, lmax);
        const whole = byLayer[0].map((_, j) => combineAlm(byLayer.map((beams) => beams[j])));
        return powerThrough(whole, factorSums[group.index], shapeAt(lmax));
      };
      return groups.slice(1).reduce((sum, group) => addDegreeMatrices(sum, ofGroup(group)), ofGroup(groups[0]));
    },
  };
}

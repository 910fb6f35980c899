/** The file that `unbeam accumulate` writes; docs/own-formats.md describes it. */

import {
  dataShape,
  type MomentLimits,
  productsOf,
  weightShape,
} from "../../../operators/convolution/moments/moments.js";
import type { SeriesShape } from "../../../operators/convolution/series/series.js";
import { InputError } from "../../../operators/errors.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { MAX_LMAX } from "../../../operators/sphere/alm.js";
import { MAX_NSIDE, pixelCount } from "../../../operators/sphere/healpix.js";
import {
  BIN_SUMS,
  type DescribedMoments,
  momentLimitsOf,
  type StoredMoments,
  storedBasis,
} from "../../data/accumulated.js";
import { normaliseUnit } from "../../data/units.js";
import type { HeaderExtras } from "../fits/cards.js";
import type { FitsFile } from "../fits/file.js";
import { frameCards, frameOf } from "../fits/labels.js";
import { type ImageToWrite, writeFits } from "../fits/writer.js";
import { openOwn, readChecked, sectionOf } from "./container.js";

const VERSION = 2;

const seriesAxes = ({ lmax, orders }: SeriesShape): number[] => [lmax + 1, lmax + 1, orders.length, 4];

function sectionShapes(limits: MomentLimits, nside: number): Record<"WEIGHTS" | "DATA" | "BINS", number[]> {
  return {
    WEIGHTS: seriesAxes(weightShape(limits)),
    DATA: seriesAxes(dataShape(limits)),
    BINS: [pixelCount(nside), BIN_SUMS.length],
  };
}

/** What `accumulate` gave, for `openMoments`. */
export async function writeMoments(
  path: string,
  accumulated: DescribedMoments,
  { history }: HeaderExtras = {},
): Promise<void> {
  const { moments, bins, signatures } = accumulated;
  const cards = {
    UNBEAM: "MOMENTS",
    FORMATV: VERSION,
    LMAX: moments.lmax,
    KMAX: accumulated.kmax,
    PLATE: accumulated.plate,
    KSTEP: moments.orderStep ?? 1,
    EPSILON: moments.epsilon,
    NSAMPLES: moments.samples,
    WEIGHTED: accumulated.weighted,
    NSIDE: bins.nside,
    DATAUNIT: accumulated.unit,
    UNB_PANG: accumulated.polarisationAngle,
    UNB_PEFF: accumulated.polarisationEfficiency,
    UNB_FREQ: accumulated.band?.centre,
    ...frameCards(accumulated.frame),
  };
  const totals = Float64Array.from([moments.weightSum, moments.dataPower, ...signatures]);
  const data = { WEIGHTS: moments.weights, DATA: moments.data, BINS: bins.sums };
  const sections = Object.entries(sectionShapes(moments, bins.nside)).map(([name, shape]) => ({
    shape,
    data: data[name as keyof typeof data],
    cards: { EXTNAME: name },
  }));
  await writeFits(path, [
    { shape: [totals.length], data: totals, cards, history },
    ...sections,
    ...factorSections(accumulated),
  ]);
}

function factorSections(accumulated: DescribedMoments): ImageToWrite[] {
  const { matrices, coefficients } = storedBasis({ ...accumulated.moments, matrices: accumulated.matrices });
  const { pairs } = productsOf(accumulated.moments);
  const section = (name: string, shape: number[], values: readonly number[]): ImageToWrite => ({
    shape,
    data: Float64Array.from(values),
    cards: { EXTNAME: name },
  });
  return [
    section("MATRICES", [matrices.length, 3, 3], matrices.flat()),
    section("PAIRS", [pairs.length, 2], pairs.flat()),
    section("PRODUCTS", [pairs.length, matrices.length, matrices.length], coefficients.flat(2)),
  ];
}

function rowsOf<T>(values: ArrayLike<T>, length: number): T[][] {
  return Array.from({ length: values.length / length }, (_, row) =>
    Array.from(values).slice(row * length, (row + 1) * length),
  );
}

/** There are at most nine matrices, and so 45 pairs. */
async function readFactors(file: FitsFile): Promise<Pick<StoredMoments, "matrices" | "products">> {
  const countOf = (name: string): number => Math.min(45, file.hdus.find((hdu) => hdu.name === name)?.shape[0] || 1);
  const [count, sets] = [countOf("MATRICES"), countOf("PAIRS")];
  const matrices = rowsOf(await readChecked(sectionOf(file, "MATRICES", [count, 3, 3])), 9);
  const pairs = rowsOf(await readChecked(sectionOf(file, "PAIRS", [sets, 2])), 2) as [number, number][];
  const coefficients = rowsOf(
    rowsOf(await readChecked(sectionOf(file, "PRODUCTS", [sets, count, count])), count),
    count,
  );
  return { matrices, products: count > 1 ? { pairs, coefficients } : undefined };
}

/**
 * Version 1 has the exact Σ w·d², while χ² needs it with the same error on the monopole as the moments have. Version 2
 * has it so wherever the monopole is bright.
 */
function powerOfVersion1(dataPower: number, weightSum: number, weights: Float64Array, data: Float64Array): number {
  return dataPower + (data[0] / weights[0]) ** 2 * (weights[0] - weightSum);
}

/** Reads the headers and checks the layout. The moments themselves are read, and their checksums verified, by `load`. */
export async function openMoments(path: string): Promise<StoredMoments> {
  const file = await openOwn(path, "MOMENTS", VERSION);
  const [primary] = file.hdus;
  const { header } = primary;
  if (primary.shape.length !== 1 || primary.shape[0] < 2)
    throw new InputError(`${path}: its totals are missing. Accumulate again.`);
  const [weightSum, dataPower, ...signatures] = await readChecked(primary);
  const lmax = header.integer("LMAX", 0, MAX_LMAX);
  const isVersion1 = header.integer("FORMATV", 1) === 1;
  const served = {
    lmax,
    kmax: header.integer("KMAX", 0, lmax),
    orderStep: header.integer("KSTEP", 1, MAX_LMAX),
    plate: header.values.get("PLATE") === true,
    ...(isVersion1 ? {} : await readFactors(file)),
  };
  const limits = momentLimitsOf(served);
  const [nside, samples, epsilon] = [
    header.integer("NSIDE", 1, MAX_NSIDE),
    header.integer("NSAMPLES"),
    header.number("EPSILON") ?? 0,
  ];
  const sections = Object.entries(sectionShapes(limits, nside)).map(([name, shape]) => sectionOf(file, name, shape));
  const centre = header.number("UNB_FREQ");
  return {
    ...served,
    name: path,
    length: samples,
    epsilon,
    nside,
    signatures,
    weighted: header.values.get("WEIGHTED") === true,
    unit: normaliseUnit(header.text("DATAUNIT")),
    frame: frameOf(file, primary),
    polarisationAngle: header.number("UNB_PANG"),
    polarisationEfficiency: header.number("UNB_PEFF"),
    band: centre ? { centre } : undefined,
    async load() {
      const arrays: Float64Array[] = [];
      for (const hdu of sections) arrays.push(await readChecked(hdu, sharedVector(hdu.dataBytes / 8)));
      const [weights, data, sums] = arrays;
      const isBright = isVersion1 && data[0] ** 2 > 0.8 * weights[0] * dataPower;
      const power = isBright ? powerOfVersion1(dataPower, weightSum, weights, data) : dataPower;
      return {
        moments: { ...limits, epsilon, samples, weightSum, dataPower: power, weights, data },
        bins: { nside, sums },
        signatures,
      };
    },
  };
}

/** The bright part of bright-part.ts, for the records of nodes. Their weights have either sign, so it goes by sums alone. */
import { Matrix } from "ml-matrix";
import { total } from "../../algebra/vector.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { defineTask } from "../../parallel/task.js";
import { countOf, type SortedBatch, WEIGHT } from "./batch.js";
import { type BrightPart, brightAt, chooseBrightPart, spannedInverse } from "./bright-part.js";
import type { FactorProducts } from "./moments.js";
import type { Recorded } from "./records.js";

/** Entry [j][set] is how much of each product's number goes into w·c_j·c_0. */
const withFirstFactor = ({ coefficients }: FactorProducts): Float64Array[] =>
  coefficients[0].map((_, j) => Float64Array.from(coefficients, (matrix) => matrix[j][0]));

function weightIn(records: Float64Array, at: number, shares: Float64Array): number {
  let weight = 0;
  for (let set = 0; set < shares.length; set++) weight += shares[set] * records[at + WEIGHT + set];
  return weight;
}

const TEMPLATES = Matrix.eye(4).to2DArray();
const FITTED_NODES = 2 ** 15;

/** From a few whole segments, from all over the batch. */
export function brightPartOfNodes(batch: SortedBatch, products: FactorProducts, lmax: number): BrightPart | undefined {
  const stride = Math.ceil(total(batch.segments.map(countOf)) / FITTED_NODES);
  const some = (batch.segments as Recorded[]).filter((_, i) => i % stride === 0);
  const [shares] = withFirstFactor(products);
  const sums = new Float64Array(20);
  const templates = new Float64Array(4);
  for (const { records, recordLength } of some) {
    for (let at = 0; at < records.length; at += recordLength) {
      const weight = weightIn(records, at, shares);
      for (let j = 0; j < 4; j++) templates[j] = brightAt(TEMPLATES[j], batch, records, at);
      for (let j = 0; j < 4; j++) {
        for (let k = 0; k < 4; k++) sums[4 * j + k] += weight * templates[j] * templates[k];
        sums[16 + j] += records[at + WEIGHT + shares.length] * templates[j];
      }
    }
  }
  const gram = Matrix.from1DArray(4, 4, sums.subarray(0, 16));
  const weightSum = sums[0] || 1;
  const mean = sums[16] / weightSum;
  const centred = Matrix.columnVector(gram.getRow(0).map((value, j) => sums[16 + j] - mean * value));
  const slopes = spannedInverse(gram).mmul(centred);
  const aboutMean = total(some.map(({ power }) => power)) - mean * sums[16];
  const variances: [number, number] = [aboutMean / weightSum, (aboutMean - slopes.dot(centred)) / weightSum];
  const part = slopes.getColumn(0);
  return chooseBrightPart({ mean, part: part.with(0, part[0] + mean), variances }, lmax);
}

interface SubtractionJob {
  batch: SortedBatch;
  part: BrightPart;
  shares: Float64Array[];
}

/** Gives the fall in Σ w·d². */
export const subtractAtNodes = defineTask(import.meta.url, "subtractAtNodes", (job: SubtractionJob) => (piece) => {
  const { batch, part, shares } = job;
  const { records, recordLength } = batch.segments[piece];
  const data = WEIGHT + shares[0].length;
  let fall = 0;
  for (let at = 0; at < records.length; at += recordLength) {
    const bright = brightAt(part, batch, records, at);
    const before = records[at + data];
    for (let j = 0; j < shares.length; j++) records[at + data + j] -= bright * weightIn(records, at, shares[j]);
    fall += bright * (before + records[at + data]);
  }
  return fall;
});

/** Changes the batch's data, whose Σ w·d² is `power`, and returns that of what is left. */
export async function takeOffNodes(
  part: BrightPart,
  batch: SortedBatch,
  power: number,
  products: FactorProducts,
  pool: WorkerPool,
): Promise<number> {
  const job = { batch, part, shares: withFirstFactor(products) };
  return power - total(await pool.map(subtractAtNodes, job, batch.segments.length));
}

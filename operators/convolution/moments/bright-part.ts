/**
 * A monopole or dipole far above the rest of the signal. It comes off the samples before they are spread, and goes back
 * into the moments afterwards by way of the weights' own. The errors of the two kinds of moment then agree on it, and
 * cancel when a solve takes it off again, so that `epsilon` is relative to the rest.
 */
import { Matrix } from "ml-matrix";
import { concatenate, dot, total } from "../../algebra/vector.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { sharedVector } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";
import { matrixFunction } from "../../sphere/degree-matrix.js";
import { quickCosine } from "../../sphere/quick-cosine.js";
import { addSeries, seriesIndex, seriesLength } from "../series/series.js";
import { countOf, DATA, FACTORS, PHI, type SortedBatch, THETA, WEIGHT } from "./batch.js";
import { dataShape, type Moments, productsOf, weightShape } from "./moments.js";

/** The amplitudes of 1, x, y and z of the line of sight. */
export type BrightPart = readonly number[];

export interface WeightedSignal {
  readonly theta: Float64Array;
  readonly phi: Float64Array;
  readonly weight: Float64Array;
  /** Weight times signal. */
  readonly data: Float64Array;
  /** The first of them multiplies the bright part. */
  readonly factors: readonly Float64Array[];
}

const QUARTER = Math.PI / 2;
const FITTED_SAMPLES = 16384;
/** A direction that the samples span less than this is left out, lest the sky pass for a huge dipole along it. */
const LEAST_SPAN = 1e-4;
/** A part is bright if it has this many times the power of what it leaves. */
const BRIGHT = 4;

/** The least-squares monopole alone, and with the dipole; and the variances about each. */
export interface BrightFit {
  readonly mean: number;
  readonly part: BrightPart;
  readonly variances: [number, number];
}

export const spannedInverse = (gram: Matrix): Matrix =>
  matrixFunction(gram, (value, largest) => (value > LEAST_SPAN * largest ? 1 / value : 0));

/** From some of the samples. */
export function fitBrightPart(samples: WeightedSignal): BrightFit {
  const { theta, phi, weight, data, factors } = samples;
  const stride = Math.ceil(theta.length / FITTED_SAMPLES);
  const picked = Array.from({ length: Math.ceil(theta.length / stride) || 0 }, (_, j) => j * stride);
  const rows = picked.filter((i) => weight[i] > 0);
  const column = (value: (i: number) => number): Float64Array =>
    Float64Array.from(rows, (i) => Math.sqrt(weight[i]) * value(i));
  const template = (value: (i: number) => number): Float64Array => column((i) => (factors[0]?.[i] ?? 1) * value(i));
  const templates = [
    template(() => 1),
    template((i) => Math.sin(theta[i]) * Math.cos(phi[i])),
    template((i) => Math.sin(theta[i]) * Math.sin(phi[i])),
    template((i) => Math.cos(theta[i])),
  ];
  const signal = column((i) => data[i] / weight[i]);
  const weightSum = dot(templates[0], templates[0]) || 1;
  const mean = dot(templates[0], signal) / weightSum;
  const centred = signal.map((value, i) => value - mean * templates[0][i]);
  const gram = new Matrix(templates.map((left) => templates.map((right) => dot(left, right))));
  const slopes = spannedInverse(gram)
    .mmul(Matrix.columnVector(templates.map((each) => dot(each, centred))))
    .getColumn(0);
  const rest = centred.map((value, i) => value - total(slopes.map((slope, j) => slope * templates[j][i])));
  const variances: [number, number] = [dot(centred, centred) / weightSum, dot(rest, rest) / weightSum];
  return { mean, part: slopes.with(0, slopes[0] + mean), variances };
}

/** About as many as a fit takes, from all over the batch. */
function someSamples({ cell, shift, segments }: SortedBatch): WeightedSignal {
  const stride = Math.ceil(total(segments.map(countOf)) / FITTED_SAMPLES);
  const [{ recordLength }] = segments;
  const column = (place: number): Float64Array =>
    concatenate(
      segments.map((segment) =>
        new Float64Array(Math.ceil(countOf(segment) / stride)).map(
          (_, i) => segment.records[recordLength * stride * i + place],
        ),
      ),
    );
  const [theta, phi] = [THETA, PHI].map((place) => column(place).map((cells) => cell * (cells - shift)));
  return {
    theta,
    phi,
    weight: column(WEIGHT),
    data: column(DATA),
    factors: recordLength > FACTORS ? [column(FACTORS)] : [],
  };
}

/** What is worth taking off the samples that were fitted, and those that follow them; often nothing. */
export function chooseBrightPart({ mean, part, variances }: BrightFit, lmax: number): BrightPart | undefined {
  if (lmax > 0 && variances[0] > (1 + BRIGHT) * variances[1]) return part;
  return mean ** 2 > BRIGHT * variances[0] ? [mean, 0, 0, 0] : undefined;
}

export const brightPartOf = (batch: SortedBatch, lmax: number): BrightPart | undefined =>
  chooseBrightPart(fitBrightPart(someSamples(batch)), lmax);

/** Its value at the record that starts at `at`. */
export function brightAt(part: BrightPart, { cell, shift }: SortedBatch, records: Float64Array, at: number): number {
  if (part[1] === 0 && part[2] === 0 && part[3] === 0) return part[0];
  const theta = cell * (records[at + THETA] - shift);
  const phi = cell * (records[at + PHI] - shift);
  const across = part[1] * quickCosine(phi) + part[2] * quickCosine(phi - QUARTER);
  return part[0] + (across * quickCosine(theta - QUARTER) + part[3] * quickCosine(theta));
}

export const subtractBrightPart = defineTask(
  import.meta.url,
  "subtractBrightPart",
  ({ batch, part, powers }: { batch: SortedBatch; part: BrightPart; powers: Float64Array }) =>
    (piece) => {
      const { records, recordLength } = batch.segments[piece];
      let power = 0;
      for (let at = 0; at < records.length; at += recordLength) {
        const weight = records[at + WEIGHT];
        if (weight === 0) continue;
        const factor = recordLength > FACTORS ? records[at + FACTORS] : 1;
        records[at + DATA] -= weight * factor * brightAt(part, batch, records, at);
        power += records[at + DATA] ** 2 / weight;
      }
      powers[piece] = power;
    },
);

/** Changes the batch's data, and returns Σ w·d² of what is left. */
export async function takeOff(part: BrightPart, batch: SortedBatch, pool: WorkerPool): Promise<number> {
  const powers = sharedVector(batch.segments.length);
  await pool.run(subtractBrightPart, { batch, part, powers }, powers.length);
  return total(powers);
}

/** Σ w·c_0·d·(bright part), from the data's moments. */
function overlap([constant, x, y, z]: BrightPart, moments: Moments): number {
  const term = (m: number, n: number, q: number): number =>
    n > moments.lmax ? 0 : moments.data[seriesIndex(dataShape(moments), m, n, 0) + q];
  return constant * term(0, 0, 0) + z * term(0, 1, 0) + x * term(1, 1, 0) - y * term(1, 1, 2);
}

/** The moments of the same samples with the bright part added to their signal. It changes `moments.data`. */
export function putBack(part: BrightPart, moments: Moments): Moments {
  const [constant, x, y, z] = part;
  const shape = dataShape(moments);
  const wider = { ...shape, lmax: shape.lmax + 1 };
  const { coefficients } = productsOf(moments);
  const withFirstFactor = coefficients[0].map((_, j) => coefficients.map((matrix) => matrix[j][0]));
  const weights = new Float64Array(seriesLength(wider));
  addSeries(weights, wider, moments.weights, weightShape(moments), withFirstFactor);
  const before = overlap(part, moments);

  // A product with cos θ, sin θ or e^{±iφ} moves n and m by one.
  for (let m = 0, at = 0; m <= shape.lmax; m++) {
    for (let n = 0; n <= shape.lmax; n++) {
      for (let slot = 0; slot < shape.orders.length; slot++, at += 4) {
        const isCosine = (m + shape.orders[slot]) % 2 === 0;
        const mirror = n === 0 && !isCosine ? -1 : 1;
        const otherMirror = n === 0 && isCosine ? -1 : 1;
        const neighbour = (order: number, step: number, q: number): number =>
          weights[seriesIndex(wider, Math.abs(order), Math.abs(n + step), slot) + q] * (order < 0 && q >= 2 ? -1 : 1);
        const timesSine = (order: number, q: number): number =>
          ((isCosine ? 1 : -1) * (neighbour(order, 1, q) - otherMirror * neighbour(order, -1, q))) / 2;
        for (let q = 0; q < 4; q++) {
          const timesCosine = (neighbour(m, 1, q) + mirror * neighbour(m, -1, q)) / 2;
          const alongX = (timesSine(m - 1, q) + timesSine(m + 1, q)) / 2;
          const alongY = ((q < 2 ? 1 : -1) * (timesSine(m - 1, q ^ 2) - timesSine(m + 1, q ^ 2))) / 2;
          moments.data[at + q] += constant * neighbour(m, 0, q) + (z * timesCosine + x * alongX + y * alongY);
        }
      }
    }
  }
  return { ...moments, dataPower: moments.dataPower + before + overlap(part, moments) };
}

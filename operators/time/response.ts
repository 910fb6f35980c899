/** A detector's response in time: a time constant τ is 1/(1 + 2πi·f·τ), and integration over a sample is sinc(π·f). */
import { type LinearOperator, pooledOperator } from "../algebra/operator.js";
import { dot, total } from "../algebra/vector.js";
import { requireNumber } from "../errors.js";
import { BLOCKS_AT_ONCE, blockResponse, openBlockFilter } from "../kernels/block-filter.js";
import { fourier, powerOfTwoAbove } from "../noise/fourier.js";
import { defaultPool, type WorkerPool } from "../parallel/pool.js";
import { defineTask } from "../parallel/task.js";

export interface TimeResponse {
  /** In samples. A fit may make it negative, for a response that leads. */
  readonly timeConstant?: number;
  /** Whether a sample is the mean over the interval that is centred on it. */
  readonly sampleIntegration?: boolean;
}

/** Longer ones would need blocks beyond the kernels' memory. */
const LONGEST_TIME_CONSTANT = 10_000;

/** The real and imaginary part of the response, at a frequency in cycles a sample. */
export function transferAt({ timeConstant = 0, sampleIntegration }: TimeResponse, frequency: number): [number, number] {
  const lag = 2 * Math.PI * frequency * timeConstant;
  const phase = Math.PI * frequency;
  const gain = (sampleIntegration && phase !== 0 ? Math.sin(phase) / phase : 1) / (1 + lag * lag);
  return [gain, -gain * lag];
}

/** The longest lag at which samples are coupled. */
export function reachOf({ timeConstant = 0 }: TimeResponse): number {
  return powerOfTwoAbove(Math.max(512, 60 * Math.abs(timeConstant)));
}

/** The samples at a stretch's start and end that still feel, by over 1e-6, the unknown signal beyond it. */
export function unsettledSamples({ timeConstant = 0 }: TimeResponse): { before: number; after: number } {
  const settling = (lag: number): number => Math.ceil(14 * Math.max(0, lag)) + 8;
  return { before: settling(timeConstant), after: settling(-timeConstant) };
}

/**
 * h_t for t = −reach … reach. The response's jump at the Nyquist frequency gives it long tails on both sides, which are
 * tapered off; that changes it only within a few cycles in `reach` of that frequency.
 */
function impulseResponse(response: TimeResponse): Float64Array {
  const reach = reachOf(response);
  const size = 16 * reach;
  const spectrum = new Float64Array(2 * size);
  for (let j = 0; j < size; j++) spectrum.set(transferAt(response, (j <= size / 2 ? j : j - size) / size), 2 * j);
  const reversed = fourier(spectrum);
  const taper = (t: number): number => Math.cos((Math.PI / 2) * Math.max(0, (2 * Math.abs(t)) / reach - 1)) ** 2;
  const kernel = Float64Array.from({ length: 2 * reach + 1 }, (_, i) => {
    const t = i - reach;
    return taper(t) * reversed[2 * ((size - t) % size)];
  });
  const sum = total(kernel);
  return kernel.map((value) => value / sum);
}

interface FilterJob {
  reach: number;
  transform: Float64Array;
  input: Float64Array;
  out: Float64Array;
}

const BLOCK_IN_REACHES = 8;
const usefulLength = (reach: number): number => (BLOCK_IN_REACHES - 2) * reach;

/** Overlap-save, with zeros beyond both ends. */
export const convolvePiece = defineTask(
  import.meta.url,
  "convolvePiece",
  ({ reach, transform, input, out }: FilterJob) => {
    const { blocks, run } = openBlockFilter(transform);
    const step = usefulLength(reach);
    return (piece) => {
      const starts = blocks.map((_, i) => (piece * BLOCKS_AT_ONCE + i) * step);
      for (const [i, start] of starts.entries()) {
        const from = Math.max(0, start - reach);
        blocks[i].fill(0).set(input.subarray(from, start + step + reach), from - start + reach);
      }
      run();
      for (const [i, start] of starts.entries()) {
        if (start < out.length) out.set(blocks[i].subarray(reach, reach + Math.min(step, out.length - start)), start);
      }
    };
  },
);

/** What filters a block with the kernel, or with `direction` −1 with its mirror image. */
function blockTransform(kernel: Float64Array, reach: number, direction: number): Float64Array {
  const size = BLOCK_IN_REACHES * reach;
  const padded = new Float64Array(2 * size);
  for (let t = -reach; t <= reach; t++) padded[2 * ((size - direction * t) % size)] = kernel[reach + t];
  return blockResponse(fourier(padded));
}

/**
 * Returns the function that makes the response's operator on an unbroken stretch of samples. The signal is taken to stay
 * at its first value before the stretch and at its last after it, so that a constant passes unchanged.
 */
export function stretchResponses(response: TimeResponse, pool: WorkerPool): (length: number) => LinearOperator {
  requireNumber("The time constant, in samples,", Math.abs(response.timeConstant ?? 0), 0, LONGEST_TIME_CONSTANT);
  const reach = reachOf(response);
  const kernel = impulseResponse(response);
  const [forwards, backwards] = [1, -1].map((direction) => blockTransform(kernel, reach, direction));
  // What the first and the last sample add to those near them, for all that lies beyond.
  const fromStart = new Float64Array(reach);
  const fromEnd = new Float64Array(reach);
  for (let i = reach - 1; i >= 0; i--) {
    fromStart[i] = (fromStart[i + 1] ?? 0) + kernel[reach + i + 1];
    fromEnd[reach - 1 - i] = (fromEnd[reach - 2 - i] ?? 0) + kernel[reach - 1 - i];
  }
  return (length) => {
    const pieces = Math.ceil(length / (BLOCKS_AT_ONCE * usefulLength(reach)));
    const near = Math.min(reach, length);
    const [head, tail] = [fromStart.subarray(0, near), fromEnd.subarray(reach - near)];
    return pooledOperator({
      rows: length,
      columns: length,
      async forward(input, out) {
        await pool.run(convolvePiece, { reach, transform: forwards, input, out }, pieces);
        for (let i = 0; i < near; i++) out[i] += head[i] * input[0];
        for (let i = 0; i < near; i++) out[length - near + i] += tail[i] * input[length - 1];
      },
      async adjoint(input, out) {
        await pool.run(convolvePiece, { reach, transform: backwards, input, out }, pieces);
        out[0] += dot(head, input);
        out[length - 1] += dot(tail, input.subarray(length - near));
      },
      overwrites: true,
    });
  };
}

/** The response on `length` consecutive samples. */
export function timeResponse(
  length: number,
  { pool = defaultPool(), ...response }: TimeResponse & { pool?: WorkerPool },
): LinearOperator {
  requireNumber("The time constant, in samples,", response.timeConstant ?? 0, 0, LONGEST_TIME_CONSTANT);
  return stretchResponses(response, pool)(length);
}

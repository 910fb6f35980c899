import { fftPlan, goodSize } from "./fft.js";
import { openWorkspace } from "./loader.js";

/** Elements are four numbers, two real parts and then two imaginary parts: two sequences side by side. */
export type Chirp = (input: Float64Array, output: Float64Array) => void;

/** e^{i(πj²/period + j·step)} for each j. */
function chirpFactors(period: number, count: number, step: number): Float64Array {
  const factors = new Float64Array(2 * count);
  for (let j = 0; j < count; j++) {
    const angle = (Math.PI * ((j * j) % (2 * period))) / period + j * step;
    factors[2 * j] = Math.cos(angle);
    factors[2 * j + 1] = Math.sin(angle);
  }
  return factors;
}

/** Writes the conjugate chirp over `size`, for the lags 1 − inputs … outputs − 1, to the first sequence of a transform's input. */
function writeLags(
  elements: Float64Array,
  positions: Int32Array,
  period: number,
  inputs: number,
  outputs: number,
): void {
  const size = positions.length;
  const chirp = chirpFactors(period, Math.max(inputs, outputs), 0);
  elements.fill(0);
  for (let lag = 1 - inputs; lag < outputs; lag++) {
    const at = positions[(lag + size) % size] >> 3;
    elements[at] = chirp[2 * Math.abs(lag)] / size;
    elements[at + 2] = -chirp[2 * Math.abs(lag) + 1] / size;
  }
}

/**
 * out_k = e^{ik·outputTurn}·Σ_j in_j·e^{ij·inputTurn}·e^{2πijk/period} for any period and any numbers of inputs and
 * outputs, by Bluestein's convolution: jk = (j² + k² − (k − j)²)/2. Takes over this thread's workspace.
 */
export function openChirp(
  period: number,
  inputs: number,
  outputs: number,
  { inputTurn = 0, outputTurn = 0 } = {},
): Chirp {
  const size = goodSize(inputs + outputs - 1, 4);
  const { plan, positions } = fftPlan(size);
  const inOrder = positions.map((_, j) => 32 * j);
  const { kernels, views, at } = openWorkspace({
    plan,
    positions,
    inOrder,
    // Both transforms have one sign, so the second comes out reversed.
    reversed: inOrder.map((offset) => (32 * size - offset) % (32 * size)),
    before: chirpFactors(period, inputs, inputTurn),
    after: chirpFactors(period, outputs, outputTurn),
    response: 2 * size,
    first: 4 * size,
    second: 4 * size,
    input: 4 * inputs,
    output: 4 * outputs,
  });
  const { first, response } = views;
  writeLags(first, positions, period, inputs, outputs);
  kernels.fft(at.first, at.plan);
  for (let j = 0; j < response.length; j++) response[j] = first[2 * j];
  return (input, output) => {
    views.input.set(input.subarray(0, 4 * inputs));
    first.fill(0);
    kernels.turnElements(at.first, at.positions, at.input, at.inOrder, at.before, inputs);
    kernels.fft(at.first, at.plan);
    kernels.turnElements(at.second, at.positions, at.first, at.inOrder, at.response, size);
    kernels.fft(at.second, at.plan);
    kernels.turnElements(at.output, at.inOrder, at.second, at.reversed, at.after, outputs);
    output.set(views.output);
  };
}

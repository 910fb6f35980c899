const floats = new Float32Array(2);
const both = new Float64Array(floats.buffer);

/** The double whose bits are these two floats. */
export function pairOf(first: number, second: number): number {
  floats[0] = first;
  floats[1] = second;
  return both[0];
}

/** A constant as the kernels of assembly/paired/ take it. */
export const paired = (value: number): number => pairOf(value, value);

/** How a kernel takes its constants: `paired`, or `plain`. */
export type Encoding = (value: number) => number;

export const plain: Encoding = (value) => value;

const floats = new Float32Array(2);
const both = new Float64Array(floats.buffer);

/** A constant as the kernels of assembly/paired/ take it: the double whose bits are two floats of this value. */
export function paired(value: number): number {
  floats.fill(value);
  return both[0];
}

/** How a kernel takes its constants: `paired`, or `plain`. */
export type Encoding = (value: number) => number;

export const plain: Encoding = (value) => value;

/** Which bits of a flag word drop its sample. A mask of more than 53 bits is given as a bigint, or as text. */
export type FlagMask = number | bigint | string;

export const ALL_BITS = 2n ** 64n - 1n;

export const bitsOf = (mask: FlagMask | undefined): bigint => (mask === undefined ? ALL_BITS : BigInt(mask));

/** Tells whether a word has one of the bits. */
export function bitTest(bits: bigint): (word: number) => boolean {
  if (bits === ALL_BITS) return (word) => word !== 0;
  const low = Number(BigInt.asIntN(32, bits));
  if (bits < 2n ** 32n) return (word) => (word & low) !== 0;
  return (word) => word !== 0 && Number.isFinite(word) && (BigInt(Math.trunc(word)) & bits) !== 0n;
}

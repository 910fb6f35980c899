/** The 32-bit ones' complement sum of DATASUM and CHECKSUM (FITS Standard 4.0, §4.4.2.7 and appendix J). */
import { sumOfWords } from "../../../operators/kernels/words.js";

const ALL_ONES = 2 ** 32 - 1;

function fold(sum: number): number {
  return sum === 0 ? 0 : sum % ALL_ONES || ALL_ONES;
}

/** Of the sums of two parts. */
export const joinedSum = (a: number, b: number): number => fold(a + b);

export class Checksum {
  /** `length` is the number of bytes before the first that will be added. */
  constructor(
    public value = 0,
    private length = 0,
  ) {}

  /** Adds the bytes that follow those added so far. They need not end on a word. */
  add(bytes: Uint8Array): this {
    for (let at = 0; at < bytes.length; ) {
      const phase = (this.length + at) % 4;
      // So many words stay in the cache.
      const end = at + 4 * Math.min(2 ** 15, Math.floor((bytes.length - at) / 4));
      let sum = this.value;
      if (phase !== 0 || end === at) sum += bytes[at++] * 256 ** (3 - phase);
      else {
        sum += sumOfWords(bytes.subarray(at, end));
        at = end;
      }
      this.value = fold(sum);
    }
    this.length += bytes.length;
    return this;
  }

  /** True for the sum of a whole HDU whose CHECKSUM is right. */
  get isBalanced(): boolean {
    return this.value === ALL_ONES;
  }

  /** The CHECKSUM text that balances an HDU summed with sixteen zeros in its place. */
  encode(): string {
    const isPunctuation = (code: number): boolean => (code > 0x39 && code < 0x41) || (code > 0x5a && code < 0x61);
    const text = Buffer.alloc(16);
    for (let i = 0; i < 4; i++) {
      const byte = (~this.value >>> (24 - 8 * i)) & 0xff;
      const codes = [0, 1, 2, 3].map((j) => 0x30 + (byte >> 2) + (j === 0 ? byte & 3 : 0));
      for (const j of [0, 2]) {
        while (isPunctuation(codes[j]) || isPunctuation(codes[j + 1])) {
          codes[j]++;
          codes[j + 1]--;
        }
      }
      // The value starts in column 12 of its card, one byte before a word does.
      for (const [j, code] of codes.entries()) text[(4 * j + i + 1) % 16] = code;
    }
    return text.toString("latin1");
  }
}

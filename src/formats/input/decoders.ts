/** Binary numbers to float64. Each type has a loop of its own, so that each compiles to a plain load. */

/** Reads values `step` bytes apart, from byte `at` on, into out[from … to − 1]. */
export type Decode = (view: DataView, at: number, step: number, out: Float64Array, from: number, to: number) => void;

/** The decoder that gives 1 where one of these bits is set, and else 0. */
export type TestBits = (bits: bigint) => Decode;

export interface NumberType {
  readonly name: string;
  readonly bytes: number;
  readonly decode: Decode;
  /** For integers of 64 bits, whose lowest a float64 loses. */
  readonly testBits?: TestBits;
}

/** `bias` is added to the high word first, so that small unsigned values stored with an offset of 2⁶³ stay exact. */
export function int64Decoder(little: boolean, signed: boolean, bias = 0): Decode {
  const [high, low] = little ? [4, 0] : [0, 4];
  return (view, at, step, out, from, to) => {
    for (let i = from; i < to; i++, at += step) {
      const upper = signed ? view.getInt32(at + high, little) : view.getUint32(at + high, little);
      out[i] = upper * 2 ** 32 + bias + view.getUint32(at + low, little);
    }
  };
}

/** `flipped` has the bits that are stored inverted, as FITS does with the highest of an unsigned integer. */
export function int64Bits(little: boolean, flipped = 0n): TestBits {
  return (bits) => (view, at, step, out, from, to) => {
    for (let i = from; i < to; i++, at += step) out[i] = (view.getBigUint64(at, little) ^ flipped) & bits ? 1 : 0;
  };
}

function decoders(little: boolean): Partial<Record<string, Decode>> {
  return {
    float64(view, at, step, out, from, to) {
      // With the byte order as a literal, the commonest loop has no branch.
      if (little) for (let i = from; i < to; i++, at += step) out[i] = view.getFloat64(at, true);
      else for (let i = from; i < to; i++, at += step) out[i] = view.getFloat64(at, false);
    },
    float32(view, at, step, out, from, to) {
      for (let i = from; i < to; i++, at += step) out[i] = view.getFloat32(at, little);
    },
    int64: int64Decoder(little, true),
    uint64: int64Decoder(little, false),
    int32(view, at, step, out, from, to) {
      for (let i = from; i < to; i++, at += step) out[i] = view.getInt32(at, little);
    },
    uint32(view, at, step, out, from, to) {
      for (let i = from; i < to; i++, at += step) out[i] = view.getUint32(at, little);
    },
    int16(view, at, step, out, from, to) {
      for (let i = from; i < to; i++, at += step) out[i] = view.getInt16(at, little);
    },
    uint16(view, at, step, out, from, to) {
      for (let i = from; i < to; i++, at += step) out[i] = view.getUint16(at, little);
    },
    int8(view, at, step, out, from, to) {
      for (let i = from; i < to; i++, at += step) out[i] = view.getInt8(at);
    },
    uint8(view, at, step, out, from, to) {
      for (let i = from; i < to; i++, at += step) out[i] = view.getUint8(at);
    },
  };
}

const [BIG_ENDIAN, LITTLE_ENDIAN] = [decoders(false), decoders(true)];

/** The type of a name such as "float32" or "uint8", if there is one. */
export function numberType(name: string, littleEndian = false): NumberType | undefined {
  const decode = (littleEndian ? LITTLE_ENDIAN : BIG_ENDIAN)[name];
  if (!decode) return undefined;
  const testBits = name.endsWith("int64") ? int64Bits(littleEndian) : undefined;
  return { name, bytes: Number(name.replace(/\D+/, "")) / 8, decode, testBits };
}

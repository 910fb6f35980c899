/** PNG files. The encoders on npm that write a palette compress in JavaScript, several times slower. */
import zlib from "node:zlib";
import crc from "crc-32";
import type { Colour } from "./palette.js";

/** Row by row, each pixel is an index into `colours`. */
export interface Bitmap {
  readonly width: number;
  readonly height: number;
  readonly pixels: Uint8Array | Uint16Array;
  readonly colours: readonly Colour[];
}

const SIGNATURE = Buffer.from("\x89PNG\r\n\x1a\n", "latin1");
const [BIT_DEPTH, TRUE_COLOUR, INDEXED_COLOUR] = [8, 2, 3];

/** Node has its own from 20.15 on. */
const checksumOf: (bytes: Uint8Array) => number = zlib.crc32 ?? crc.buf;

function word(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

function chunk(type: string, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat([Buffer.from(type), ...parts]);
  return Buffer.concat([word(body.length - type.length), body, word(checksumOf(body) | 0)]);
}

export function encodePng({ width, height, pixels, colours }: Bitmap): Buffer {
  const indexed = pixels instanceof Uint8Array;
  const palette = Uint8Array.from(colours.flat());
  const samples = indexed ? pixels : new Uint8Array(3 * pixels.length);
  if (!indexed) for (let i = 0; i < samples.length; i++) samples[i] = palette[3 * pixels[(i / 3) | 0] + (i % 3)];
  const stride = samples.length / height;
  // Each row starts with a zero: no filter.
  const rows = new Uint8Array((stride + 1) * height);
  for (let y = 0; y < height; y++) rows.set(samples.subarray(y * stride, (y + 1) * stride), y * (stride + 1) + 1);
  return Buffer.concat([
    SIGNATURE,
    chunk("IHDR", word(width), word(height), Uint8Array.of(BIT_DEPTH, indexed ? INDEXED_COLOUR : TRUE_COLOUR, 0, 0, 0)),
    ...(indexed ? [chunk("PLTE", palette)] : []),
    chunk("IDAT", zlib.deflateSync(rows, { level: 1, strategy: zlib.constants.Z_RLE })),
    chunk("IEND"),
  ]);
}

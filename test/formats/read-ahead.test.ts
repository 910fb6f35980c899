import { appendFileSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { openFits } from "../../src/formats/fits/file.js";
import { verified } from "../../src/formats/fits/verification.js";
import { writeFits } from "../../src/formats/fits/writer.js";
import { blockReader } from "../../src/formats/input/read-ahead.js";
import { openSource } from "../../src/formats/input/source.js";
import { scratchFiles } from "./files.js";

const scratch = scratchFiles();
const BLOCK = 100;
const bytes = Buffer.from(new Uint8Array(6000).map((_, i) => (i * i + (i >> 7)) % 251));
const run = (first, count) => Array.from({ length: count }, (_, i) => first + BLOCK * i);

/** Notes where `source` is read, on this thread and in the background. */
function watched(source) {
  const places = { own: [], background: [] };
  const noting = (list, read) => (into, position) => {
    list.push(position);
    return read(into, position);
  };
  const reader = () => noting(places.own, source.reader());
  return {
    places,
    source: { ...source, reader, readInBackground: noting(places.background, source.readInBackground) },
  };
}

test.each([
  ["plain", bytes],
  ["gzipped", gzipSync(bytes)],
])("blocks of a %s file are right in long passes, after jumps, and at the end", async (_, contents) => {
  const end = 5950;
  const readBlock = blockReader(await openSource(scratch(contents)), BLOCK, end);
  for (const position of [...run(7, 20), ...run(2207, 12), ...run(1007, 2), ...run(3000, 30)]) {
    const block = await readBlock(position);
    await new Promise((resolve) => setTimeout(resolve, 1));
    expect(Buffer.from(block)).toEqual(bytes.subarray(position, Math.min(end, position + BLOCK)));
  }
});

test("a long pass reads each block once, and all but the first few in the background", async () => {
  const { places, source } = watched(await openSource(scratch(bytes)));
  const readBlock = blockReader(source, BLOCK, bytes.length);
  for (const position of run(0, 60)) await readBlock(position);
  expect(places).toEqual({ own: run(0, 8), background: run(800, 52) });
});

test("a file that changes during a long pass is refused", async () => {
  const path = scratch(bytes);
  const readBlock = blockReader(await openSource(path), BLOCK, bytes.length);
  for (const position of run(0, 20)) await readBlock(position);
  appendFileSync(path, "more");
  const rest = async () => {
    for (const position of run(2000, 40)) await readBlock(position);
  };
  await expect(rest()).rejects.toThrow(/changed while it was being read/);
});

test.each([
  ["sound", 0, undefined],
  ["damaged", 1, expect.stringMatching(/DATASUM/)],
])("the checksum of a %s file comes from the blocks that were fetched ahead", async (_, flipped, verdict) => {
  const path = scratch();
  await writeFits(path, [{ shape: [3600], data: [new Float64Array(3600).map((_, i) => Math.sin(i))] }]);
  const contents = readFileSync(path);
  contents[contents.length - 1000] ^= flipped;
  const file = await openFits(scratch(contents));
  const [hdu] = file.hdus;
  const { places, source } = watched(hdu.source);
  const checked = verified(file, { ...hdu, source });
  const readBlock = blockReader(checked.source, BLOCK, contents.length);
  for (const position of run(hdu.dataStart, 288)) await readBlock(position);
  expect(await checked.verify()).toEqual(verdict);
  expect(places.own.filter((position) => position >= hdu.dataStart)).toHaveLength(8);
});

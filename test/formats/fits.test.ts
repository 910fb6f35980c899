import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Checksum } from "../../src/formats/fits/checksum.js";
import { openFits } from "../../src/formats/fits/file.js";
import { readImage } from "../../src/formats/fits/image.js";
import { tablesOf } from "../../src/formats/fits/table.js";
import { writeFits } from "../../src/formats/fits/writer.js";
import { readColumns } from "../../src/formats/input/table.js";
import { fits, hdu, largestDifference, refusal, scratchFiles, table } from "./files.js";

const scratch = scratchFiles();

async function firstTable(bytes) {
  const [found] = tablesOf(await openFits(scratch(bytes)));
  const numeric = found.columns.filter((column) => column.numeric);
  return (await readColumns(found, numeric)).map((values) => [...values]);
}

test("any text and any number survive a header", async () => {
  const text = fc.oneof(
    fc.string({ unit: "grapheme", maxLength: 90 }),
    fc.string({ unit: fc.constantFrom("'", "&", " ", "/", "x"), size: "large" }),
    fc.string({ unit: fc.constantFrom("\\", "u", "00b5", "\\u00b5", "µ", "Â") }),
  );
  const path = scratch();
  const property = fc.asyncProperty(text, fc.double({ noNaN: true, noDefaultInfinity: true }), async (TEXT, number) => {
    await writeFits(path, [
      { cards: { TEXT: [TEXT, "remark"], NUMBER: number, YES: true }, history: [`${TEXT}\nEND`] },
    ]);
    const [{ header }] = (await openFits(path)).hdus;
    expect(header.values.get("TEXT").trimEnd()).toBe(TEXT.trimEnd());
    expect(header.history.join("")).toBe(`${TEXT}\nEND`);
    expect(header.number("NUMBER") === number && header.values.get("YES")).toBe(true);
    expect(readFileSync(path, "latin1")).toMatch(/^[ -~]*$/);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test("the checksum is encoded as in the standard's example, and does not depend on the chunks", () => {
  expect(new Checksum(868229149).encode()).toBe("hcHjjc9ghcEghc9g");
  const bytes = new Uint8Array(1001).map((_, i) => 255 - ((i * i) % 7));
  const pieces = new Checksum().add(bytes.subarray(0, 3)).add(bytes.subarray(3, 514)).add(bytes.subarray(514));
  expect(pieces.value).toBe(new Checksum().add(bytes).value);
});

test.each([4, 36, 4096, 300_004])(
  "the checksum of %i bytes, nearly all at their highest, is that of whole numbers",
  (length) => {
    const bytes = Buffer.from(new Uint8Array(length).map((_, i) => 255 - Number(i % 1001 === 2)));
    let sum = 0n;
    for (let at = 0; at < length; at += 4) sum += BigInt(bytes.readUInt32BE(at));
    expect(new Checksum().add(bytes).value).toBe(Number(sum % 0xffffffffn));
  },
);

test("images are written and read in chunks, and one changed bit is caught", async () => {
  const values = new Float64Array(3 * 5 * 10_000).map((_, i) => Math.sin(i));
  const path = scratch();
  await writeFits(path, [
    { shape: [3, 5, 10_000], data: [values.subarray(0, 7), values.subarray(7)], cards: { LMAX: 4 } },
  ]);
  const [image] = (await openFits(path)).hdus;
  expect([image.shape, image.header.number("NAXIS1")]).toEqual([[3, 5, 10_000], 10_000]);
  expect(largestDifference(await readImage(image), values)).toBe(0);
  const bytes = readFileSync(path);
  for (const [at, word] of [
    [1_100_000, "DATASUM"],
    [bytes.indexOf("LMAX") + 29, "CHECKSUM"],
  ]) {
    const damaged = Buffer.from(bytes);
    damaged[at] ^= 1;
    expect(await refusal(readImage((await openFits(scratch(damaged))).hdus[0]))).toContain(word);
  }
  expect(await refusal(writeFits(path, [{ shape: [4], data: values }]))).toContain("4 rows were announced");
});

test("integer images are scaled", async () => {
  const cards = { SIMPLE: true, BITPIX: 16, NAXIS: 1, NAXIS1: 3, BSCALE: 0.5, BZERO: 10, BLANK: 7 };
  const [image] = (await openFits(scratch(hdu(cards, Buffer.from([255, 254, 0, 7, 1, 0]))))).hdus;
  expect([...(await readImage(image))]).toEqual([9, Number.NaN, 138]);
});

test("every numeric type of a binary table, with scaling, nulls and unsigned offsets", async () => {
  const columns = {
    name: { form: "A", values: "ab" },
    byte: { form: "B", values: [0, 200], zero: -128 },
    short: { form: "I", values: [-3, 99], scale: 0.25, zero: 1, blank: 99 },
    long: { form: "K", values: [-5, 2 ** 40] },
    unsigned: { form: "K", values: [-(2n ** 63n), 1n - 2n ** 63n], zero: 2n ** 63n },
    single: { form: "E", values: [0.5, -1.25] },
    logical: { form: "L", values: [true, false] },
  };
  const expected = [
    [-128, 72],
    [0.25, Number.NaN],
    [-5, 2 ** 40],
    [0, 1],
    [0.5, -1.25],
    [1, 0],
  ];
  expect(await firstTable(fits(table(columns)))).toEqual(expected);
  const bits = table({ flag: { form: "B", values: [0x80, 0x20] } }, { TFORM1: "3X" });
  expect(await firstTable(fits(bits))).toEqual([[1, 4]]);
});

test("an ASCII table, with Fortran's exponents and implied decimal point", async () => {
  const layout = { XTENSION: "TABLE", BITPIX: 8, NAXIS: 2, NAXIS1: 14, NAXIS2: 3, TFIELDS: 2 };
  const cards = { ...layout, TFORM1: "I3", TBCOL1: 1, TNULL1: "*", TFORM2: "D10.2", TBCOL2: 5 };
  const rows = ["  1    1.5D+02", " -2        125", "  *   1.0-100 "].join("");
  expect(await firstTable(fits(hdu(cards, Buffer.from(rows))))).toEqual([
    [1, -2, Number.NaN],
    [150, 1.25, 1e-100],
  ]);
});

test.each([
  ["a row count beyond the file", { NAXIS2: 1e14 }, /needs \d+ bytes.*truncated/],
  ["a negative row count", { NAXIS2: -1 }, /NAXIS2 is -1/],
  ["a width that the columns do not have", { NAXIS1: 4 }, /take 8 bytes a row, but NAXIS1 is 4/],
  ["an unknown format", { TFORM1: "1Z" }, /TFORM1 is "1Z"/],
  ["tile compression", { ZTABLE: true }, /funpack/],
])("%s is refused, gzipped or not", async (_, cards, message) => {
  const bytes = fits(table({ a: [1, 2] }, cards));
  for (const content of [bytes, gzipSync(bytes)]) expect(await refusal(firstTable(content))).toMatch(message);
});

test("a truncated file is refused when it is opened, but missing padding is not a fault", async () => {
  const bytes = fits(table({ a: [1, 2] }));
  for (const length of [100, 2884, 4000, 5770]) {
    expect(await refusal(openFits(scratch(bytes.subarray(0, length))))).toContain("truncated");
  }
  expect(await refusal(openFits(scratch(gzipSync(bytes).subarray(0, -6))))).toContain("cut short");
  expect(await firstTable(bytes.subarray(0, 5776))).toEqual([[1, 2]]);
});

test("a header without an end is refused at the limit", async () => {
  const endless = Buffer.concat([Buffer.from("SIMPLE  =  T"), Buffer.alloc(2 ** 24 + 2 ** 16, " ")]);
  expect(await refusal(openFits(scratch(endless)))).toContain("no END in 16 MiB");
});

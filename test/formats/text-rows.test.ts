/** No row of a text table is lost, or read as something else, without a word. */
import { expect, test } from "vitest";
import { readBeam } from "../../src/formats/beam.js";
import { identify } from "../../src/formats/identify.js";
import { readNoiseSpectrum } from "../../src/formats/noise-spectrum.js";
import { readSpectrum, writeBandPowers, writeSpectrum } from "../../src/formats/spectrum.js";
import { refusal, samplesOf, scratchFiles, withWarnings } from "./files.js";

const scratch = scratchFiles();
const NOISE = "0.01 0.0006\n0.1 0.00015\n1 0.000105\n";
const WINDOW = "0.99\n0.95\n0.91\n0.85\n";
const warningsOf = async (read, text) => (await withWarnings(() => read(scratch(text)))).warnings;

test.each([
  "O.001 5.1e-3",
  "x0.001 5.1e-3",
  "０．００１ 5.1e-3",
  "#DIV/0! 5.1e-3",
  "#NV 5.1e-3",
  "0.001",
  "0.001;5.1e-3",
  "O.001 5.1e-3\n\n# remark",
])("the first row %j of two columns is refused by its line", async (row) => {
  expect(await refusal(readNoiseSpectrum(scratch(`${row}\n${NOISE}`)))).toMatch(/line 1\b/);
  expect(await refusal(readNoiseSpectrum(scratch(`f psd\n${row}\n${NOISE}`)))).toMatch(/line 2\b/);
});

test.each(["l.0", "n/a", '""', "#VALUE!"])("the first row %j of one column is refused by its line", async (row) => {
  expect(await refusal(readBeam(scratch(`${row}\n${WINDOW}`)))).toMatch(/line 1\b/);
});

test.each(["########", "#¡VALOR!", "#NV"])("a row that starts with a spreadsheet's %s is no comment", async (cell) => {
  expect(await refusal(readNoiseSpectrum(scratch(`0.1,3\n${cell},2\n0.3,1\n0.4,1\n`)))).toMatch(/line 2\b/);
});

test.each([
  [readNoiseSpectrum, `low 5.1e-3\n${NOISE}`, /line 1: "low 5.1e-3" is taken for a title/],
  [readNoiseSpectrum, `f psd\nlow high\n${NOISE}`, /line 2: "low high" is taken for a title/],
  [readBeam, `about 1.0\n${WINDOW}`, /line 1: "about 1.0" is taken for a title/],
  [readBeam, `1.0\n\n${WINDOW}`, /line 2 is blank/],
  [readBeam, `4\n${WINDOW}`, /line 1: 4 is read as a value, but is also the number of rows/],
])("a line that may be a row or not draws a warning, form %#", async (read, text, warning) => {
  expect(await warningsOf(read, text)).toEqual([expect.stringMatching(warning)]);
});

test.each([
  "Noise of horn 27, March",
  "3",
  "Version 1.2\nf psd",
  "f psd\n---- ----",
  "f psd\nHz K2/Hz",
  "# 0.001 5.1e-3",
])("the head %j passes without a word", async (head) => {
  const { value, warnings } = await withWarnings(() => readNoiseSpectrum(scratch(`${head}\n${NOISE}`)));
  expect([[...value.frequency], warnings]).toEqual([[0.01, 0.1, 1], []]);
});

test("times that a spreadsheet has turned into days draw a warning, and seconds do not", async () => {
  const times = (last) => `time,theta,phi,psi\n45361.5,1,2,3\n${last},1,2,3`;
  expect(await warningsOf(samplesOf, times(45361.50001))).toEqual([expect.stringMatching(/as dates in days would/)]);
  expect(await warningsOf(samplesOf, times(45361.51))).toEqual([]);
});

test("the numbers that pandas gives to columns are no sample", async () => {
  const { value, warnings } = await withWarnings(() => samplesOf(scratch("0,1,2,3\n0.5,1.5,2.5,7\n0.6,1.6,2.6,8\n")));
  expect([value.signal, warnings]).toEqual([[7, 8], [expect.stringMatching(/line 1: "0,1,2,3"/)]]);
});

test.each(["f,psd\nmHz,K2/Hz", "nu,S\nmHz,K2/Hz", "freq_mHz,psd", "f (mHz),psd (K2/(Hz))"])(
  "the head %j gives the frequency's unit",
  async (head) => expect([...(await readNoiseSpectrum(scratch(`${head}\n500,2\n1000,1`))).frequency]).toEqual([0.5, 1]),
);

test.each([
  ["time,theta,phi,psi\nms,,,\n500,1,2,3", 0.5],
  ["time_ms,theta,phi,psi\n500,1,2,3", 0.5],
  ["time,theta,phi,psi\n2000/01/02 00:00:01,1,2,3", 86401],
])("the time in %j", async (text, seconds) => expect((await samplesOf(scratch(text))).time).toEqual([seconds]));

test.each([`1,00\n${WINDOW.replaceAll(".", ",")}`, `\`\`\`csv\n1.0\n${WINDOW}\`\`\`\n`])(
  "the window %j",
  async (text) => {
    const [found, expected] = [await readBeam(scratch(text)), await readBeam(scratch(`1.0\n${WINDOW}`))];
    expect(found.components).toEqual(expected.components);
  },
);

test("a GRASP grid may be padded by a spreadsheet, but holds no more rows than it announces", async () => {
  const grid = (rows) => `title\n++++\n1\n1 3 2 7\n0 0\n0 0 360 20\n3 3 0\n${"1.5 0 0 0\n".repeat(rows)}`;
  const padded = grid(9).replaceAll(" ", ",").replaceAll("\n", ",,\n");
  expect(await readBeam(scratch(padded))).toEqual(await readBeam(scratch(grid(9))));
  expect(await refusal(readBeam(scratch(grid(10))))).toMatch(/line 17: there are more field values/);
});

test("rows of bands are never read as degrees from 0", async () => {
  const centres = scratch("6.5 3\n16.5 2\n26.5 1\n");
  const options = { spectrumKind: "cl", spectrumColumns: { tt: "2" } };
  expect(await refusal(readSpectrum(centres, options))).toMatch(/l is 6.5.*binned/);
  const [bands, power] = [scratch(), { tt: Float64Array.of(3, 2) }];
  const limits = [2, 4].map((first) => ({ first, last: first + 1 }));
  await writeBandPowers(bands, { bands: limits, power, error: power, noise: power });
  expect(await refusal(readSpectrum(bands))).toMatch(/l is 4, where 3 should come.*binned/);
  expect([await identify(centres), await identify(bands)]).toEqual(["binned", "binned"]);
});

test("a spectrum's unit comes back though it holds a 2", async () => {
  const path = scratch();
  await writeSpectrum(path, { tt: Float64Array.of(3, 2), unit: "W/m2" });
  expect((await readSpectrum(path)).unit).toBe("W/m2");
});

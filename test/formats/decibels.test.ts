import { expect, test } from "vitest";
import { beamIntegral, normalizeBeam, roundBeam } from "../../operators/sphere/beam.js";
import { pixelCentre } from "../../operators/sphere/healpix.js";
import { writeAlm } from "../../src/formats/alm.js";
import { readBeam } from "../../src/formats/beam.js";
import { readNoiseSpectrum } from "../../src/formats/noise-spectrum.js";
import { readSky } from "../../src/formats/sky.js";
import { readSpectrum } from "../../src/formats/spectrum.js";
import { openTimestreams } from "../../src/formats/timestream.js";
import { fits, hdu, largestDifference, refusal, scratchFiles, table, withWarnings } from "./files.js";

const scratch = scratchFiles();
const LIMITS = { lmax: 4, kmax: 0 };
const inDecibels = (power) => 10 * Math.log10(power);

const GAIN = Array.from({ length: 192 }, (_, pixel) => 50 * Math.exp(-5 * pixelCentre(4, pixel).theta ** 2));
const LEVELS = GAIN.map(inDecibels);
const mapFile = (columns, cards = {}) => scratch(fits(table(columns, { ORDERING: "RING", NSIDE: 4, ...cards })));
const coefficients = async (path) => (await readBeam(path, LIMITS)).components[0];

test.each([
  ["dB", { T: { values: LEVELS, unit: "dB" } }, {}, 1],
  ["dBi", { T: { values: LEVELS, unit: "dBi" } }, {}, 1 / (4 * Math.PI)],
  ["decibels by BUNIT", { T: LEVELS }, { BUNIT: "decibels" }, 1],
  ["dB by its name", { GAIN_DB: LEVELS }, {}, 1],
  ["dB with zeros of power", { T: { values: LEVELS.map((x) => (x < -150 ? -Infinity : x)), unit: "dB" } }, {}, 1],
])("a beam map in %s is converted", async (_, columns, cards, scale) => {
  const expected = (await coefficients(mapFile({ T: GAIN }))).map((value) => scale * value);
  expect(largestDifference(await coefficients(mapFile(columns, cards)), expected)).toBeLessThan(1e-9);
});

test("a beam map without a unit is suspected if its values are those of decibels, and only then", async () => {
  const warningsOn = async (T) => (await withWarnings(() => readBeam(mapFile({ T }), LIMITS))).warnings;
  expect(await warningsOn(LEVELS)).toEqual([expect.stringMatching(/as decibels would.*TUNIT/)]);
  const noisy = GAIN.map((gain, pixel) => gain + Math.sin(pixel));
  for (const linear of [GAIN, GAIN.map((gain) => -gain), noisy]) expect(await warningsOn(linear)).toEqual([]);
});

const WINDOW = [1, 0.9, 0.5, 0.1, 0.01];
const windowText = (head, values) => `${head}\n${values.map((value, l) => `${l} ${value}`).join("\n")}`;
const image = (values, cards) => {
  const data = Buffer.from(Float64Array.from(values).buffer).swap64();
  return hdu({ SIMPLE: true, BITPIX: -64, NAXIS: 1, NAXIS1: values.length, ...cards }, data);
};

test.each([
  windowText("l B_l[dB]", WINDOW.map(inDecibels)),
  windowText("l B_l_dB", WINDOW.map(inDecibels)),
  windowText("l B_l\n- dB", WINDOW.map(inDecibels)),
  windowText("# BUNIT = dB", WINDOW.map(inDecibels)),
  fits(table({ BEAM: { values: WINDOW.map(inDecibels), unit: "dB" } })),
  image(WINDOW.map(inDecibels), { BUNIT: "dB" }),
])("a window in decibels is converted, form %#", async (content) => {
  const { value, warnings } = await withWarnings(() => coefficients(scratch(content)));
  expect(largestDifference(value, roundBeam(WINDOW).components[0])).toBeLessThan(1e-12);
  expect(warnings).toEqual([expect.stringMatching(/taken for 10·log₁₀ B_l/)]);
});

test("a window without a unit that falls as decibels do is suspected", async () => {
  expect(await refusal(readBeam(scratch(windowText("", WINDOW.map(inDecibels)))))).toMatch(/as decibels would/);
  const raised = WINDOW.map((value) => inDecibels(2 * value));
  const { warnings } = await withWarnings(() => readBeam(scratch(windowText("", raised))));
  expect(warnings).toEqual([expect.stringMatching(/as decibels would/)]);
});

test("GRASP cuts in decibels are suspected, and a field of negative sign is not", async () => {
  const thetas = [-40, -30, -20, -10, 0, 10, 20, 30, 40];
  async function warningsOn(first) {
    const cut = (phi) => `cut\n-40 10 9 ${phi} 3 1 2\n${thetas.map((theta) => `${first(theta)} 0 0 0\n`).join("")}`;
    return (await withWarnings(() => readBeam(scratch([0, 45, 90, 135].map(cut).join("")), LIMITS))).warnings;
  }
  expect(await warningsOn((theta) => 20 - theta ** 2 / 20)).toEqual([expect.stringMatching(/as decibels would/)]);
  expect(await warningsOn((theta) => -30 * Math.exp(-(theta ** 2) / 400))).toEqual([]);
});

test("decibels that cannot be converted are refused", async () => {
  const path = scratch();
  await writeAlm(path, { ...roundBeam(WINDOW), unit: "dBi" });
  expect(await refusal(readBeam(path))).toMatch(/a_lm in dBi/);
  const polarised = mapFile({ I: LEVELS, Q: LEVELS, U: LEVELS }, { BUNIT: "dB" });
  expect(await refusal(readBeam(polarised))).toMatch(/signs of Q and U/);
  expect(await refusal(readSpectrum(scratch("l Cl_TT[dB]\n0 3\n1 2\n2 1")))).toMatch(/is in dB/);
});

test("a sky or a signal in decibels draws a warning", async () => {
  const sky = () => readSky(mapFile({ T: { values: LEVELS, unit: "dBm" } }), { lmax: 2 });
  const samples = () => openTimestreams(scratch("theta,phi,psi,signal [dBm]\n1,2,3,-70"));
  for (const read of [sky, samples])
    expect((await withWarnings(read)).warnings).toEqual([expect.stringMatching(/is in dBm.*not decibels/)]);
});

test.each([
  "f,psd [dB/Hz]\n0.1,20\n1,10",
  `f,psd [K/sqrt(Hz)]\n0.1,10\n1,${Math.sqrt(10)}`,
  `f,asd\n0.1,10\n1,${Math.sqrt(10)}`,
])("the noise spectrum %j becomes a power density", async (text) => {
  expect(largestDifference((await readNoiseSpectrum(scratch(text))).density, [100, 10])).toBeLessThan(1e-12);
});

test("a negative integral is not normalised", () => {
  expect(beamIntegral(normalizeBeam(roundBeam([2, 1])))).toBeCloseTo(1, 12);
  expect(() => normalizeBeam(roundBeam([-2, -1]))).toThrow(/integral is -2, and a negative one/);
});

import { mkdirSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { readNoiseSpectrum } from "../../src/formats/noise-spectrum.js";
import { errorOf, expectRefusal, inObservedFolder, MODEL, rewrite, solve, succeed } from "./harness.js";

inObservedFolder();
beforeAll(() => mkdirSync("runs"));

const TOP = `lmax = 6\nkmax = 4\nbeam = "${MODEL}"\n`;
const A = '[[detector]]\nfiles = "../a.fits"\n';

function runFile(text, encoding = "utf8") {
  writeFileSync("runs/run.toml", text, encoding);
  return "--run runs/run.toml";
}

test("paths count from the file, and detectors with one beam share their moments", async () => {
  await rewrite("b.fits", "unturned.fits", ({ psi }) => ({ psi: psi.map((angle) => angle - Math.PI / 4) }));
  const text = `${TOP}out = "here"\nno-report = true\n${A}[[detector]]\nfiles = ["../unturned.fits"]\norientation = 45`;
  const { methods, files } = await succeed(`solve ${runFile(`\ufeff${text}`, "utf16le")} --method moments`);
  expect(methods).toEqual(["moments"]);
  expect(files).not.toContain("report.html");
  expect(await errorOf("runs/here/alm.fits")).toBeLessThan(1e-5);
});

test("each detector may have its own beam", async () => {
  const other = "gaussian:fwhm=700,ellipticity=1.2,polarisation-angle=30";
  await succeed(`simulate --sky sky.fits --beam ${other} --kmax 4 --pointing b.fits --out other.fits`);
  const own = 'beam = "gaussian:fwhm=700,ellipticity=1.2"\npolarization_angle = 30';
  const { methods } = await solve(runFile(`${TOP}${A}[[detector]]\nfiles = "../other.fits"\n${own}`));
  expect(methods).toHaveLength(2);
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-5);
});

test("options beat a detector's table, which beats the top; what is in force is recorded", async () => {
  const b = '[[detector]]\nfiles = "../b.fits"\nsigma = 2\nbaseline = 30';
  const run = runFile(`${TOP}sigma = 1\nf-knee = 0.1\nsample-rate = 10\nfwhm = "20deg"\n${A}${b}`);
  const noiseOf = ({ settings }) => settings.detector.map((each) => [each.sigma, each["f-knee"], each.baseline]);
  const plain = await solve(`${run} --lmax 2`);
  expect(plain).toMatchObject({ lmax: 2, fwhmArcmin: 1200 });
  expect(noiseOf(plain)).toEqual([
    [1, 0.1, undefined],
    [2, undefined, 30],
  ]);
  const [three, six] = [
    await solve(`${run} --lmax 2 --guard 0 --f-knee 0 --sigma 3`),
    await solve(`${run} --lmax 2 --guard 0 --f-knee 0 --sigma 6`),
  ];
  expect(noiseOf(three)).toEqual(Array(2).fill([3, 0, undefined]));
  expect(three.chiSquare / six.chiSquare).toBeCloseTo(4, 6);
});

test.each([
  ["lmax = ", /run.toml, line 1, column \d+: /],
  [`lmaks = 6\n${A}`, /the key "lmaks" is unknown/],
  [`seed = 6\n${A}`, /the key "seed" is unknown/],
  [`lmax = 6.5\n${A}`, /lmax is 6.5. Give a whole number/],
  [`method = "fast"\n${A}`, /method is "fast". Allowed choices are auto, direct, moments/],
  [`normalize-beam = "yes"\n${A}`, /Give true or false/],
  [`version = 2\n${A}`, /version is 2; this unbeam reads only version 1/],
  [`${A}lmax = 6`, /detector 1 has the unknown key "lmax".* above the first/],
  [`${TOP}${A}sigma = -1`, /detector 1 sigma is -1/],
  [`${TOP}${A}sigma = nan`, /detector 1 sigma is NaN/],
  [`${TOP}${A}orientation = "north"`, /detector 1 orientation is "north"/],
  [`${TOP}[[detector]]\nname = "x"`, /detector 1 files is missing/],
  [`${TOP}[[detectors]]\nfiles = "a.fits"`, /The only tables are \[\[detector\]\]/],
  [TOP, /There are no data/],
])("%j is refused", (text, message) => expectRefusal(`solve --out no ${runFile(text)}`, message));

test("accumulate passes over the settings of solve, but not over correlated noise", async () => {
  expect(await succeed(`accumulate --out m.fits ${runFile(`${TOP}tolerance = 1e-3\n${A}`)}`)).toMatchObject({
    kmax: 4,
  });
  await expectRefusal(`accumulate --out m.fits ${runFile(`${TOP}f-knee = 1\n${A}`)}`, /cannot hold correlated noise/);
});

test.each(["0.001 9\n0.5 2\n", "psd;f\n9;0,001\n2;0,5\n", "bin,frequency [mHz],PSD\n1,1,9\n2,500,2\n"])(
  "the noise spectrum %j",
  async (text) => {
    writeFileSync("psd.txt", text);
    const expected = { frequency: Float64Array.of(0.001, 0.5), density: Float64Array.of(9, 2) };
    expect(await readNoiseSpectrum("psd.txt")).toEqual(expected);
  },
);

test.each([
  ["0.5 9\n0.1 2\n", /row 2: frequency 0.1/],
  ["0.1 9\n0.5 inf\n", /row 2: frequency 0.5, density Infinity/],
  ["1 2 3\n2 3 4\n", /3 column/],
  ["f [rpm],psd\n1,9\n2,3\n", /unit is "rpm"/],
])("the noise spectrum %j is refused", async (text, message) => {
  writeFileSync("psd.txt", text);
  await expect(readNoiseSpectrum("psd.txt")).rejects.toThrow(message);
});

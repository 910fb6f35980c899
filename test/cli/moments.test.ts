import { copyFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { BEAM, errorOf, expectRefusal, inObservedFolder, MODEL, solve, succeed } from "./harness.js";

inObservedFolder();

beforeAll(async () => {
  for (const name of ["a", "b"]) await succeed(`accumulate ${name}.fits --lmax 6 --kmax 4 --out m${name}.fits`);
  await succeed("accumulate ma.fits mb.fits --out both.fits");
  await succeed("accumulate b.fits --lmax 6 --kmax 4 --output-frame galactic --epsilon 1e-4 --out galactic.fits");
  copyFileSync("ma.fits", "copy.fits");
  const bytes = readFileSync("ma.fits");
  const middle = bytes.length >> 1;
  writeFileSync("damaged.fits", bytes.with(middle, bytes[middle] ^ 1));
  writeFileSync("short.fits", bytes.subarray(0, middle));
  writeFileSync("newer.fits", bytes.toString("latin1").replace(/(FORMATV = +)2/, "$13"), "latin1");
});

test.each(["ma.fits mb.fits", "both.fits", "ma.fits b.fits"])("%s add up, and give the limits", async (files) => {
  expect(await solve(`${files} --beam ${MODEL}`)).toMatchObject({ lmax: 6, samples: 4000, unit: "uK" });
  expect(await errorOf("out/alm.fits")).toBeLessThan(1e-5);
});

test("at lower limits, moments give what the samples give", async () => {
  await solve(`a.fits b.fits ${BEAM} --lmax 3 --kmax 2 --guard 0 --tolerance 1e-8 --method direct --out direct`);
  await solve(`both.fits ${BEAM} --lmax 3 --kmax 2 --guard 0 --tolerance 1e-8`);
  expect(await errorOf("out/alm.fits", "direct/alm.fits")).toBeLessThan(1e-5);
  expect(await succeed("accumulate both.fits --lmax 2 --out low.fits")).toMatchObject({ lmax: 2, kmax: 2 });
});

test("moments that are rougher than --epsilon are pointed out", async () => {
  expect((await solve(`galactic.fits ${BEAM}`)).warnings.join()).toMatch(/accumulated with --epsilon 0.0001/);
});

test.each([
  ["ma.fits --lmax 7", /ma.fits: accumulated up to lmax 6, but lmax 7/],
  ["ma.fits --kmax 5", /ma.fits: accumulated up to kmax 4, but kmax 5/],
  ["ma.fits ./ma.fits", /given twice/],
  ["ma.fits copy.fits", /ma.fits and copy.fits hold the same samples/],
  ["mb.fits both.fits", /hold the same samples/],
  ["ma.fits galactic.fits", /galactic.fits: the moments' frame is galactic, but ecliptic/],
  ["damaged.fits", /damaged.fits.* is damaged/],
  ["short.fits", /short.fits/],
  ["newer.fits", /FORMATV is 3, but this unbeam reads only 2/],
  ["ma.fits --estimate-noise", /--estimate-noise needs the samples/],
  ["ma.fits --f-knee 1", /correlated noise cannot be applied/],
])("solve %s is refused", async (line, message) => {
  await expectRefusal(`solve --out no ${BEAM} ${line}`, message);
  expect(existsSync("no")).toBe(false);
});

test.each([
  ["a.fits --lmax 6 --out no.fits", /Give --kmax/],
  ["a.fits ma.fits --out no.fits", /the same samples/],
  ["ma.fits mb.fits --out mb.fits", /would replace the input/],
])("accumulate %s is refused", async (line, message) => {
  await expectRefusal(`accumulate ${line}`, message);
  expect(existsSync("no.fits")).toBe(false);
});

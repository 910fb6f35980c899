/** The fixtures were written by the releases that had these versions. Later releases must read them as they are: never write them again. */
import { cpSync, mkdirSync, readdirSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { provenanceOf } from "../../src/cli/files/provenance.js";
import { openFits } from "../../src/formats/fits/file.js";
import { readImage } from "../../src/formats/fits/image.js";
import { writeFits } from "../../src/formats/fits/writer.js";
import { errorOf, inObservedFolder, resultIn, solve, succeed, unbeam } from "./harness.js";

inObservedFolder();
beforeAll(() => {
  cpSync(new URL("../fixtures/format-1", import.meta.url), "old", { recursive: true });
  cpSync(new URL("../fixtures/format-2", import.meta.url), "second", { recursive: true });
  cpSync(new URL("../fixtures/format-3", import.meta.url), "third", { recursive: true });
});

const BEAM = "--beam gaussian:fwhm=1500,ellipticity=1.3,orientation=20";

test.each([
  [`old/moments.fits ${BEAM}`, 500],
  [`old/rings.fits ${BEAM}`, 125],
  ["--run old/run.toml", 625],
  [`second/moments.fits ${BEAM}`, 500],
])("%s gives the sky that it was made from", async (line, samples) => {
  expect(await solve(line)).toMatchObject({ samples, lmax: 2, unit: "uK", frame: "ecliptic" });
  expect(await errorOf("out/alm.fits", "old/sky.fits")).toBeLessThan(1e-6);
});

/** A checkpoint names its inputs by their place and time, which differ here. Nothing else of it is changed. */
async function relocate(from, to) {
  const [primary, ...sections] = (await openFits(from)).hdus;
  const contents = JSON.parse(Buffer.from(Uint8Array.from(await readImage(primary))).toString());
  [contents.fingerprint["input 1"]] = (await provenanceOf({}, ["old/timestream.fits"])).inputs;
  const data = Float64Array.from(Buffer.from(JSON.stringify(contents)));
  const hdus = [
    { shape: [data.length], data, cards: { UNBEAM: "CHECKPOINT", FORMATV: primary.header.number("FORMATV") } },
  ];
  for (const hdu of sections) hdus.push({ shape: hdu.shape, data: await readImage(hdu), cards: { EXTNAME: hdu.name } });
  await writeFits(to, hdus);
}

test.each([
  ["old/solve", `solve ${BEAM} --method moments`, /Resuming from the result so far of an earlier release/],
  ["second/solve", `solve ${BEAM} --method moments`, /Resuming at iteration 2/],
  ["old/joint", `fit-beam --joint ${BEAM} --method moments`, /Resuming/],
  ["third/solve", `solve ${BEAM} --method moments`, /Resuming at iteration 2/],
  ["third/joint", `fit-beam --joint ${BEAM} --method moments`, /Resuming/],
  ["second/joint", `fit-beam --joint ${BEAM} --method moments`, /Resuming/],
])("the checkpoints in %s resume, and lead to the sky", async (folder, command, note) => {
  const out = folder.replace("/", "-");
  mkdirSync(out);
  for (const name of readdirSync(folder).filter((each) => each.startsWith("checkpoint-")))
    await relocate(`${folder}/${name}`, `${out}/${name}`);
  const { status, stderr } = await unbeam(
    `${command} old/timestream.fits --lmax 2 --kmax 2 --no-report --out ${out} --resume`,
  );
  expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringMatching(note) });
  expect(stderr).not.toMatch(/Accumulating/);
  expect(await errorOf(`${out}/alm.fits`, "old/sky.fits")).toBeLessThan(1e-4);
});

test("result.json still has every key of version 1", async () => {
  const old = resultIn("old/solve");
  const now = await solve(`old/timestream.fits ${BEAM} --lmax 2 --kmax 2`);
  expect(now.formatVersion).toBe(old.formatVersion);
  expect(Object.keys(now)).toEqual(expect.arrayContaining(Object.keys(old)));
});

test("a covariance of version 1 is what a solve gives today", async () => {
  await solve(`old/timestream.fits ${BEAM} --lmax 2 --kmax 2 --sigma 1 --covariance 1`);
  const [stored, fresh] = await Promise.all(
    ["second", "out"].map(async (folder) => readImage((await openFits(`${folder}/covariance.fits`)).hdus[0])),
  );
  expect([...stored]).toEqual([...fresh].map((value) => expect.closeTo(value, 7)));
  expect((await succeed("inspect second/covariance.fits"))[0].formatVersion).toBe(1);
});

import "../cli/no-workers.js";
import { readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { relativeError } from "../../operators/algebra/vector.js";
import { openFits } from "../../src/formats/fits/file.js";
import { readImage } from "../../src/formats/fits/image.js";
import { readSpectrum } from "../../src/formats/spectrum.js";
import {
  BEAM,
  errorOf,
  expectRefusal,
  inObservedFolder,
  resultIn,
  simulate,
  solve,
  succeed,
  unbeam,
} from "../cli/harness.js";

inObservedFolder();

/** A pass takes 2¹⁶ rows of each of a few files at a time, so one that is to be interrupted needs more. */
const FILES = "a.fits long.fits";
const DATA = `${FILES} ${BEAM} --method moments`;
const checkpointsIn = (folder) => readdirSync(folder).filter((name) => name.includes("checkpoint-"));

/** Signals the command as soon as it has printed `cue`. */
function interrupted(line, cue, signal) {
  return unbeam(line, (text) => cue.test(text) && process.emit(signal, signal));
}

let whole = {};
beforeAll(async () => {
  await simulate("--samples 70000 --turn 45 --out long.fits");
  whole = await solve(`${DATA} --out whole`);
});

test("a solve that met its iteration limit goes on under a higher one, to the same bits", async () => {
  const { status, stderr } = await unbeam(`solve ${DATA} --no-report --out out --max-iterations 3`);
  expect([status, resultIn("out").stopReason]).toEqual([3, "iteration-limit"]);
  expect(stderr).toMatch(/Raise --max-iterations and add --resume/);
  const resumed = await unbeam(`solve ${DATA} --no-report --out out --resume`);
  expect(resumed.stderr).toMatch(/Resuming at iteration 3/);
  expect(resultIn("out").residualHistory).toEqual(whole.residualHistory);
  expect(await errorOf("out/alm.fits", "whole/alm.fits")).toBe(0);
  expect(checkpointsIn("out")).toEqual([]);
});

test.each([
  ["SIGINT", /^Method/, 130, /Resuming the pass after 67536 samples/],
  ["SIGTERM", /^Preconditioner/, 3, /Resuming at iteration 1/],
])("%s after %s leaves a checkpoint that leads to the same sky", async (signal, cue, status, note) => {
  const line = `solve ${DATA} --no-report --out ${signal}`;
  expect((await interrupted(line, cue, signal)).status).toBe(status);
  expect(await unbeam(`${line} --resume`)).toMatchObject({ status: 0, stderr: expect.stringMatching(note) });
  expect(await errorOf(`${signal}/alm.fits`, "whole/alm.fits")).toBeLessThan(1e-12);
});

test.each([
  ["the pass of a split", /^Method/, /Resuming the pass after 67536 samples/],
  ["realisations", /^Noise realisations/, /Resuming after 4 realisations/],
  ["the covariance", /^Covariance/, /Resuming the covariance after 4 rows/],
])("a signal during %s leaves a checkpoint that leads to the same errors", async (name, cue, note) => {
  const line = `solve ${DATA} --no-report --split odd-even --realisations 6 --covariance 2 --out`;
  const out = name.replaceAll(" ", "-");
  await succeed(`${line} errors`);
  expect((await interrupted(`${line} ${out}`, cue, "SIGINT")).status).toBe(130);
  expect(await unbeam(`${line} ${out} --resume`)).toMatchObject({ status: 0, stderr: expect.stringMatching(note) });
  expect(await errorOf(`${out}/alm-2.fits`, "errors/alm-2.fits")).toBeLessThan(1e-10);
  const [resumed, direct] = await Promise.all(
    [out, "errors"].map((folder) => readSpectrum(`${folder}/spectrum-noise.txt`)),
  );
  expect(relativeError(resumed.bb, direct.bb)).toBeLessThan(1e-6);
  const matrixIn = async (folder) => readImage((await openFits(`${folder}/covariance.fits`)).hdus[0]);
  expect(relativeError(await matrixIn(out), await matrixIn("errors"))).toBeLessThan(1e-6);
});

test("accumulate resumes", async () => {
  const line = `accumulate ${FILES} --lmax 6 --kmax 4 --out m/m.fits`;
  expect((await interrupted(line, /^The pass needs/, "SIGINT")).status).toBe(130);
  expect(readdirSync("m")).toEqual(["m.fits.checkpoint-pass-0.fits"]);
  expect((await unbeam(`${line} --resume`)).stderr).toMatch(/Resuming the pass after 67536 samples/);
  expect(readdirSync("m")).toEqual(["m.fits"]);
  await succeed(line.replace("m/m.fits", "once.fits"));
  for (const [file, out] of Object.entries({ "m/m.fits": "out", "once.fits": "once" }))
    await solve(`${file} ${BEAM} --out ${out}`);
  expect(await errorOf("out/alm.fits", "once/alm.fits")).toBeLessThan(1e-12);
});

test.each([
  ["--sky sky.fits", "--max-iterations 2"],
  ["--joint --beam gaussian:fwhm=900", "--max-iterations 2"],
])("fit-beam %s resumes", async (flags, stop) => {
  const line = `fit-beam t.fits --temperature-only --lmax 6 --kmax 2 --no-report ${flags} --out`;
  await simulate("--temperature-only --kmax 2 --out t.fits");
  const { residualHistory } = await succeed(`${line} once`);
  expect((await unbeam(`${line} twice ${stop}`)).status).toBe(3);
  expect(checkpointsIn("twice").join()).toMatch(/solver|joint-fit/);
  expect((await succeed(`${line} twice --resume`)).residualHistory).toEqual(residualHistory);
  expect(await errorOf("twice/beam.fits", "once/beam.fits")).toBeLessThan(1e-12);
});

test("changed settings, changed inputs and damage are refused, and the checkpoint is kept", async () => {
  const line = `solve ${DATA} --no-report --out kept`;
  await unbeam(`${line} --max-iterations 2`);
  await expectRefusal(`${line} --resume --lmax 5`, /--lmax was 6, and is now 5. Restore it, or leave out --resume/);
  await expectRefusal(`${line} --resume --normalize-beam`, /--normalize-beam was not given/);
  const [path, { mtime }] = ["kept/checkpoint-solver.fits", statSync("long.fits")];
  utimesSync("long.fits", 0, 0);
  await expectRefusal(`${line} --resume`, /input 2 was .*long.fits/);
  utimesSync("long.fits", mtime, mtime);
  const bytes = readFileSync(path);
  writeFileSync(path, bytes.with(3000, bytes[3000] ^ 1));
  await expectRefusal(`${line} --resume`, /checkpoint-solver.fits.* is damaged/);
  expect((await unbeam(line)).status).toBe(0);
  expect(checkpointsIn("kept")).toEqual([]);
});

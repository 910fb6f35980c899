import { cpSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { dot, norm } from "../../operators/algebra/vector.js";
import { beamIntegral } from "../../operators/sphere/beam.js";
import { readAlm, writeAlm } from "../../src/formats/alm.js";
import { writeMap } from "../../src/formats/map.js";
import {
  BEAM,
  errorOf,
  expectRefusal,
  inObservedFolder,
  readSamples,
  resultIn,
  rewrite,
  simulate,
  solve,
  succeed,
  unbeam,
} from "./harness.js";

inObservedFolder();
beforeAll(() => cpSync(new URL("../fixtures/faults", import.meta.url), "faults", { recursive: true }));

const USUAL = "--beam gaussian:fwhm=10deg --lmax 8 --truth faults/sky.fits";
const solveFault = (line) => solve(`${USUAL} faults/${line}`);
const told = async (line) => (await unbeam(`solve --no-report --out out ${USUAL} faults/${line}`)).stderr;
const inspected = async (line) => (await succeed(`inspect faults/${line}`))[0];
const worst = ({ errors }) => Math.max(...Object.values(errors.deconvolved));

test.each(["sweeps.fits --template sweep:0", "plate-line.fits --template plate:2"])(
  "%s gives its sky",
  async (line) => {
    const { errors, files } = await solveFault(line);
    expect(Math.max(...Object.values(errors.deconvolved))).toBeLessThan(1e-6);
    expect(files).toContain("templates.csv");
  },
);

test("the plate's line is named without the template, and measured with it", async () => {
  expect((await solveFault("plate-line.fits")).warnings).toEqual([
    expect.stringMatching(/harmonic 2 .*--template plate:2/),
  ]);
  await solveFault("plate-line.fits --template plate:2");
  const amplitudes = readFileSync("out/templates.csv", "utf8")
    .match(/(?<=(cos|sin)2,).*/g)
    .map(Number);
  expect(Math.hypot(...amplitudes)).toBeCloseTo(1000, 4);
});

test("a monopole costs E and B nothing", async () => {
  const { E, B } = (await solveFault("monopole.fits")).errors.deconvolved;
  expect(Math.max(E, B)).toBeLessThan(1e-7);
});

test.each([
  "beamconv.fits --psi-convention beamconv",
  "time-in-days.fits --baseline 100",
  "clean.fits --truth faults/nested-marked-ring.fits --ordering nested",
  "clean.fits --beam faults/window-image.fits",
  "clean.fits --beam faults/healpy-blm-gauss.fits --normalize-polarisation",
])("%s gives the sky, with no warning", async (line) => {
  const result = await solveFault(line);
  expect(worst(result)).toBeLessThan(1e-6);
  // Offsets do take the monopole.
  expect(result.warnings).toEqual(line.includes("--baseline") ? [expect.stringMatching(/monopole/)] : []);
});

test("damage that the checksum shows is a warning in a solve, and a fault for inspect and check", async () => {
  expect((await solveFault("zeroed-tail.fits")).warnings).toContainEqual(
    expect.stringMatching(/zeroed-tail.fits.*DATASUM/),
  );
  await expectRefusal("inspect faults/zeroed-tail.fits", /DATASUM/);
  await expectRefusal("check faults/zeroed-tail.fits --lmax 4", /faulty.*DATASUM/);
});

test("what a file states, inspect finds", async () => {
  expect((await inspected("madam-signal.fits --pointing-file faults/madam-pointing.fits")).timestreams[0].frame).toBe(
    "galactic",
  );
  expect((await inspected("wide-flags.fits --flag-mask 1")).timestreams[0].flagged).toBe(3);
  expect((await inspected("polygons.fits")).kind).toBe("table");
  expect(await inspected("q-and-u.fits")).toMatchObject({ components: "Q, U" });
});

test("an option that overrules a file says so, and lands on no other", async () => {
  const truth = "clean.fits --truth faults/nested-marked-ring.fits";
  expect(await told(`${truth} --ordering nested`)).toMatch(/ordering as RING, which --ordering overrules/);
  expect(worst(await solveFault("clean.fits --mask faults/three-masks.fits --map-columns GAL060"))).toBeLessThan(1e-6);
  const components = [0, 4, 8].map((cut) => Float64Array.from({ length: 192 }, (_, pixel) => Number(pixel >= cut)));
  await writeMap("masks.fits", { nside: 4, ordering: "ring", components }, { columnNames: ["NONE", "CAP", "WIDE"] });
  const mask = "--mask masks.fits --map-columns CAP";
  const masked = await solveFault(`clean.fits --truth faults/sky-map.fits ${mask}`);
  expect(masked.samples).toBeLessThan(3000);
  const scoped = "--mask masks.fits --file-option masks.fits:map-columns=2";
  const both = await solveFault(`${truth} ${scoped} --file-option faults/nested-marked-ring.fits:ordering=nested`);
  expect(both.samples).toBe(masked.samples);
  expect(worst(both)).toBeCloseTo(worst(masked), 5);
  expect(await told(`${truth} ${mask} --ordering nested`)).toMatch(
    /masks.fits: the file gives its ordering, RING, so --ordering is not used/,
  );
  await expectRefusal(
    `solve --out no ${USUAL} faults/clean.fits --file-option other.fits:frame=galactic`,
    /other.fits, which is not an input/,
  );
  expect((await solve(`a.fits ${BEAM} --file-option a.fits:frame=galactic`)).frame).toBe("galactic");
});

test("a beam in another convention is described, and one without polarisation is not blamed on the scan", async () => {
  expect((await solveFault("clean.fits --beam faults/healpy-blm-gauss.fits")).warnings).toEqual([
    expect.stringMatching(/efficiency 0.699 and angle 90°.*blm_gauss.*--normalize-polarisation/),
  ]);
  expect(await told("clean.fits")).toMatch(/integral 1, polarisation efficiency 1 and angle 0°/);
  const { warnings } = await solveFault("unpolarised.fits --beam faults/unpolarised-beam.fits");
  expect(warnings).toEqual(["The beam has no polarisation, so E and B are set to 0."]);
});

test("a crossed pair is solved, and a true copy is refused before the pass, with both names", async () => {
  expect((await solve(`--run faults/crossed-pair.toml ${USUAL}`)).errors.deconvolved.T).toBeLessThan(1e-6);
  await succeed("accumulate --run faults/crossed-pair.toml --lmax 8 --kmax 2 --out pair.fits");
  const copy = await unbeam(`solve --out no ${USUAL} faults/unpolarised.fits faults/unpolarised-twin.fits`);
  expect(copy).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/unpolarised.fits and .*unpolarised-twin.fits hold the same/),
  });
  expect(copy.stderr).not.toMatch(/Accumulating/);
  await expectRefusal(
    `solve --out no ${USUAL} pair.fits faults/unpolarised.fits`,
    /pair.fits and .*unpolarised.fits hold the same/,
  );
});

test("a map of Q and U alone is drawn without an I", async () => {
  await succeed("plot faults/q-and-u.fits --out qu.html");
  expect(readFileSync("qu.html", "utf8").match(/(?<=alt="Stokes )./g)).toEqual(["Q", "U"]);
});

test("a unit that a header cannot spell stays one unit", async () => {
  await succeed("accumulate faults/clean.fits --unit µW --lmax 8 --kmax 2 --out watts.fits");
  expect((await solve(`watts.fits faults/monopole.fits --unit μW --beam gaussian:fwhm=10deg`)).unit).toBe("µW");
});

test.each([
  ["by rename", (from, to) => renameSync(from, to), /moving.fits was replaced while/],
  ["in place", (from, to) => writeFileSync(to, readFileSync(from), { flag: "r+" }), /moving.fits changed while/],
])("a timestream that is replaced %s during the run is refused", async (_, replace, message) => {
  cpSync("a.fits", "moving.fits");
  cpSync("b.fits", "next.fits");
  const { status, stderr } = await unbeam(
    `solve moving.fits ${BEAM} --out no`,
    (text) => /^Method/.test(text) && replace("next.fits", "moving.fits"),
  );
  expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringMatching(message) });
});

test("an input that changes after it was read draws a warning", async () => {
  cpSync("a.fits", "moving.fits");
  await unbeam(
    `solve moving.fits ${BEAM} --method moments --no-report --out out`,
    (text) => /^Preconditioner/.test(text) && cpSync("b.fits", "moving.fits"),
  );
  expect(resultIn("out").warnings).toEqual([expect.stringMatching(/moving.fits has changed since it was read/)]);
});

test("a checkpoint that cannot be written is a warning, and the run goes on", async () => {
  mkdirSync("full/checkpoint-solver.fits", { recursive: true });
  const { stopReason, warnings } = await solve(`a.fits b.fits ${BEAM} --checkpoint-interval 0 --out full`);
  expect(stopReason).toBe("converged");
  expect(warnings).toContainEqual(expect.stringMatching(/checkpoint was not written, and the run goes on/));
});

test("detectors that differ only in their beam or its polarisation get independent noise", async () => {
  async function noiseOf(where, beam) {
    const signalAt = async (sigma) => {
      await succeed(
        `simulate --sky sky.fits --lmax 6 ${where} --beam gaussian:${beam} --sigma ${sigma} --out noise.fits`,
      );
      return (await readSamples("noise.fits")).samples.signal;
    };
    const clean = await signalAt(0);
    return (await signalAt(1)).map((value, i) => value - clean[i]);
  }
  const correlation = (x, y) => Math.abs(dot(x, y)) / (norm(x) * norm(y));
  const [file, scan] = ["--pointing a.fits", "--scan planck --samples 2000"];
  const first = await noiseOf(file, "fwhm=900");
  expect(correlation(first, await noiseOf(file, "fwhm=900"))).toBeCloseTo(1, 10);
  for (const beam of ["fwhm=901", "fwhm=900,polarisation-angle=90"])
    expect(correlation(first, await noiseOf(file, beam))).toBeLessThan(0.1);
  expect(
    correlation(await noiseOf(scan, "fwhm=900"), await noiseOf(scan, "fwhm=900,polarisation-angle=90")),
  ).toBeLessThan(0.1);
});

test("messages name the true cause, and the true figure", async () => {
  await expectRefusal("solve a.fits --beam 33 --out no", /neither a file nor a model.*gaussian:fwhm=33/);
  writeFileSync("quoted.toml", 'version = "1"');
  await expectRefusal("solve --run quoted.toml --out no", /version is "1"; expected a number, without quotes/);
  await simulate("--sigma 1 --sample-rate 1 --out noisy.fits");
  const plain = await solve(`noisy.fits ${BEAM} --method direct`);
  const { iterations, residualHistory } = await solve(`noisy.fits ${BEAM} --estimate-noise`);
  expect(iterations).toBeGreaterThanOrEqual(plain.iterations);
  expect(residualHistory).toHaveLength(iterations + 1);
});

test("a beam fitted on a sky with no monopole agrees with its summary, and serves a solve", async () => {
  const sky = await readAlm("sky.fits");
  sky.components[0][0] = 0;
  await writeAlm("hollow.fits", sky);
  await simulate("--sky hollow.fits --out hollow-tod.fits");
  const { figures } = await succeed("fit-beam hollow-tod.fits --sky hollow.fits --kmax 4 --no-report --out fit");
  expect(beamIntegral(await readAlm("fit/beam.fits"))).toBeCloseTo(figures.integral.value, 10);
  await solve("hollow-tod.fits --beam fit/beam.fits --normalize-beam");
  expect(await errorOf("out/alm.fits", "hollow.fits")).toBeLessThan(1e-3);
});

test.each([
  ["noise", () => createRandom(1).normals(2000)],
  ["another sky", ({ signal }) => signal],
])("a source that is not there, in %s, draws a warning", async (_, signalOf) => {
  await rewrite("a.fits", "empty.fits", (samples) => ({ signal: signalOf(samples) }));
  const { warnings } = await succeed("fit-beam empty.fits --source 70,30,1 --lmax 6 --kmax 2 --no-report --out fit");
  expect(warnings).toContainEqual(expect.stringMatching(/nothing (of the known sky )?was seen/i));
});

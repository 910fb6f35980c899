import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { powerByDegree } from "../../operators/sphere/alm.js";
import { gaussianBeam, openTimestreams, readAlm, readMap, solveSky, writeAlm } from "../../src/index.js";
import { solveEachBand } from "../../src/mapmaking/sky/each-band.js";
import { pool } from "../support/pools.js";
import { randomAlm } from "../support/random-inputs.js";
import { errorOf, expectRefusal, inObservedFolder, resultIn, rewrite, solve, succeed, unbeam } from "./harness.js";

inObservedFolder();

/** The higher band has the wider beam, another sky, and another unit. */
const BANDS = { "40GHz": { fwhm: 700, sky: "sky.fits" }, "143GHz": { fwhm: 1100, sky: "other.fits" } };
const beamOf = (name) => `gaussian:fwhm=${BANDS[name].fwhm},ellipticity=1.3`;
const EACH = "--run bands.toml --bands each --lmax 6 --kmax 4 --threads 1";

beforeAll(async () => {
  await writeAlm("other.fits", { ...randomAlm(6, 6, 3, 2), unit: "mK", frame: "ecliptic" });
  for (const [name, { sky }] of Object.entries(BANDS)) {
    const scan = "--lmax 6 --kmax 4 --scan litebird --samples 2000 --sigma 1e-4";
    await succeed(
      `simulate --sky ${sky} --beam ${beamOf(name)} ${scan} --frequency ${Number.parseInt(name, 10)} --out ${name}.fits`,
    );
  }
  const tables = Object.keys(BANDS).map((name) => `[[detector]]\nfiles = "${name}.fits"\nbeam = "${beamOf(name)}"`);
  writeFileSync("bands.toml", tables.reverse().join("\n"));
});

test("each band gives its own sky through the widest beam's window, with the spectra across them and one report", async () => {
  const record = await succeed(`solve ${EACH} --realisations 2 --keep-realisations --out out`);
  expect(record).toMatchObject({
    stopReason: "converged",
    warnings: [],
    bands: [{ name: "40GHz" }, { name: "143GHz" }],
  });
  for (const [name, { sky }] of Object.entries(BANDS))
    expect(await errorOf(`out/${name}/alm.fits`, sky)).toBeLessThan(1e-3);

  await succeed(`solve 143GHz.fits --beam ${beamOf("143GHz")} --lmax 6 --kmax 4 --no-report --out alone`);
  const dataIn = (path) => readFileSync(path).subarray(-2880);
  for (const folder of ["out", "out/40GHz", "out/143GHz"])
    expect(dataIn(`${folder}/map-window.fits`)).toEqual(dataIn("alone/map-window.fits"));
  expect((await readMap("out/143GHz/map.fits")).components).toEqual((await readMap("alone/map.fits")).components);

  const [lower, higher] = await Promise.all(Object.values(BANDS).map(({ sky }) => readAlm(sky)));
  const both = { ...lower, components: [...lower.components, ...higher.components] };
  const [names, ...rows] = readFileSync("out/spectrum-40GHz-143GHz.txt", "utf8").split("# l ")[1].split("\n");
  expect(names).toMatch(/^Cl_TT\[uK\^2\] Cl_EE/);
  expect(Number(rows[4].split(" ")[2]) / (1e3 * powerByDegree(both, 1, 4)[4])).toBeCloseTo(1, 2);

  const noises = await Promise.all(
    Object.keys(BANDS).map((name) => readAlm(`out/${name}/realisations/noise-0001.fits`)),
  );
  const [a, b] = noises.map(({ components }) => components[0]);
  const alike = a.filter((value, i) => value * b[i] > 0).length / a.filter(Boolean).length;
  expect(alike).toBeLessThan(0.75);

  const page = readFileSync("out/report.html", "utf8");
  expect(page).toMatch(/alt="143GHz − 40GHz: Q\..*µK/);
  expect(page).toMatch(/alt="EE cross-spectrum of 40GHz × 143GHz\. .* in µK²/);

  await solve(`143GHz.fits --beam ${beamOf("143GHz")} --lmax 6 --kmax 4`);
  expect(readdirSync("out").filter((name) => name.includes("GHz"))).toEqual([]);
});

test("bands that are merged are warned of, unless that is asked for", async () => {
  const codesOf = async (line) =>
    (await solve(`--run bands.toml --lmax 6 --kmax 4 --diagnose none ${line}`)).findings.map(({ code }) => code);
  expect(await codesOf("--threads 1")).toContain("bands");
  expect(await codesOf("--bands merge")).not.toContain("bands");
});

test("moments keep their band", async () => {
  await succeed("accumulate 40GHz.fits --lmax 6 --kmax 4 --out low.fits");
  await succeed("accumulate 143GHz.fits --lmax 6 --kmax 4 --out high.fits");
  const { bands } = await solve(`high.fits low.fits --beam ${beamOf("40GHz")} --bands each`);
  expect(bands.map(({ name }) => name)).toEqual(["40GHz", "143GHz"]);
  expect(await errorOf("out/40GHz/alm.fits")).toBeLessThan(1e-3);
});

test("a band's warnings are its own, and a run that stopped short goes on in each band", async () => {
  expect((await unbeam(`solve ${EACH} --max-iterations 1 --no-report --out short`)).status).toBe(3);
  expect(resultIn("short").stopReason).toBe("iteration-limit");
  expect(resultIn("short").warnings.map((text) => text.slice(0, 24))).toEqual([
    "143GHz: The solve has no",
    "40GHz: The solve has not",
  ]);
  expect(resultIn("short/40GHz").warnings).toHaveLength(1);
  expect(readdirSync("short").filter((name) => name.includes("solver"))).toEqual(
    [1, 2].map((band) => `checkpoint-band-${band}-solver.fits`),
  );
  const { status, stderr } = await unbeam(`solve ${EACH} --resume --no-report --out short`);
  expect(status).toBe(0);
  expect(stderr).toMatch(/143GHz: Resuming at iteration 1.*40GHz: Resuming at iteration 1/s);
  expect(await errorOf("short/40GHz/alm.fits")).toBeLessThan(1e-3);
});

test("a run file gives a band to files that state none, and the library has the option too", async () => {
  writeFileSync("told.toml", '[[detector]]\nfiles = "a.fits"\nfrequency = 28.4');
  const line = "--bands each --beam gaussian:fwhm=900,ellipticity=1.4,orientation=20 --lmax 6 --kmax 4";
  await solve(`--run told.toml ${line}`);
  expect(existsSync("out/28.4GHz/alm.fits")).toBe(true);
  await expectRefusal(`solve a.fits ${line} --out none`, /a\.fits states no band/);
  await rewrite("143GHz.fits", "bright.fits", () => ({}), { unit: "MJy/sr" });
  await expectRefusal(`solve 40GHz.fits bright.fits ${line} --out none`, /across bands: the unit is MJy\/sr/);

  const [[data], [turned]] = await Promise.all(["a.fits", "b.fits"].map((path) => openTimestreams(path)));
  const beam = gaussianBeam({ fwhm: 0.26, polarised: true, lmax: 6 });
  const detectors = [150e9, 90e9, 146e9].map((frequency, i) => ({ data: i > 0 ? data : turned, beam, frequency }));
  const { bands, crossSpectra } = await solveSky({ detectors, bands: "each", lmax: 4, guard: 0, pool });
  expect(bands.map(({ name, solution }) => [name, solution.samples])).toEqual([
    ["90GHz", 2000],
    ["148GHz", 4000],
  ]);
  expect(crossSpectra.map((cross) => cross.bands)).toEqual([["90GHz", "148GHz"]]);
  await expect(solveSky({ detectors: [{ data, beam, frequency: 90 }], lmax: 4, pool })).rejects.toThrow(/9e-8 GHz/);
});

test("noise that bands may share is warned of, and so are the bands that a signal leaves out", async () => {
  const [[data], [turned]] = await Promise.all(["a.fits", "b.fits"].map((path) => openTimestreams(path)));
  const beam = gaussianBeam({ fwhm: 0.26, polarised: true, lmax: 6 });
  const options = {
    detectors: [90e9, 150e9].map((frequency, i) => ({ data: [data, turned][i], beam, frequency })),
    lmax: 4,
    guard: 0,
    pool,
  };
  const findingsIf = async (change) =>
    (await solveEachBand(options, async (own) => ({ ...(await solveSky(own)), ...change }))).findings;
  expect(await findingsIf({ sharedNoise: [] })).toEqual([]);
  expect(await findingsIf({ sharedNoise: [{ mode: 1 }] })).toEqual([
    { code: "bands-share-noise", bands: ["90GHz", "150GHz"] },
  ]);
  expect(await findingsIf({ stopReason: "aborted" })).toEqual([{ code: "bands-not-solved", bands: ["150GHz"] }]);
});

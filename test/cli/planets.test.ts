import { readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { total } from "../../operators/algebra/vector.js";
import { beamErrorsOf, readSourceTrack, readWindowModes, writeTimestream } from "../../src/index.js";
import { DEGREE } from "../support/observing.js";
import { ellipse, observed, raster, SOURCE, unitFlux } from "../support/raster.js";
import { BEAM, expectRefusal, inObservedFolder, simulate, solve, succeed } from "./harness.js";

inObservedFolder();

const fwhm = 9 * DEGREE;
const PLACE = `${SOURCE.theta}rad,${SOURCE.phi}rad`;
const FIT = `fit-beam --no-report --out beam --sigma 0.01 --source ${PLACE},${unitFlux(fwhm)}`;

beforeAll(async () => {
  const { pointing, x, y } = raster({ half: 2.8 * fwhm, rows: 40, columns: 40 });
  for (const [d, gain] of [1, 1.02].entries()) {
    const beam = ellipse({ fwhm, ellipticity: 1.2 });
    const image = x.map((_, i) => gain * unitFlux(fwhm) * beam(x[i], y[i]));
    const labels = { unit: "uK", frame: "ecliptic", detector: `d${d}` };
    await writeTimestream(`raster-${d}.fits`, observed(pointing, image, { sigma: 0.01, seed: d + 1, labels }).data);
  }
});

test("a raster is fitted within a radius by default, and a penalty keeps the fit of all coefficients", async () => {
  const { figures, radiusArcmin, files } = await succeed(`${FIT} raster-0.fits`.replace(" --no-report", ""));
  expect(figures.fwhmArcmin.value).toBeCloseTo(540, -1);
  expect(radiusArcmin).toBeGreaterThan(1000);
  expect(files).toEqual(expect.arrayContaining(["window-modes.txt", "beam-residual.png", "beam-profile.png"]));
  const damped = await succeed(`${FIT} raster-0.fits --lmax 8 --kmax 2 --guard 0 --damping 1`);
  expect(damped.radiusArcmin).toBeUndefined();
  await expectRefusal(`${FIT} raster-0.fits --radius 10deg --damping 1`, /--radius .* takes no --damping/);
  await expectRefusal(`${FIT} raster-0.fits --radius 60deg`, /covers only .* but --radius is 60°/);
});

test("the run file of each detector's beam serves other files of those detectors, and no others", async () => {
  await succeed(`${FIT} raster-0.fits raster-1.fits --each-detector`);
  const gains = [...readFileSync("beam/beams.toml", "utf8").matchAll(/gain = (.*)/g)].map(([, text]) => Number(text));
  expect(gains[1] / gains[0]).toBeCloseTo(1.02, 1);
  for (const d of [0, 1])
    await simulate(`--out survey-${d}.fits --name d${d} --turn ${45 * d} --beam beam/beam-000${d + 1}.fits`);
  const line = "--run beam/beams.toml --lmax 6 --guard 0 --truth sky.fits";
  const { errors } = await solve(`survey-1.fits survey-0.fits ${line}`);
  expect(errors.deconvolved.T).toBeCloseTo(1 - 2 / total(gains), 1);
  await expectRefusal(`solve --out out survey-0.fits a.fits ${line}`, /no table that applies to a.fits/);
});

test("a fit on a known sky has modes too, whose variance is the scatter of its window", async () => {
  const line = "fit-beam --no-report --out known --sky sky.fits --lmax 6 --kmax 4 --guard 0";
  await succeed(`${line} a.fits`);
  const { window: exact } = await readWindowModes("known/window-modes.txt");
  const pulls = [];
  for (let seed = 1; seed <= 12; seed++) {
    await simulate(`--out noisy.fits --sigma 0.3 --noise-seed ${seed}`);
    await succeed(`${line} noisy.fits`);
    const { window, modes } = await readWindowModes("known/window-modes.txt");
    pulls.push(...window.map((value, l) => (value - exact[l]) ** 2 / total(modes.map((mode) => mode[l] ** 2))));
  }
  expect(Math.abs(Math.sqrt(total(pulls) / pulls.length) - 1)).toBeLessThan(0.25);
  expect((await solve(`a.fits b.fits ${BEAM} --window-modes known/window-modes.txt`)).files).toContain(
    "band-powers-beam.txt",
  );
  await expectRefusal(`solve --out out a.fits ${BEAM} --window-modes known/window.txt`, /has no error modes/);
});

test("a window that is off by 1 % moves every band power by 2 %", () => {
  const tt = Float64Array.from({ length: 30 }, (_, l) => 1 / (l + 1));
  const window = tt.map((_, l) => Math.exp(-l / 20));
  const { power, error } = beamErrorsOf(
    { tt },
    { window, modes: [0.006, -0.008].map((share) => window.map((value) => share * value)) },
  );
  for (const [band, value] of error.tt.entries()) expect(value / power.tt[band]).toBeCloseTo(0.02, 12);
});

test.each([
  ["TIME,RA,DEC\n0,30,60\n10,31,60\n", "equatorial"],
  ["time;theta;phi\r\n0;30;30\r\n10;30;31\r\n", undefined],
  [`# TIME THETA PHI\n0 ${Math.PI / 6} ${Math.PI / 6}\n10 0.5 0.5\n`, undefined],
])("the track %j starts at 30°, 30°", async (text, frame) => {
  writeFileSync("track.txt", text);
  const track = await readSourceTrack("track.txt");
  expect([track.times[1], track.frame]).toEqual([10, frame]);
  for (const angles of [track.theta, track.phi]) expect(angles[0]).toBeCloseTo(Math.PI / 6, 12);
});

test("a window and its modes are found by their names, in any order and beside remarks", async () => {
  writeFileSync("modes.csv", "mode_1,remark,B_l,l\n0,first,1,0\n0.01,second,0.9,1\n");
  const { window, modes } = await readWindowModes("modes.csv");
  expect([window, ...modes].map((values) => [...values])).toEqual([
    [1, 0.9],
    [0, 0.01],
  ]);
});

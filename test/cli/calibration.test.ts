import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { beforeAll, describe, expect, test } from "vitest";
import { filterAlm } from "../../operators/sphere/alm.js";
import { writeAlm } from "../../src/formats/alm.js";
import { readInstrument } from "../../src/formats/own/instrument.js";
import { readVelocities } from "../../src/formats/velocities.js";
import { randomAlm } from "../support/random-inputs.js";
import {
  BEAM,
  errorOf,
  expectRefusal,
  inObservedFolder,
  readSamples,
  rewrite,
  simulate,
  solve,
  succeed,
} from "./harness.js";

inObservedFolder();

const NAMES = ["=a", "b,2", "c"];
const FILES = "0.fits 1.fits 2.fits";
const rowsOf = (path) => parse(readFileSync(path), { columns: true });

beforeAll(async () => {
  await writeAlm("sky.fits", { ...filterAlm(randomAlm(6, 6, 3, 1), () => 100), unit: "uK", frame: "galactic" });
  for (const [d, name] of NAMES.entries()) {
    const errors = `--instrument-errors gain=0.02,pointing=3 --instrument-out true-${d}.csv`;
    await simulate(`--out ${d}.fits --turn ${60 * d} --name ${name} --sigma 0.1 --orbital-dipole earth ${errors}`);
  }
  writeFileSync("true.csv", NAMES.map((_, d) => readFileSync(`true-${d}.csv`, "utf8")).join(""));
});

test("simulate's errors come back in instrument.csv, which serves a later run", async () => {
  const record = await succeed(`solve ${FILES} ${BEAM} --orbital-dipole earth --fit gain --fit pointing --out fit`);
  const truth = rowsOf("true.csv").filter(({ parameter }) => parameter !== "parameter");
  const rows = rowsOf("fit/instrument.csv");
  expect(rows.map(({ parameter, unit }) => `${parameter} ${unit}`).slice(0, 3)).toEqual([
    "gain ",
    "pointing-x arcmin",
    "pointing-y arcmin",
  ]);
  expect(Math.max(...rows.map(({ value, error }, i) => Math.abs(value - truth[i].value) / error))).toBeLessThan(3.5);
  expect(rows.every(({ value, given, error }) => Math.abs(value - given) > 3 * error)).toBe(true);
  expect(record.findings).toEqual([]);
  expect(rowsOf("fit/detectors.csv").map(({ detector, samples }) => [detector, samples])).toEqual([
    ["'=a", "2000"],
    ["b,2", "2000"],
    ["c", "2000"],
  ]);
  expect(rowsOf("fit/instrument-correlations.csv")[4]["5"]).toBe("1");
  for (const name of ["instrument-gain", "focal-plane-pointing-x", "detectors", "residual-spectrum"])
    expect(existsSync(`fit/${name}.png`), name).toBe(true);

  writeFileSync("run.toml", 'instrument = "fit/instrument.csv"\norbital-dipole = "earth"\n');
  await solve(`${FILES} ${BEAM} --run run.toml`);
  expect(await errorOf("out/alm.fits", "fit/alm.fits")).toBeLessThan(1e-5);
});

test("the dipole that is left in is named with the flag that takes it off", async () => {
  const { findings, warnings } = await solve(`${FILES} ${BEAM} --instrument true.csv`);
  expect(findings[0].code).toBe("orbital-dipole");
  expect(warnings[0]).toMatch(/turns once a year.*--orbital-dipole from-file/);
});

test("--clip flags a glitch, and detectors.csv counts it", async () => {
  await rewrite("2.fits", "spike.fits", ({ signal }) => ({ signal: signal.with(700, 1e3) }));
  const line = `0.fits 1.fits spike.fits ${BEAM} --instrument true.csv --orbital-dipole earth`;
  expect((await solve(line)).findings).toMatchObject([{ code: "glitch", detectors: ["c"], count: 1, row: 700 }]);
  expect((await solve(`${line} --clip 6`)).findings).toEqual([]);
  expect(rowsOf("out/detectors.csv").map(({ samples, clipped }) => `${samples} ${clipped}`)).toEqual([
    "2000 0",
    "2000 0",
    "1999 1",
  ]);
});

test.each([
  ["a.fits --orbital-dipole earth", /a.fits has no times/],
  ["a.fits --orbital-dipole from-file", /no columns VX, VY and VZ/],
  ["a.fits --fit bandpass", /--foreground/],
  ["a.fits --fit gain:100", /no times or sample rate.*--sample-rate/],
  ["a.fits --fit speed", /"speed" is no parameter/],
  ["0.fits --epoch yesterday", /Give a date as in/],
])("solve %s is refused with its cause", (line, message) => expectRefusal(`solve ${line} ${BEAM} --out out`, message));

test("a period with no samples gets no gain, and is named", async () => {
  const { samples } = await readSamples("2.fits");
  await rewrite("2.fits", "gap.fits", () => ({
    flag: Uint8Array.from(samples.time, (time) => Number(time >= 1e7 && time < 2e7)),
  }));
  const { findings } = await solve(
    `0.fits 1.fits gap.fits ${BEAM} --instrument true.csv --orbital-dipole earth --fit gain:1e7`,
  );
  expect(findings).toEqual([{ code: "empty-periods", detector: "c", others: 0, count: 1, start: 1e7 }]);
  expect(
    rowsOf("out/instrument.csv")
      .filter(({ detector, start }) => detector === "c" && start)
      .map(({ start }) => start / 1e7),
  ).toEqual([0, 2, 3]);
});

describe("a table of velocities", () => {
  const read = (text) => {
    writeFileSync("v.txt", text);
    return readVelocities("v.txt");
  };

  test("is read with its units, its dates and its frame", async () => {
    expect(await read("# COORDSYS = E\nMJD,vx [m/s],vy [km s-1],vz\n51545,3000,4,5\n51546,0,0,0\n")).toMatchObject({
      times: Float64Array.of(86400, 172800),
      velocities: Float64Array.of(3, 4, 5, 0, 0, 0),
      dated: true,
      frame: "ecliptic",
    });
  });

  test.each([
    ["# COORDSYS = E\ntime,vx [knots],vy,vz\n0,1,2,3\n1,1,2,3\n", /"knots", which is no known unit of velocity/],
    ["time,vx,vy,vz\n0,1,2,3\n1,1,2,3\n", /frame of the velocities in v.txt cannot be told/],
    ["# COORDSYS = E\ntime,vx,vy\n0,1,2\n1,1,2\n", /no column VZ/],
  ])("is refused with its cause, case %#", (text, message) => expect(read(text)).rejects.toThrow(message));
});

describe("a table of the instrument", () => {
  const read = (text) => {
    writeFileSync("i.csv", text);
    return readInstrument("i.csv");
  };

  test("is read as a spreadsheet saves it", async () => {
    const { values } = await read(
      "\ufeffOur fit;;;\r\nDetector;Parameter;Value;Unit\r\na;gain;1,002;\r\n;;;\r\na;Polarization-angle;0,5;rad\r\n",
    );
    expect(values).toMatchObject([
      { detector: "a", parameter: "gain", value: 1.002 },
      { parameter: "polarisation-angle", value: 0.5 },
    ]);
  });

  test("of version 1 is read whole", async () => {
    const head = "detector,parameter,value,error,unit,given,held,start,end,fwhm,version";
    expect(
      await read(`${head}\n"'=a",gain,2e-4,1e-7,"V/K",3e-4,,0,50,60,1\n"'=a",pointing-y,60,0.1,arcmin,0,,,,60,1\n`),
    ).toEqual({
      units: { data: "V", sky: "K" },
      values: [
        { detector: "=a", parameter: "gain", value: 2e-4, start: 0, end: 50, fwhm: expect.closeTo(Math.PI / 180, 12) },
        {
          detector: "=a",
          parameter: "pointing-y",
          value: expect.closeTo(Math.PI / 180, 12),
          fwhm: expect.closeTo(Math.PI / 180, 12),
        },
      ],
    });
  });

  test.each([
    ["detector,parameter,value\na,gain,high\n", /line 2: the value is "high"/],
    ["detector,parameter,value\na,gain,1,002\n", /line 2 has 4 cells/],
    ["detector,parameter,value,unit\na,width,31,arcmin\n", /unit of a width is "arcmin"/],
    ["detector,parameter,value,version\na,gain,1,2\n", /version 2/],
    ["a,gain,1\n", /no table of an instrument/],
  ])("is refused with its cause, case %#", (text, message) => expect(read(text)).rejects.toThrow(message));
});

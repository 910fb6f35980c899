import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { openTimestreams, writeTimestream } from "../../src/formats/timestream.js";
import { collect, fits, largestDifference, npy, refusal, samplesOf, scratchFiles, table } from "./files.js";

const scratch = scratchFiles();
const CLEAN = { theta: [0.5, 1, 2, 3], phi: [-1, 0, 7, 2], psi: [4, 0.25, -9, 1], signal: [10, 20, 30, 40] };
const { signal: SIGNAL, ...POINTING } = CLEAN;
const degrees = (values, unit = "deg") => ({ values: values.map((value) => (value * 180) / Math.PI), unit });
const read = (columns, options) => samplesOf(scratch(fits(table(columns))), options);

function expectClose(actual, expected) {
  expect(Object.keys(actual).sort()).toEqual(Object.keys(expected).sort());
  for (const key of Object.keys(expected)) expect(largestDifference(actual[key], expected[key])).toBeLessThan(1e-14);
}

describe("FITS", () => {
  test("any order, letter case and type, with other columns between", async () => {
    const columns = { Signal: { form: "I", values: [1, 2, 3, 4], scale: 10 }, note: { form: "A", values: "abcd" } };
    expect(
      await read({ ...columns, PSI: { form: "E", values: CLEAN.psi }, phi: CLEAN.phi, Theta: CLEAN.theta }),
    ).toEqual(CLEAN);
  });

  test.each([1, 1000, 70_000])("cells of %i values, from any start, gzipped or not", async (repeat) => {
    const ramp = (scale) => Array.from({ length: 70_000 }, (_, i) => scale * i);
    const columns = { theta: ramp(1e-5), phi: ramp(2), psi: ramp(-1) };
    const bytes = fits(table(columns, {}, repeat));
    for (const [content, start] of [
      [bytes, 0],
      [bytes, 65_537],
      [gzipSync(bytes, { level: 1 }), 1234],
    ]) {
      const samples = await collect((await openTimestreams(scratch(content)))[0], start);
      for (const key of Object.keys(columns))
        expect(largestDifference(samples[key], columns[key].slice(start))).toBe(0);
    }
  });

  test("degrees, RA and DEC, and days", async () => {
    const dec = degrees(
      CLEAN.theta.map((theta) => Math.PI / 2 - theta),
      "DEGREES",
    );
    const columns = {
      RA: degrees(CLEAN.phi),
      DEC: dec,
      PSI: { values: CLEAN.psi, unit: "rad" },
      TIME: { values: [0, 1, 2, 3], unit: "d" },
    };
    const [timestream] = await openTimestreams(scratch(fits(table(columns))));
    expect(timestream.frame).toBe("equatorial");
    expectClose(await collect(timestream), { ...POINTING, time: [0, 86400, 172800, 259200] });
  });

  test("angles whose unit is in doubt need --angle-unit", async () => {
    expect(await refusal(read({ LON: CLEAN.phi, LAT: [0, 1, 0, 1], PSI: CLEAN.psi }))).toMatch(
      /LAT has no unit.*--angle-unit/,
    );
    expect(await refusal(read({ ...CLEAN, theta: degrees(CLEAN.theta) }))).toMatch(
      /phi has no unit, while theta is in deg/,
    );
    expect(await refusal(read({ ...CLEAN, psi: { values: CLEAN.psi, unit: "turn" } }))).toContain('"turn"');
    const mislabelled = Object.fromEntries(
      Object.entries(POINTING).map(([key, values]) => [key, degrees(values, "rad")]),
    );
    expectClose(await read(mislabelled, { angleUnit: "deg" }), POINTING);
  });

  test("--columns maps other names, joins flags and leaves columns out", async () => {
    const columns = {
      ...POINTING,
      sky: SIGNAL,
      noise: [1, 1, 1, 1],
      FLAG: [0, 256, 0, 0],
      glitch: [0, 0, 0, 2],
      weight: [-1, 0, 0, 0],
    };
    const mapping = { signal: "SKY", flag: "flag+7", weight: "none" };
    expect(await read(columns, { columns: mapping })).toEqual({ ...CLEAN, flag: [0, 1, 0, 1] });
    expect((await read(columns, { columns: mapping, flagMask: 2 })).flag).toEqual([0, 0, 0, 1]);
    expect(await refusal(read(columns, { signal: "required" }))).toMatch(/no SIGNAL.*sky, noise.*--columns signal=/);
    expect(await refusal(read(columns, { columns: { weight: "w" } }))).toContain('no column "w"');
    expect(await refusal(read({ ...POINTING, TOD: SIGNAL, DATA: SIGNAL }))).toContain(
      "TOD and DATA could each be signal",
    );
  });

  test("one extension a detector, with pointing and signal in separate files as in the Planck archive", async () => {
    const clock = table({ OBT: [1, 2, 3, 4], FLAG: [1, 0, 0, 0] }, { EXTNAME: "OBT" });
    const signal = (EXTNAME, FLAG) => table({ SIGNAL: { values: SIGNAL, unit: "Kcmb" }, FLAG }, { EXTNAME });
    const pointing = (EXTNAME, psi) => table({ ...POINTING, psi }, { EXTNAME, COORDSYS: "GALACTIC" });
    const path = scratch(fits(clock, signal("LFI27M", [0, 0, 0, 0]), signal("LFI27S", [0, 0, 8, 0])));
    const pointingFile = scratch(fits(pointing("LFI27S", CLEAN.psi), pointing("LFI27M", [0, 0, 0, 0])));
    expect((await openTimestreams(path, { pointingFile })).map(({ detector }) => detector)).toEqual([
      "LFI27M",
      "LFI27S",
    ]);
    const [side] = await openTimestreams(path, { pointingFile, detectors: ["*s"] });
    expect(side).toMatchObject({ unit: "K_CMB", frame: "galactic", length: 4 });
    expect(await collect(side)).toEqual({ ...CLEAN, flag: [1, 0, 1, 0] });
    expect(await refusal(openTimestreams(path))).toContain("--pointing-file");
    expect(await refusal(openTimestreams(path, { pointingFile, detectors: ["x"] }))).toContain("LFI27M, LFI27S");
    const other = scratch(fits(pointing("LFI28M", CLEAN.psi), pointing("LFI28S", CLEAN.psi)));
    expect(await refusal(openTimestreams(path, { pointingFile: other }))).toContain("detector LFI27M");
    const short = scratch(fits(table({ theta: [1], phi: [1], psi: [1] })));
    expect(await refusal(openTimestreams(scratch(fits(signal("", SIGNAL))), { pointingFile: short }))).toMatch(
      /4 samples.*has 1/,
    );
  });

  test("what is written comes back, with its labels", async () => {
    const samples = { ...CLEAN, weight: [1, 2, 0, 4], flag: [0, 1, 0, 0], time: [5, 6, 7, 8], hwp: [1, 2, 3, 4] };
    const labels = {
      unit: "mK",
      frame: "ecliptic",
      sampleRate: 19.1,
      detector: "a'b",
      polarisationAngle: 0.3,
      polarisationEfficiency: 0.9,
    };
    const path = scratch();
    await writeTimestream(path, {
      ...labels,
      length: 4,
      columns: Object.keys(samples).slice(3),
      chunks: () => [samples],
    });
    const [timestream] = await openTimestreams(path, { unit: "K" });
    expect(timestream).toMatchObject(labels);
    expect(await collect(timestream)).toEqual(samples);
  });
});

describe("validation", () => {
  test("θ beyond the poles by float32 rounding is clamped, and flagged samples may hold anything", async () => {
    const theta = { form: "E", values: [Math.PI, -1e-7, 99, Number.NaN] };
    const samples = await read({ ...CLEAN, theta, weight: [1, 1, -1, 1], flag: [0, 0, 1, 1] });
    expect(samples.theta.slice(0, 2)).toEqual([Math.PI, 0]);
  });

  test.each([
    [{ theta: [1, 1, 3.15, 1] }, /row 3, column theta: the value 3.15 is outside.*--angle-unit deg/],
    [{ theta: [1, -0.4, 1, 1] }, /row 2.*If it is a latitude, give --columns lat=theta/],
    [{ signal: [1, 1, 1, Number.NaN] }, /row 4, column signal: the value is NaN/],
    [{ signal: [-1.6375e30, 1, 1, 1] }, /row 1.*UNSEEN/],
    [{ phi: [1, Infinity, 1, 1] }, /row 2, column phi/],
    [{ psi: [1, 1e20, 1, 1] }, /row 2, column psi/],
    [{ weight: [1, -2, 1, 1] }, /row 2, column weight: the weight is -2/],
    [{ flag: [0, Number.NaN, 0, 0] }, /row 2, column flag/],
  ])("%o is refused with its row", async (columns, message) => {
    expect(await refusal(read({ ...CLEAN, ...columns }))).toMatch(message);
  });

  test.each([
    ["ducc", 0.25],
    ["libconviqt", Math.PI + 0.25],
    ["toast", Math.PI + 0.25],
    ["beamconv", 0.25],
    ["iau", Math.PI - 0.25],
  ])("ψ of %s", async (psiConvention, psi) => expect((await read(CLEAN, { psiConvention })).psi[1]).toBe(psi));
});

describe("NumPy", () => {
  const columns = Object.values(CLEAN).map((values) => [...values, ...values]);
  const twice = Object.fromEntries(Object.keys(CLEAN).map((key, c) => [key, columns[c]]));
  const byRow = columns[0].flatMap((_, i) => columns.map((column) => column[i]));
  const doubles = (values) => Buffer.from(Float64Array.from(values).buffer);

  test.each([
    ["C order", npy("'<f8'", [8, 4], doubles(byRow))],
    ["big-endian float32", npy("'>f4'", [8, 4], Buffer.from(Float32Array.from(byRow).buffer).swap32())],
    ["Fortran order", npy("'<f8'", [8, 4], doubles(columns.flat()), true)],
    ["one row a column", npy("'>f8'", [4, 8], doubles(columns.flat()).swap64())],
    ["gzipped Fortran order", gzipSync(npy("'<f8'", [8, 4], doubles(columns.flat()), true))],
    ["records", npy("[('theta', '<f8'), ('phi', '<f8'), ('psi', '<f8'), ('tod', '<f8')]", [8], doubles(byRow))],
  ])("%s", async (_, bytes) => expect(await samplesOf(scratch(bytes))).toEqual(twice));

  test("detectors along the first axis, in either order, with the signal in another file", async () => {
    const stacked = npy("'<f8'", [2, 8, 4], doubles([...byRow.map(() => 0), ...byRow]));
    const interleaved = npy("'<f8'", [2, 8, 4], doubles(columns.flat().flatMap((value) => [0, value])), true);
    for (const bytes of [stacked, interleaved])
      expect(await samplesOf(scratch(bytes), { detectors: ["1"] })).toEqual(twice);
    const pointingFile = scratch(npy("'<f8'", [3, 8], doubles(columns.slice(0, 3).flat())));
    expect(await samplesOf(scratch(npy("'<f8'", [8], doubles(columns[3]))), { pointingFile })).toEqual(twice);
  });

  test.each([
    [npy("'<f8'", [1e12, 4], doubles(byRow)), /truncated/],
    [npy("'<c16'", [4, 4], doubles(byRow)), /type "<c16"/],
    [npy("'|O'", [4], doubles(byRow)), /type "\|O"/],
    [npy("'<f8'", [6, 5], doubles(byRow)), /5 columns.*--columns/],
  ])("refusal %#", async (bytes, message) => expect(await refusal(samplesOf(scratch(bytes)))).toMatch(message));
});

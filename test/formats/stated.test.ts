/** What files state, wherever a common writer puts it; and damage, wherever it lies. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { afterEach, describe, expect, test, vi } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { hearDoubts } from "../../src/data/file-warnings.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { readAlm, writeAlm } from "../../src/formats/alm.js";
import { readBeam } from "../../src/formats/beam.js";
import { writeFits } from "../../src/formats/fits/writer.js";
import { readMap } from "../../src/formats/map.js";
import { openTimestreams, writeTimestream } from "../../src/formats/timestream.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";
import { collect, hdu, refusal, samplesOf, scratchFiles, table } from "./files.js";
import { litebirdEntries, writeHdf5 } from "./observations.js";

const scratch = scratchFiles();
const ANGLES = { theta: [1, 1, 1, 1], phi: [0, 1, 2, 3], psi: [0, 0, 0, 0] };
const CLEAN = { ...ANGLES, signal: [1, 2, 3, 4] };
const primary = (cards = {}) => hdu({ SIMPLE: true, BITPIX: 8, NAXIS: 0, ...cards });
const file = (columns, cards, above, repeat) => scratch(Buffer.concat([primary(above), table(columns, cards, repeat)]));
const opened = async (path, options) => (await openTimestreams(path, options))[0];

describe("labels", () => {
  test.each([
    [{ COORD: "ECLIPTIC" }, {}, "ecliptic"],
    [{ COORDSYS: "unknown" }, { COORDSYS: "G" }, "galactic"],
    [{ SKYCOORD: "Ecliptic" }, { COORDSYS: "G" }, "ecliptic"],
    [{ TCTYP2: "GLON-CAR", RADESYS: "ICRS" }, {}, "galactic"],
    [{}, { RADESYS: "ICRS" }, "equatorial"],
  ])("%j under %j is %s", async (cards, above, frame) =>
    expect((await opened(file(CLEAN, cards, above))).frame).toBe(frame),
  );

  test("a unit counts in BUNIT, of the extension or of the file, for timestreams, maps and a_lm", async () => {
    expect((await opened(file(CLEAN, { BUNIT: "mK" }))).unit).toBe("mK");
    const map = { T: { values: new Array(12).fill(1), unit: "unknown" } };
    expect(await readMap(file(map, {}, { BUNIT: "uK", ORDERING: "NESTED" }))).toMatchObject({
      unit: "uK",
      ordering: "NESTED",
    });
    expect((await readAlm(file({ index: [1], real: [1], imag: [0] }, {}, { BUNIT: "K" }))).unit).toBe("K");
  });

  test("weights and added signals are brought to the signal's unit", async () => {
    const inUnit = (unit, value) => ({ values: new Array(4).fill(value), unit });
    const path = file({ ...ANGLES, sky: inUnit("mK", 1), noise: inUnit("uK", 500), weight: inUnit("1 / K2", 4e6) });
    const { signal, weight } = await samplesOf(path, { columns: { signal: "sky+noise" } });
    expect([signal[0], weight[0]]).toEqual([1.5, expect.closeTo(4, 12)]);
  });

  test("text states its frame and units in remarks, and in ECSV's header", async () => {
    const header =
      "# %ECSV 1.0\n# - {name: theta, unit: deg}\n# - {name: phi, unit: deg}\n# - {name: psi, unit: deg}\n# - {frame: galactic}\n";
    const timestream = await opened(
      scratch(`${header}theta phi psi time\n90 0 0 2031-01-01T00:00:00.0\n90 1 0 2031-01-01T00:00:00.5\n`),
    );
    const { theta, time } = await collect(timestream);
    expect([timestream.frame, theta[0], time[1] - time[0]]).toEqual(["galactic", Math.PI / 2, 0.5]);
  });
});

describe("times", () => {
  const steps = ({ time }) => time.slice(1).map((value, i) => value - time[i]);
  const counting = [0, 1, 2, 3];
  test.each([
    [{ time: counting }, { TIMEUNIT: "min" }, 60],
    [{ time: { values: counting, unit: "ms" } }, { TIMEUNIT: "d" }, 1e-3],
    [{ time: counting }, { TCUNI5: "yr" }, 31557600],
    [{ MJD: counting }, { TIMEUNIT: "s" }, 86400],
    [{ OBT: { values: counting, unit: "2^-16 s" } }, {}, 2 ** -16],
    [{ OBT: { values: counting, form: "K", unit: "ns" } }, {}, 1e-9],
  ])("%j with %j go in steps of %s s", async (column, cards, step) => {
    expect(steps(await samplesOf(file({ ...CLEAN, ...column }, cards)))).toEqual(
      new Array(3).fill(expect.closeTo(step, 15)),
    );
  });

  /** Rows of doubles, with so many in each column's cell. */
  function cells(repeats, rows, cards = {}) {
    const fields = Object.entries(repeats).flatMap(([name, repeat], c) => [
      [`TTYPE${c + 1}`, name],
      [`TFORM${c + 1}`, `${repeat}D`],
    ]);
    const layout = {
      XTENSION: "BINTABLE",
      BITPIX: 8,
      NAXIS: 2,
      NAXIS1: 8 * rows[0].length,
      NAXIS2: rows.length,
      PCOUNT: 0,
      GCOUNT: 1,
    };
    const data = Buffer.from(Float64Array.from(rows.flat()).buffer).swap64();
    return scratch(
      Buffer.concat([
        primary(),
        hdu({ ...layout, TFIELDS: fields.length / 2, ...Object.fromEntries(fields), ...cards }, data),
      ]),
    );
  }

  test("astropy's two parts of a Julian date are one time", async () => {
    const rows = counting.map((i) => [1, 0, 0, 2462868, 0.25 + i / 86400]);
    const path = cells({ THETA: 1, PHI: 1, PSI: 1, TIME: 2 }, rows, { TUNIT4: "d" });
    expect(steps(await samplesOf(path))).toEqual(new Array(3).fill(expect.closeTo(1, 6)));
  });

  test("one time and one flag a row serve all samples of its vector cells", async () => {
    const rows = counting.map((i) => [1, 1, 0, 0, 0, 0, 10 + 4 * i, Number(i === 1)]);
    const samples = await samplesOf(cells({ THETA: 2, PHI: 2, PSI: 2, TIME: 1, FLAG: 1 }, rows));
    expect(samples).toMatchObject({ time: [10, 12, 14, 16, 18, 20, 22, 24], flag: [0, 0, 1, 1, 0, 0, 0, 0] });
  });
});

describe("flags", () => {
  const words = [2n ** 60n + 1n, 2n ** 60n, 2n ** 40n, 0n];
  const text = `theta phi psi flag\n${words.map((word) => `1 0 0 ${word}`).join("\n")}`;
  test.each([
    ["FITS", () => file({ ...CLEAN, flag: { values: words, form: "K" } })],
    ["text", () => scratch(text)],
    [
      "HDF5",
      () =>
        writeHdf5(scratch(), {
          ...litebirdEntries(4),
          flags_0000: { data: BigInt64Array.of(1n, 1n, 1n, 1n, ...words), shape: [2, 4] },
        }),
    ],
  ])("of 64 bits in %s keep every bit", async (_, make) => {
    const flagsFor = async (flagMask) => (await collect(await opened(make(), { flagMask }))).flag.join("");
    expect([await flagsFor(1), await flagsFor(2 ** 40), await flagsFor(2n ** 60n), await flagsFor(undefined)]).toEqual([
      "1000",
      "0010",
      "1100",
      "1110",
    ]);
  });

  test("each column, or extension, can have a mask of its own", async () => {
    const shared = table({ FLAG: { values: [1, 2, 0, 0], form: "B" } }, { EXTNAME: "OBT" });
    const path = scratch(
      Buffer.concat([primary(), shared, table({ ...CLEAN, FLAG: { values: [0, 0, 1, 2], form: "B" } })]),
    );
    expect((await samplesOf(path, { flagMask: 2, flagMasks: { obt: 1 } })).flag).toEqual([1, 0, 0, 1]);
  });
});

test("a_lm with a fourth table for V are read, and a window as an image either way round", async () => {
  const alm = randomAlm(3, 2, 3, 1);
  const [three, one] = [scratch(), scratch()];
  await writeAlm(three, alm);
  await writeAlm(one, randomAlm(3, 2, 1, 2));
  const beam = await readBeam(scratch(Buffer.concat([readFileSync(three), readFileSync(one).subarray(2880)])));
  expect(beam).toMatchObject({ components: alm.components, notes: [expect.stringMatching(/fourth table/)] });
  const window = Float64Array.from({ length: 9 }, (_, l) => 1 - l / 20);
  const images = [
    { shape: [9], data: window },
    { shape: [9, 4], data: Float64Array.from([...window].flatMap((value) => [value, value, value, value])) },
  ];
  const beams = [];
  for (const image of images) {
    await writeFits(one, [image]);
    beams.push(await readBeam(one));
  }
  expect(beams.map(({ lmax, components }) => [lmax, components.length])).toEqual([
    [8, 1],
    [8, 3],
  ]);
  expect(beams[1].components[0].subarray(0, 18)).toEqual(beams[0].components[0]);
});

describe("damage", async () => {
  const count = 70_000;
  const sound = scratch();
  await writeTimestream(
    sound,
    timestreamOf({ ...randomPointing(count, 1), signal: createRandom(1).normals(count) }, { frame: "galactic" }),
  );
  const bytes = readFileSync(sound);
  async function doubtsIn(work) {
    const doubts = [];
    const release = hearDoubts((doubt) => doubts.push(doubt));
    await work().finally(release);
    return doubts;
  }
  const readFrom = async (path, start) => {
    for await (const _ of (await opened(path)).chunks(start));
  };

  test.each([0, 69_000])("a checksum is checked whole by a reading from row %i on", async (start) => {
    expect(await doubtsIn(() => readFrom(sound, start))).toEqual([]);
    const flipped = scratch(bytes.with(5760 + 31, bytes[5760 + 31] ^ 1));
    expect(await doubtsIn(() => readFrom(flipped, start))).toEqual([
      expect.stringMatching(/data do not match their DATASUM/),
    ]);
  });

  test("so is a header's, and that of a_lm", async () => {
    const edited = scratch(Buffer.from(bytes.toString("latin1").replace("'G       '", "'E       '"), "latin1"));
    expect(await doubtsIn(() => readFrom(edited, 0))).toEqual([
      expect.stringMatching(/header does not match its CHECKSUM/),
    ]);
    const path = scratch();
    await writeAlm(path, randomAlm(3, 3, 1, 1));
    writeFileSync(path, readFileSync(path).with(5760 + 11, 7));
    expect(await doubtsIn(() => readAlm(path))).toEqual([expect.stringMatching(/DATASUM/)]);
  });

  test("a wild angle in a damaged file is blamed on the damage, and not on degrees", async () => {
    const wild = Buffer.from(bytes);
    wild.writeDoubleBE(45, 5760);
    await doubtsIn(async () => expect(await refusal(samplesOf(scratch(wild)))).toMatch(/DATASUM(?!.*degrees)/));
  });

  test.each([
    ["FITS", bytes],
    ["text", Buffer.from(`theta phi psi\n${"1.0 2.0 3.0\n".repeat(40_000)}`)],
  ])("gzipped %s that is damaged says so", async (_, plain) => {
    const stored = gzipSync(plain, { level: 0 });
    expect(await refusal(samplesOf(scratch(stored.with(9000, 0x0a).with(9003, 0x41))))).toMatch(
      /gzip data are damaged/,
    );
  });
});

describe("litebird_sim", () => {
  afterEach(() => vi.unstubAllEnvs());
  const save = (entries) => writeHdf5(scratch(), entries);
  function withAttributes(entries, name, attributes) {
    return { ...entries, [name]: { ...entries[name], attributes: { ...entries[name]?.attributes, ...attributes } } };
  }

  test("its noise and beams are stated in the signal's unit, and fields add up", async () => {
    const detectors =
      '[{"net_ukrts": 50, "fknee_mhz": 20, "alpha": 1.5, "fwhm_arcmin": 60, "ellipticity": 1.2, "psi_rad": 0.3}, {"net_ukrts": 0.0}]';
    const entries = withAttributes(litebirdEntries(4), "tod", { detectors, units: "mK_CMB" });
    const noise = { ...entries.tod, attributes: { ...entries.tod.attributes, units: "K_CMB" } };
    const [first, second] = await openTimestreams(save({ ...entries, noise }), { columns: { signal: "tod+noise" } });
    expect(first.statedNoise).toEqual({ sigma: expect.closeTo(0.05 * Math.sqrt(8), 12), fKnee: 0.02, alpha: 1.5 });
    expect(first.statedBeam).toEqual({ fwhm: expect.closeTo(Math.PI / 180, 12), ellipticity: 1.2, orientation: 0.3 });
    expect([second.statedNoise, second.statedBeam]).toEqual([undefined, undefined]);
    expect((await collect(first)).signal).toEqual([0, 1001, 2002, 3003]);
  });

  test.each([
    ["2031:001:06:00:00.000", "62867.25"],
    ["2031.0", "62867.25"],
    ["2031.0", "62867.0"],
    ["J2031.000", "62867.25"],
    ["1924992000.0", "62867.0"],
  ])("a simulation that starts at %s, and an observation at MJD %s, point as they should", async (origin, start) => {
    const entries = withAttributes(
      withAttributes(litebirdEntries(4), "tod", { start_time: start }),
      "pointing_provider_rot_quaternion",
      { start_time: origin },
    );
    expect((await collect(await opened(save(entries)))).phi[1]).toBeCloseTo(0.1 / 8, 10);
  });

  test("a plate whose start cannot be told is refused until it is given", async () => {
    const plate = { attributes: { class_name: "IdealHWP", ang_speed_radpsec: 2, start_angle_rad: 0.3 } };
    const path = save({ "": { attributes: { mpi_size: 2 } }, ...litebirdEntries(4), pointing_provider_hwp: plate });
    expect(await refusal(openTimestreams(path))).toMatch(/--plate-start simulation/);
    const firstAngle = async (plateStart) => (await collect(await opened(path, { plateStart }))).hwp[0];
    expect([await firstAngle("file"), await firstAngle("simulation")]).toEqual([0.3, 6.3]);
  });

  test("a folder stands for the observations in it", async () => {
    const folder = scratch();
    mkdirSync(`${folder}/day`, { recursive: true });
    for (const name of ["a.h5", "day/b.h5"]) writeHdf5(`${folder}/${name}`, litebirdEntries(4));
    writeFileSync(`${folder}/index.sqlite`, "");
    expect(await openTimestreams(folder)).toHaveLength(4);
  });

  test("a damaged heap, on which the library loops, meets the time limit; and the next file is read", async () => {
    vi.stubEnv("UNBEAM_HDF5_TIMEOUT", "1");
    const sound = save(litebirdEntries(4));
    const bytes = readFileSync(sound);
    const heap = bytes.indexOf("GCOL");
    expect(await refusal(openTimestreams(scratch(bytes.fill(0, heap + 16, heap + 64))))).toMatch(
      /has not come back after 1 s/,
    );
    vi.unstubAllEnvs();
    expect(await openTimestreams(sound)).toHaveLength(2);
  });
});

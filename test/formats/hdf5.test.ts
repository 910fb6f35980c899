import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { openTimestreams } from "../../src/formats/timestream.js";
import { collect, largestDifference, refusal, samplesOf, scratchFiles } from "./files.js";
import { litebirdEntries, toastEntries, writeHdf5 } from "./observations.js";

const scratch = scratchFiles();
const save = (entries) => writeHdf5(scratch(), entries);

function expectAngles(actual, expected) {
  const misses = actual.map((angle, i) => Math.abs(Math.sin((angle - expected(i)) / 2)));
  expect(misses.reduce((a, b) => Math.max(a, b))).toBeLessThan(1e-11);
}

describe("litebird_sim", () => {
  const runs = (lengths, values) => ({
    data: BigInt64Array.from([...lengths, ...values], BigInt),
    shape: [2, lengths.length],
  });

  test("quaternions are interpolated, and flags and the plate follow, across chunks", async () => {
    const plate = { attributes: { class_name: "IdealHWP", ang_speed_radpsec: 2, start_angle_rad: 0.3 } };
    const flags = { global_flags: runs([10, 2, 69_988], [0, 1, 0]), flags_0001: runs([65_540, 10, 4450], [0, 4, 0]) };
    const [first, second] = await openTimestreams(
      save({ ...litebirdEntries(70_000), ...flags, pointing_provider_hwp: plate }),
    );
    expect(first).toMatchObject({ detector: "A", length: 70_000, unit: "uK_CMB", frame: "ecliptic", sampleRate: 8 });
    expect(second).toMatchObject({
      polarisationAngle: 0.7,
      columns: ["signal", "flag", "hwp"],
    });
    const { theta, phi, psi, hwp, flag, signal } = await collect(second, 11);
    const seconds = (i) => 3 + (i + 11) / 8;
    expectAngles(theta, () => 1);
    expectAngles(phi, (i) => 0.1 * seconds(i));
    expectAngles(psi, () => 0.5 - Math.PI / 2);
    expectAngles(hwp, (i) => 0.3 + 2 * (seconds(i) - 3));
    expect(flag.flatMap((dropped, i) => (dropped ? i + 11 : []))).toEqual([
      11,
      ...Array.from({ length: 10 }, (_, i) => 65_540 + i),
    ]);
    expect(
      largestDifference(
        signal,
        signal.map((_, i) => 70_011 + i),
      ),
    ).toBe(0);
  });

  test.each([
    "2031-03-04T23:59:58.500",
    "2031-03-04 23:59:58.500",
    "62929.99998263888888889",
    "2462930.49998263888888889",
  ])("a simulation that starts on %s", async (start) => {
    const entries = litebirdEntries(4);
    entries.tod.attributes.start_time = "62930.00001736111111111";
    entries.pointing_provider_rot_quaternion.attributes.start_time = start;
    expectAngles((await samplesOf(save(entries))).phi, (i) => 0.1 * (3 + i / 8));
  });

  test("stored pointings are taken as they are", async () => {
    const pointings = { data: Float32Array.of(0, 0, 0, 0, 0, 0, 1, 2, 3, 0.5, 5, 6), shape: [2, 2, 3] };
    const path = save({ tod: litebirdEntries(2).tod, pointings, hwp_angle: { data: Float64Array.of(7, 8) } });
    const expected = { theta: [1, 0.5], phi: [2, 5], psi: [3, 6], signal: [2, 3], hwp: [7, 8] };
    expect(await samplesOf(path, { detectors: ["B"] })).toEqual(expected);
    expect((await openTimestreams(path, { polarisationInBeam: true }))[1].polarisationAngle).toBeUndefined();
  });

  test("a damaged file can be read once it is repaired", async () => {
    const path = save(litebirdEntries(4));
    const sound = readFileSync(path, "latin1");
    writeFileSync(path, sound.replaceAll("SNOD", "XXXX").replaceAll("GCOL", "XXXX"), "latin1");
    expect(await refusal(samplesOf(path))).toContain("cannot be read");
    writeFileSync(path, sound, "latin1");
    expect((await samplesOf(path)).signal).toEqual([0, 1, 2, 3]);
  });

  test("faults are named", async () => {
    const entries = litebirdEntries(400);
    expect(await refusal(openTimestreams(save({ tod: entries.tod })))).toContain("prepare_pointings");
    expect(await refusal(openTimestreams(save({ ...entries, flags_0000: runs([255], [0]) })))).toContain("255 of 400");
    expect(await refusal(openTimestreams(save({ ...litebirdEntries(4), tod: entries.tod })))).toContain(
      "does not span",
    );
    expect(await refusal(openTimestreams(save(entries), { columns: { signal: "cmb" } }))).toContain("one of tod");
    expect(await refusal(openTimestreams(scratch(readFileSync(save(entries)).subarray(0, 5000))))).toContain(
      "truncated",
    );
    expect(await refusal(openTimestreams(save({ other: { data: [1] } })))).toContain("it holds other");
    entries.tod.data[7] = Number.NaN;
    expect(await refusal(samplesOf(save(entries)))).toMatch(/detector A, tod, sample 7 .*NaN/);
  });
});

describe("TOAST", () => {
  const entries = toastEntries();

  test("ψ follows the polarisation, and flags follow TOAST's masks", async () => {
    const [timestream, ...others] = await openTimestreams(save(entries));
    expect(others).toEqual([]);
    expect(timestream).toMatchObject({
      detector: "d1B",
      unit: "mK",
      frame: "equatorial",
      sampleRate: 19,
      polarisationEfficiency: 0.6,
    });
    const samples = await collect(timestream);
    expect(samples).toMatchObject({ signal: [1, 2, 3], flag: [0, 1, 1] });
    expectAngles(samples.phi, (i) => i + 1);
    expectAngles(samples.psi, () => 0.7);
    expectAngles(samples.hwp, (i) => i - Math.PI / 2);
  });

  test.each([
    ["toast", 0.5],
    ["libconviqt", Math.PI / 2],
  ])("the beam's frame of %s", async (psiConvention, angle) => {
    const [timestream] = await openTimestreams(save(entries), { psiConvention });
    expect(timestream.polarisationAngle).toBe(angle);
    const { psi, hwp } = await collect(timestream);
    expectAngles(psi, () => 0.7 - angle + Math.PI);
    expectAngles(hwp, (i) => i - Math.PI / 2 + angle);
  });

  test("a compressed field is refused with the way to save without", async () => {
    expect(await refusal(openTimestreams(save({ ...entries, "detdata/signal": {} })))).toMatch(/FLAC.*SaveHDF5/);
  });
});

/** What litebird_sim's and TOAST's files mean, release by release. The tests in test/interop use the real programs. */
import { describe, expect, test } from "vitest";
import { hearDoubts } from "../../src/data/file-warnings.js";
import { openTimestreams } from "../../src/formats/timestream.js";
import { collect, scratchFiles } from "./files.js";
import { litebirdEntries, toastEntries, writeHdf5 } from "./observations.js";

const scratch = scratchFiles();

/** The first detector with its samples, all detectors, and what the reader warned of. */
async function read(entries, options) {
  const warnings = [];
  const stop = hearDoubts((text) => warnings.push(text));
  const all = await openTimestreams(writeHdf5(scratch(), entries), options).finally(stop);
  return { ...all[0], ...(await collect(all[0])), all, warnings };
}

const near = (values) => values.map((value) => expect.closeTo(value, 6));

describe("litebird_sim", () => {
  /** Four samples at 8 Hz, with what that release adds to the layout. */
  function ofRelease(minor, figures = {}) {
    const entries = litebirdEntries(4);
    const detector = { ...figures, ...(minor >= 14 && { pol_angle_rad: 0.7 }) };
    entries.tod.attributes.detectors = JSON.stringify([detector, detector]);
    if (minor < 17) delete entries.tod.attributes.units;
    return { ...(minor >= 15 && { "": { attributes: { det_idx: "[0, 1]" } } }), ...entries };
  }
  const plate = (speed, start) => ({
    pointing_provider_hwp: { attributes: { class_name: "IdealHWP", ang_speed_radpsec: speed, start_angle_rad: start } },
  });
  const stored = (...angles) => ({ hwp_angle: { data: Float32Array.from(angles) } });

  test.each([13, 14])("stored angles show whether they are doubled, in the layout of 0.%i", async (minor) => {
    const doubled = await read({ ...ofRelease(minor), ...plate(2, 0.4), ...stored(0.4, 0.9, 1.4, 1.9) });
    expect(doubled).toMatchObject({ hwp: near([0.2, 0.45, 0.7, 0.95]), warnings: [] });
    const physical = await read({ ...ofRelease(minor), ...plate(2, 0.4), ...stored(0.4, 0.65, 0.9, 1.15) });
    expect(physical).toMatchObject({ hwp: near([0.4, 0.65, 0.9, 1.15]), warnings: [] });
  });

  test.each([
    ["a start without angles", plate(2, 0.4)],
    ["a plate at rest", { ...plate(0, 0.4), ...stored(0.4, 0.4, 0.4, 0.4) }],
  ])("%s cannot show it: the layout decides aloud, unless the option does", async (_, datasets) => {
    const old = { ...ofRelease(13), ...datasets };
    const outcomes = [
      await read(old),
      await read(old, { plateAngle: "doubled" }),
      await read(old, { plateAngle: "physical" }),
      await read({ ...ofRelease(14), ...datasets }),
    ];
    expect(outcomes.map(({ hwp }) => hwp[0])).toEqual(near([0.2, 0.2, 0.4, 0.4]));
    expect(outcomes.map(({ warnings }) => warnings)).toEqual([[expect.stringContaining("--plate-angle")], [], [], []]);
  });

  test("the knee and the lowest frequency were halved before 0.14", async () => {
    const figures = { fknee_mhz: 20, fmin_hz: 0.002, alpha: 1 };
    expect((await read(ofRelease(13, figures))).statedNoise).toEqual({ fKnee: 0.01, fMin: 0.001, alpha: 1 });
    expect((await read(ofRelease(14, figures))).statedNoise).toEqual({ fKnee: 0.02, fMin: 0.002, alpha: 1 });
  });

  test("the Gaussians of 0.15 and 0.16 have no spin factor", async () => {
    const formOf = async (minor) =>
      (await read(ofRelease(minor, { fwhm_arcmin: 60, ellipticity: 1.2 }))).statedBeamForm;
    expect(await formOf(15)).toEqual({ flatSky: true, spinFactor: false });
    expect(await formOf(17)).toEqual({ flatSky: true, spinFactor: true });
  });

  test("ψ was a dataset of its own before 0.13", async () => {
    const pointings = { data: new Float64Array(16).map((_, i) => i / 8), shape: [2, 4, 2] };
    const psi = { data: new Float64Array(8).map((_, i) => i), shape: [2, 4] };
    expect(await read({ tod: ofRelease(12).tod, pointings, psi }, { detectors: ["1"] })).toMatchObject({
      theta: [1, 1.25, 1.5, 1.75],
      phi: [1.125, 1.375, 1.625, 1.875],
      psi: [4, 5, 6, 7],
      warnings: [expect.stringContaining("round beam")],
    });
  });

  test("an efficiency is applied with a warning, since the convolver has none", async () => {
    const entries = ofRelease(17, { pol_efficiency: 0.9, fwhm_arcmin: 60 });
    expect(await read(entries)).toMatchObject({
      polarisationEfficiency: 0.9,
      warnings: [expect.stringContaining("--polarization-in-beam")],
    });
    expect(await read(entries, { polarisationInBeam: true })).toMatchObject({
      polarisationEfficiency: undefined,
      statedBeamForm: { polarisationAngle: 0.7 },
      warnings: [],
    });
  });

  test("the band is in hertz", async () => {
    const figures = { bandcenter_ghz: 40, bandwidth_ghz: 12 };
    expect((await read(ofRelease(17, figures))).band).toEqual({ centre: 40e9, width: 12e9 });
    expect((await read(ofRelease(17, { bandcenter_ghz: 0 }))).band).toBeUndefined();
  });

  test("a field can be both a part of the signal and a template", async () => {
    const entries = ofRelease(17);
    const options = { columns: { signal: "tod+dipole" }, templateColumns: ["column:dipole"] };
    expect(await read({ ...entries, dipole: entries.tod }, options)).toMatchObject({
      signal: [0, 2, 4, 6],
      "column:dipole": [0, 1, 2, 3],
    });
  });
});

describe("TOAST", () => {
  function ofRelease(version) {
    const entries = toastEntries();
    entries[""].attributes.toast_version = version;
    return entries;
  }

  test("the flag 8 only informed before 3.0.0a23", async () => {
    expect((await read(ofRelease("3.0.0a21"))).flag).toEqual([0, 0, 1]);
    expect((await read(ofRelease("3.0.0a23"))).flag).toEqual([0, 1, 1]);
  });

  test("the plate knew no gamma before 3.0.0a16", async () => {
    expect((await read(ofRelease("3.0.0a15"))).hwp).toEqual([0, 1, 2]);
  });

  test("the releases with the other sign of U are warned of, until a convention is given", async () => {
    const warningsOf = async (version, options) => (await read(ofRelease(version), options)).warnings;
    expect(await warningsOf("3.0.0a19.dev3")).toEqual([expect.stringContaining("--psi-convention toast-iau")]);
    expect(await warningsOf("3.0.0a19", { psiConvention: "toast-iau" })).toEqual([]);
    expect(await warningsOf("3.0.0a20")).toEqual([]);
  });

  test("the band and the noise are read in any unit", async () => {
    const columns = {
      bandcenter: [1, 140],
      bandwidth: [1, 4e4],
      psd_net: [1, 2],
      psd_fknee: [1, 6],
      psd_alpha: [1, 1],
    };
    const units = { bandcenter: "GHz", bandwidth: "MHz", psd_net: "mK / kHz(1/2)", psd_fknee: "1 / min" };
    const lines = [
      ...Object.entries(units).map(([name, unit]) => `- {name: ${name}, unit: ${unit}, datatype: float64}`),
      ...["- other: !Quantity", "  unit: &id001 !Unit {unit: kHz}", "  value: 3.0"],
      ...["- sample_rate: !Quantity", "  unit: *id001", "  value: 0.25"],
    ];
    expect(await read(toastEntries(columns, lines))).toMatchObject({
      sampleRate: 250,
      band: { centre: expect.closeTo(140e9, 3), width: expect.closeTo(40e9, 3) },
      statedNoise: { sigma: expect.closeTo(1, 12), fKnee: expect.closeTo(0.1, 12) },
    });
  });

  test("a NET of 0 cuts a detector, unless all have it", async () => {
    const namesOf = async (nets) =>
      (await read(toastEntries({ psd_net: nets }), { flagMask: 0 })).all.map(({ detector }) => detector);
    expect(await namesOf([0, 1])).toEqual(["d1B"]);
    expect(await namesOf([0, 0])).toEqual(["d1B", "cut"]);
  });
});

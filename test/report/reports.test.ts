import { decode } from "fast-png";
import { describe, expect, test } from "vitest";
import { createAlm } from "../../operators/sphere/alm.js";
import { reorderMap, UNSEEN } from "../../operators/sphere/healpix.js";
import { beamReport, plot, skyReport } from "../../src/report/index.js";
import { beamInput, mapOf, skyInput } from "./inputs.js";

const headings = (page) => Array.from(page.matchAll(/<h2>(.*?)<\/h2>/g), ([, heading]) => heading);

function expectPictures(files, names) {
  expect(Object.keys(files).sort()).toEqual([...names.map((name) => `${name}.png`), "report.html"].sort());
  for (const name of names) {
    const { width, height, data } = decode(files[`${name}.png`], { checkCrc: true });
    expect(width).toBeGreaterThan(700);
    expect(data.length).toBe(width * height);
  }
}

test("the sky report has every figure, between the warnings and the settings", async () => {
  const files = await skyReport(skyInput);
  const maps = ["comparison-i", "map-i", "map-q", "map-u", "hits", "binned-i"];
  const spectra = ["spectrum-tt", "spectrum-ee", "spectrum-bb", "spectrum-te"];
  expectPictures(files, [...maps, ...spectra, "convergence", "beam-1", "beam-2", "window"]);
  const page = files["report.html"];
  expect(headings(page).join()).toBe(
    "Warnings,Diagnosis,Summary,Gain in I,Maps,Binned maps,Spectra,Convergence,Beams,Windows,Settings",
  );
  expect(page).toMatch(/RMS error is 0\.03 .* round beam assumed, and 2×10⁻⁶ .* multiplied by 20\./);
  expect(page).not.toMatch(/<script|<img src|unset/);
});

test("a finding is headed by its title, also where other sentences lead up to it", async () => {
  const text = {
    warnings: ["There is a gap. So a prior.", "Another."],
    findings: [{ title: "A <prior>", sentence: "So a prior." }],
  };
  expect((await beamReport({ ...beamInput, ...text }))["report.html"]).toMatch(
    /<li><strong>A &[#\w]+;prior&[#\w]+;.<\/strong> There is a gap. So a prior.<\/li><li>Another.<\/li>/,
  );
});

test("the beam report has every figure, and names the unconstrained degrees", async () => {
  const files = await beamReport(beamInput);
  const beams = ["beam", "starting-beam"].flatMap((name) => [name, `${name}-db`, `${name}-non-round`]);
  expectPictures(files, [...beams, "window", "power-by-order", "convergence", "map-i"]);
  expect(files["report.html"]).toContain("ℓ = 0–1, 7, 38–40.");
  expect(files["report.html"]).not.toMatch(/<script|<img src/);
});

describe("a map's picture", () => {
  const picture = async (map) => plot({ title: "", summary: [], map }, "png");
  const map = mapOf(16, (theta, phi) => (theta > 2.5 ? UNSEEN : Math.sin(phi) * Math.sign(Math.cos(theta))));

  test("has north up, longitude rising to the left, and unseen pixels grey", async () => {
    const { width, data } = decode(await picture(map));
    const colourAt = (x, y) => [...data.subarray(3 * (y * width + x)).subarray(0, 3)];
    const redness = ([red, , blue]) => Math.sign(red - blue);
    expect([300, 500].flatMap((y) => [290, 790].map((x) => redness(colourAt(x, y))))).toEqual([1, -1, -1, 1]);
    expect(colourAt(540, 650)).toEqual([148, 148, 148]);
  });

  test("is the same in NESTED order", async () => {
    expect(Buffer.compare(await picture(reorderMap(map, "NESTED")), await picture(map))).toBe(0);
  });
});

describe("degenerate inputs are drawn", () => {
  test.each([
    [0, [0], "Colours run from −1 to 1"],
    [UNSEEN, [Number.NaN], "No pixel was seen"],
    [Number.POSITIVE_INFINITY, [1, Number.POSITIVE_INFINITY, 0], "No pixel was seen"],
    [1e-310, [], "Colours run from −1 to 1"],
    [-7, [1e300, 1e-310], "Colours run from −7.7 to −6.3"],
  ])("a map of %d with the residuals %j", async (value, residualHistory, description) => {
    const map = mapOf(1, () => value);
    const { "report.html": page } = await skyReport({
      title: "",
      warnings: [],
      diagnosis: [],
      summary: [],
      settings: {},
      map,
      hits: map,
      spectrum: { tt: Float64Array.of(value) },
      residualHistory,
      tolerance: 0,
      beams: [],
      comparison: { truth: map, roundBeam: map, deconvolved: map },
    });
    expect(headings(page)).toEqual(["Gain in I", "Maps", "Spectra", "Convergence"]);
    expect(page).toContain(`Stokes I. Whole-sky map. ${description}`);
    expect(page.replace(/base64,[^"]*/g, "")).not.toMatch(/NaN|Infinity|undefined/);
  });

  test.each([0, 1, Number.NaN])("a polarised beam of lmax 0 that holds %d", async (value) => {
    const beam = createAlm(0, 0, 3);
    beam.components[0][0] = value;
    const files = await beamReport({ ...beamInput, beam, startingBeam: undefined, map: undefined });
    expectPictures(files, ["beam", "beam-db", "beam-non-round", "window", "power-by-order", "convergence"]);
    expect(files["report.html"]).toContain("out to 180 deg");
  });
});

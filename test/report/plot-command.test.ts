import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { decode } from "fast-png";
import { afterAll, beforeAll, expect, test } from "vitest";
import { InputError } from "../../operators/errors.js";
import { plotCommand } from "../../src/cli/commands/plot.js";
import { writeMap } from "../../src/formats/map.js";
import { mapOf } from "./inputs.js";

const folder = mkdtempSync(join(tmpdir(), "unbeam-plot-"));
const local = (name) => join(folder, name);
const fixture = (name) => join(import.meta.dirname, "../fixtures/random-l24", name);
const run = (...words) => plotCommand().parseAsync([...words, "--quiet", "--threads", "1"], { from: "user" });

beforeAll(async () => {
  await writeMap(local("<b>map.fits"), { ...mapOf(4, Math.cos), unit: "<i>K" });
  writeFileSync(local("window.txt"), "# l B_l\n0 1\n1 0.9\n2 0.7\n3 0.4\n");
  writeFileSync(local("power.txt"), "# l TT\n2 5\n3 4\n4 2\n");
});
afterAll(() => rmSync(folder, { recursive: true }));

test.each([
  ["a map", [local("<b>map.fits")], /&#60;b&#62;map.fits.*&#60;i&#62;K.*<h2>Maps/s],
  ["a_lm with every order", [fixture("sky.fits"), "--temperature-only"], /<h2>Maps/],
  ["a_lm with few orders", [fixture("beam.fits")], /<h2>Beam/],
  ["a map said to be a beam", [local("<b>map.fits"), "--as", "beam"], /<h2>Beam/],
  ["a window", [local("window.txt")], /<h2>Beam/],
  ["a spectrum", [local("power.txt"), "--spectrum-kind", "dl", "--lmax", "3"], /TT: 4 to 5\./],
])("%s becomes a page", async (_, words, expected) => {
  await run(...words, "--out", local("page.html"));
  expect(readFileSync(local("page.html"), "utf8").replace(/base64,[^"]*/g, "")).toMatch(expected);
});

test("a beam's PNG keeps both of its colour scales whole", async () => {
  await run("gaussian:fwhm=600,ellipticity=1.4", "--lmax", "48", "--out", local("beam.png"));
  const { data, channels } = decode(readFileSync(local("beam.png")), { checkCrc: true });
  const colours = new Set();
  for (let i = 0; i < data.length; i += channels) colours.add(data[i] * 65536 + data[i + 1] * 256 + data[i + 2]);
  expect(colours.size).toBeGreaterThan(400);
});

test.each([
  [fixture("timestream.fits"), "no.png", /holds a timestream/],
  [fixture("sky.fits"), "no.pdf", /ends in \.png or \.html/],
  [local("power.txt"), "no.png", /--spectrum-kind/],
  [local("absent.fits"), "no.png", /no such file/],
])("bad input %# is refused, and nothing is written", async (path, out, message) => {
  const failure = await run(path, "--out", local(out)).catch((error) => error);
  expect(failure).toBeInstanceOf(InputError);
  expect(failure.message).toMatch(message);
  expect(existsSync(local(out))).toBe(false);
});

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command } from "commander";
import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { addScaled, relativeError } from "../../operators/algebra/vector.js";
import { directSum } from "../../operators/convolution/direct-sum.js";
import { pointSourceAlm } from "../../operators/convolution/point-sources.js";
import { ringSetPointing } from "../../operators/convolution/torus/pointing.js";
import { convolveCommand } from "../../src/cli/commands/convolve.js";
import { addScanOptions, geometryOf } from "../../src/cli/commands/convolve-scan.js";
import { writeAlm } from "../../src/formats/alm.js";
import { readRingSet } from "../../src/formats/own/ring-set.js";
import { randomAlm } from "../support/random-inputs.js";

const folder = mkdtempSync(join(tmpdir(), "unbeam-convolve-"));
const [skyPath, beamPath, out] = ["sky", "beam", "out"].map((name) => join(folder, `${name}.fits`));
const [sky, beam, DEGREE] = [randomAlm(6, 6, 3, 1), randomAlm(10, 3, 3, 2), Math.PI / 180];

beforeAll(async () => {
  await writeAlm(skyPath, { ...sky, unit: "mK" });
  await writeAlm(beamPath, beam);
});
afterEach(() => vi.restoreAllMocks());
afterAll(() => rmSync(folder, { recursive: true }));

const quietly = (command) => command.exitOverride().configureOutput({ writeErr() {} });

async function convolve(flags) {
  const [stdout] = [process.stdout, process.stderr].map((stream) => vi.spyOn(stream, "write").mockReturnValue(true));
  const files = ["--sky", skyPath, "--beam", beamPath, "--out", out];
  await quietly(convolveCommand()).parseAsync([...files, ...`--json --threads 1 ${flags}`.split(" ")], {
    from: "user",
  });
  return JSON.parse(stdout.mock.calls[0][0]);
}

function geometryFrom(flags) {
  return geometryOf(quietly(addScanOptions(new Command())).parse(flags.split(" "), { from: "user" }).opts(), 6, 2);
}

test("a basic scan is written with its sources, and its unseen caps are named", async () => {
  const record = await convolve("--theta-e 80 --theta 70 --source 30,40,2,0.5,-1 --beam-lmax 10");
  expect(record).toMatchObject({ scan: "basic", shape: [15, 15], unseenCapsDegrees: { north: 10, south: 30 } });
  expect(record.warnings.join()).toMatch(/10° of the north pole or 30° of the south pole/);
  const { geometry, values, labels } = await readRingSet(out);
  expect(geometry).toMatchObject({ thetaE: 80 * DEGREE, theta: 70 * DEGREE });
  expect(labels.unit).toBe("mK");
  const source = pointSourceAlm([{ theta: 30 * DEGREE, phi: 40 * DEGREE, flux: 2, q: 0.5, u: -1 }], 10, 3);
  const [expected, ofSource] = [sky, source].map((field) => directSum(field, beam, ringSetPointing(geometry)));
  expect(relativeError(values, addScaled(expected, 1, ofSource))).toBeLessThan(1e-11);
});

test.each([
  ["--total", { kind: "total", half: false, shape: [15, 15, 5] }],
  ["--total --half", { kind: "total", half: true, shape: [15, 16, 5] }],
  ["--theta-e 180 --theta 90 --omega 1rad", { kind: "basic", thetaE: Math.PI, theta: Math.PI / 2, omega: 1 }],
  ["--theta-e 50 --theta 35 --all-omega --shape 4,5,6", { kind: "torus", shape: [4, 5, 6] }],
  ["--theta-e 50 --theta 35 --phi-e 0", { kind: "ring", phiE: 0, shape: [15] }],
  ["--theta-e 50 --latitude", { kind: "latitude", shape: [15, 5] }],
  ["--theta-e 50 --theta 35 --theta-p 7", { kind: "precessing", thetaP: 7 * DEGREE, shape: [15, 15, 15] }],
  ["--theta-e 2rad --theta 35 --wobble 1rad --wobble-cycles 1 --shape 4,3", { thetaE: [2, 3, 2, 1] }],
])("%s", (flags, geometry) => {
  expect(geometryFrom(flags)).toMatchObject(geometry);
});

test.each([
  ["--theta 30", /Give a scan/],
  ["--total --theta 30", /cannot be used with/],
  ["--theta-e 50 --theta 35 --phi-e 0 --theta-p 7", /cannot be used with/],
  ["--theta-e 200 --theta 30", /from 0 to 180 degrees/],
  ["--theta-e 50 --theta 35 --half", /only to --total/],
  ["--theta-e 5 --theta 35 --wobble 7", /beyond a pole/],
  ["--theta-e 50 --theta 35 --shape 4", /--shape is 4; give a number for each of phiE, phi/],
  ["--total --source 30,40", /THETA,PHI,FLUX/],
  ["--total --shape 1e6,1e6,100", /1000000 × 1000000 × 100 values needs about [\d.]+ PiB/],
])("%s is refused", async (flags, message) => {
  await expect(convolve(flags)).rejects.toThrow(message);
});

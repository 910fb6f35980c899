import { describe, expect, test } from "vitest";
import { readAlm } from "../../src/formats/alm.js";
import { openTimestreams } from "../../src/formats/timestream.js";
import { fitBeam } from "../../src/mapmaking/beam/fit-beam.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { almError } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { hasSharedData, sharedFile } from "../support/shared-data.js";

async function load() {
  const file = (name) => sharedFile(`cases/wmap-lfi-l64/${name}.fits`);
  const [sky, beam] = [await readAlm(file("sky")), await readAlm(file("beam"))];
  const timestreams = await Promise.all(
    ["000", "045", "090", "135"].map((turn) => openTimestreams(file(`detector-${turn}`))),
  );
  return {
    sky,
    beam,
    options: { detectors: timestreams.flat().map((data) => ({ data, beam })), lmax: 64, epsilon: 1e-10, pool },
  };
}

describe.skipIf(!hasSharedData)("the WMAP sky through the Planck LFI beam", () => {
  test("gives the sky in at most 15 iterations", async () => {
    const { sky, options } = await load();
    const result = await solveSky(options);
    expect(result.stopReason).toBe("converged");
    expect(result.iterations).toBeLessThanOrEqual(15);
    expect(almError(result.sky, sky)).toBeLessThan(1e-6);
  });

  test("gives the beam", async () => {
    const { sky, beam, options } = await load();
    expect(almError((await fitBeam({ ...options, sky, kmax: 6 })).beam, beam)).toBeLessThan(1e-4);
  });
});

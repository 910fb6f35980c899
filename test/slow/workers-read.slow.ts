/** Files that are long enough for the workers to read them. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { withFileWarnings } from "../../src/data/file-warnings.js";
import { createPool, openTimestreams, packAlm, solveSky, timestreamOf, writeTimestream } from "../../src/index.js";
import { FEWEST_FOR_WORKERS } from "../../src/mapmaking/observations/rounds.js";
import { almError, scanned } from "../support/observing.js";
import { beam, LMAX, sky } from "../support/real-rates.js";

const folder = mkdtempSync(join(tmpdir(), "unbeam-workers-"));
const pools = [1, 2].map((threads) => createPool({ threads }));
afterAll(async () => {
  await Promise.all(pools.map((pool) => pool.close()));
  rmSync(folder, { recursive: true });
});

const samples = await scanned(sky, beam, "litebird", FEWEST_FOR_WORKERS + 12_345);
const path = join(folder, "long.fits");
await writeTimestream(path, timestreamOf(samples));

async function solveFile(file, pool, options = {}) {
  const warnings = [];
  const solution = await withFileWarnings(
    (warning) => warnings.push(warning),
    async () => {
      const [data] = await openTimestreams(file);
      return solveSky({ detectors: [{ data, beam }], lmax: LMAX, pool, ...options });
    },
  );
  return { solution, warnings };
}

test.each(["moments", "direct"])("by %s, one worker gives the bits of two, and they are the sky", async (method) => {
  const one = await solveFile(path, pools[0], { method });
  const two = await solveFile(path, pools[1], { method });
  expect(packAlm(one.solution.sky)).toEqual(packAlm(two.solution.sky));
  expect(almError(two.solution.sky, sky)).toBeLessThan(1e-6);
  expect(two.warnings.join()).not.toMatch(/DATASUM/);
});

test.each([0.01, 0.5, 0.99])("a bit that is flipped at %f of the file is told of once", async (place) => {
  const bytes = readFileSync(path);
  bytes[5760 + 8 * Math.floor((place * bytes.length) / 8) + 7] ^= 1;
  const damaged = join(folder, `damaged-${place}.fits`);
  writeFileSync(damaged, bytes);
  const { warnings } = await solveFile(damaged, pools[1]);
  expect(warnings.filter((warning) => /do not match their DATASUM/.test(warning))).toHaveLength(1);
});

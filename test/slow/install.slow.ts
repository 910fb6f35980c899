import { copyFileSync, existsSync, mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, inject, test } from "vitest";
import { run } from "./processes.js";

const { scratch, clone, tarball } = inject("built");
const BEAM = "--beam gaussian:fwhm=900,ellipticity=1.3 --lmax 6 --kmax 2";

describe.each([
  ["npm pack", tarball],
  ["a git URL", `git+${pathToFileURL(clone)}`],
])("installed in an empty folder from %s", (_, source) => {
  // npm packs a git URL in the same way, so the long run needs only one.
  const isPacked = source === tarball;
  const folder = mkdtempSync(join(scratch, "user-"));
  const unbeam = (line) => run(join(folder, "node_modules/.bin/unbeam"), line.split(" "), folder);
  const json = (line) => JSON.parse(unbeam(`${line} --json`));

  beforeAll(() => {
    writeFileSync(join(folder, "package.json"), "{}");
    run("npm", ["install", source], folder);
  });

  test("the command runs", () => {
    expect(json("check --lmax 6").passed).toBe(true);
  });

  test.runIf(isPacked)("the demo passes, and every other command runs on its sky", () => {
    const { mapErrors, reducedChiSquare, warnings } = json("demo");
    expect(warnings).toEqual([]);
    expect(reducedChiSquare).toBeCloseTo(1, 1);
    expect(mapErrors.deconvolved.T).toBeLessThan(0.01);
    expect(mapErrors.roundBeam.E).toBeGreaterThan(5 * mapErrors.deconvolved.E);
    const sky = "unbeam-demo/alm.fits";
    json(`simulate --sky ${sky} ${BEAM} --scan litebird --samples 3000 --out tod.fits`);
    json("accumulate tod.fits --lmax 6 --kmax 2 --out moments.fits");
    writeFileSync(join(folder, "run.toml"), '[[detector]]\nfiles = "moments.fits"');
    expect(json(`solve --run run.toml ${BEAM} --truth ${sky} --out sky`).errors.deconvolved.T).toBeLessThan(1e-5);
    expect(json(`fit-beam moments.fits --sky ${sky} --lmax 6 --out beam`).figures.ellipticity.value).toBeCloseTo(
      1.3,
      3,
    );
    expect(json(`convolve --sky ${sky} ${BEAM} --total --out rings.fits`).scan).toBe("total");
    expect(json("check tod.fits --lmax 6").passed).toBe(true);
    expect(json("inspect rings.fits")[0].kind).toBe("ringset");
    unbeam("plot sky/map.fits --out map.png");
    for (const name of ["map.png", "sky/report.html", "beam/report.html"])
      expect(existsSync(join(folder, name)), name).toBe(true);
  });

  test("a TypeScript program type-checks under strict, without Node's types, and runs", () => {
    copyFileSync(new URL("consumer.mts", import.meta.url), join(folder, "consumer.mts"));
    const compilerOptions = { strict: true, module: "NodeNext", target: "ES2022", types: [], skipLibCheck: false };
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["consumer.mts"] }));
    run(join(clone, "node_modules/.bin/tsc"), [], folder);
    expect(JSON.parse(run(process.execPath, ["consumer.mjs"], folder))).toMatchObject({
      rows: 500,
      passed: true,
      thrown: [true, true],
      stopReason: "converged",
    });
  });
});

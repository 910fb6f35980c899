import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { openFits } from "../../src/formats/fits/file.js";
import { tablesOf } from "../../src/formats/fits/table.js";
import { readColumns } from "../../src/formats/input/table.js";
import { BEAM, inObservedFolder, readSamples, rewrite, solve, succeed } from "./harness.js";

inObservedFolder();

test("the model and the residual add up to each file's own signal, in its own unit, and are NaN where it is flagged", async () => {
  const spoil = ({ signal }) => ({
    signal: signal.map((value, row) => value / 1000 + (row === 100 ? 1 : 0)),
    flag: Uint8Array.from(signal, (_, row) => Number(row % 7 === 0)),
  });
  await rewrite("b.fits", "milli.fits", spoil, { unit: "mK" });
  await solve(`a.fits milli.fits ${BEAM} --guard 0 --sigma 1 --baseline 500 --sample-rate 1 --residuals`);
  const [, table] = tablesOf(await openFits("out/residuals.fits"));
  const [model, residual] = await readColumns(table, table.columns);
  const { signal, flag } = (await readSamples("milli.fits")).samples;
  for (const [row, value] of signal.entries()) {
    if (flag[row]) expect(model[row] + residual[row]).toBeNaN();
    else expect(model[row] + residual[row]).toBeCloseTo(value, 12);
  }
  expect(residual[100] - residual[101]).toBeCloseTo(1, 3);
});

test("the report of data in mK is in µK, and their files are not", async () => {
  await rewrite("a.fits", "milli.fits", ({ signal }) => ({ signal: signal.map((value) => value / 1000) }), {
    unit: "mK",
  });
  const figures = [];
  for (const file of ["a.fits", "milli.fits"]) {
    const { unit } = await succeed(`solve ${file} ${BEAM} --out drawn`);
    expect(unit).toBe(file === "a.fits" ? "uK" : "mK");
    figures.push(readFileSync("drawn/report.html", "utf8").match(/alt="(Stokes|TT)[^"]*"/g));
  }
  expect(figures[0].join()).toContain("µK²");
  expect(figures[1]).toEqual(figures[0]);
});

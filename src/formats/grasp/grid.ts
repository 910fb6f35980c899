/** GRASP .grd files: text up to ++++, KTYPE, NSET ICOMP NCOMP IGRID, each field's centre, and then the fields. */
import { RADIANS } from "../../data/angles.js";
import { numbersOn } from "./detect.js";
import { BASES, type FarField, requireFarField, type StokesSample, stokesOf } from "./field.js";
import type { Records } from "./records.js";
import { type FieldGrid, resampleOnRings } from "./resample.js";

/** By IGRID. */
const GRIDS: Partial<Record<number, string>> = { 1: "u-v", 5: "elevation-and-azimuth", 7: "θ-φ" };
const [UV, ELEVATION_AND_AZIMUTH, THETA_PHI] = [1, 5, 7];

type WrittenGrid = FieldGrid & Pick<FarField, "firstNumbers">;

function requireSpherical(records: Records, igrid: number): void {
  if (GRIDS[igrid]) return;
  const surface = { 2: "planar", 3: "planar", 8: "cylindrical" }[igrid];
  const fault = surface
    ? `a ${surface} grid of the near field, not a far-field beam`
    : "a kind of grid that is not read";
  records.refuse(
    `IGRID is ${igrid}: this is ${fault}. Export a spherical far field on a theta_phi, uv or elevation_and_azimuth grid`,
  );
}

async function readField(
  records: Records,
  icomp: number,
  igrid: number,
  centre: readonly number[],
): Promise<WrittenGrid> {
  const [xStart, yStart, xEnd, yEnd] = await records.numbers(4, "XS YS XE YE");
  const [nx, ny, ragged] = await records.numbers(3, "NX NY KLIMIT");
  records.requireCount("NX", nx, igrid === THETA_PHI ? 1 : 2);
  records.requireCount("NY", ny, 2);
  // Azimuth is −θ·cos φ and elevation θ·sin φ.
  const yUnit = igrid === UV ? 1 : RADIANS.deg;
  const xUnit = igrid === ELEVATION_AND_AZIMUTH ? -yUnit : yUnit;
  const [dx, dy] = [(xUnit * (xEnd - xStart)) / Math.max(1, nx - 1), (yUnit * (yEnd - yStart)) / (ny - 1)];
  const [x0, y0] = [xUnit * xStart + centre[0] * dx, yUnit * yStart + centre[1] * dy];
  const rows: FieldGrid["rows"] = [];
  const firstNumbers: number[] = [];
  for (let j = 0; j < ny; j++) {
    const [from, count] = ragged === 1 ? await records.numbers(2, "IS IN") : [1, nx];
    records.requireCount("IN", count, 0);
    if (count > 0) records.requireCount("IS", from, 1);
    const values: StokesSample[] = [];
    for (let i = from - 1; values.length < count; i++) {
      const phi = igrid === THETA_PHI ? x0 + i * dx : Math.atan2(y0 + j * dy, x0 + i * dx);
      const field = await records.numbers(4, "a field value");
      firstNumbers.push(field[0]);
      values.push(stokesOf(icomp, field, phi));
    }
    rows.push({ first: from - 1, values });
  }
  return { x0, y0, dx, dy, rows, firstNumbers };
}

/** Field number `wanted`, from 1. */
export async function readGrid(records: Records, wanted: number): Promise<FarField> {
  while (!((await records.line()) ?? "++++").startsWith("++++"));
  const [ktype] = await records.numbers(1, "KTYPE");
  if (ktype !== 1) records.refuse(`KTYPE is ${ktype}, but only 1 is defined. Export the field again`);
  const [fields, icomp, ncomp, igrid] = await records.numbers(4, "NSET ICOMP NCOMP IGRID");
  records.requireCount("NSET", fields, 1);
  requireSpherical(records, igrid);
  requireFarField(records, icomp, ncomp);
  const centres: number[][] = [];
  while (centres.length < fields) centres.push(await records.numbers(2, "IX IY"));
  const description = `one ${GRIDS[igrid]} grid of ${BASES[icomp]} components`;
  let chosen: WrittenGrid | undefined;
  for (const [n, centre] of centres.entries()) {
    const grid = await readField(records, icomp, igrid, centre);
    if (n + 1 === wanted) chosen = grid;
  }
  if (numbersOn((await records.line()) ?? ""))
    records.refuse("there are more field values than NSET, NX and NY announce. Export the field again");
  const facts = { description, fields, icomp, firstNumbers: chosen?.firstNumbers ?? [] };
  if (!chosen) return { points: [], step: 0, ...facts };
  if (igrid !== THETA_PHI) return { ...resampleOnRings(chosen, igrid === UV, records), ...facts };
  const { x0, y0, dx, dy, rows } = chosen;
  const points = rows.flatMap(({ first, values }, j) =>
    values.map((stokes, i) => ({ theta: y0 + j * dy, phi: x0 + (first + i) * dx, stokes })),
  );
  return { points, step: Math.abs(dy), ...facts };
}

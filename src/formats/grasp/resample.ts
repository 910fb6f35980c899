/** Resampling a grid in r·cos φ and r·sin φ onto rings about the axis. r is sin θ on a u-v grid, and θ otherwise. */
import type { FarField, FieldPoint, StokesSample } from "./field.js";
import type { Records } from "./records.js";

/** Value i of row j lies at x0 + (first + i)·dx, y0 + j·dy. */
export interface FieldGrid {
  readonly x0: number;
  readonly y0: number;
  readonly dx: number;
  readonly dy: number;
  readonly rows: { readonly first: number; readonly values: readonly StokesSample[] }[];
}

const AZIMUTHS = 256;
const MAX_RINGS = 8192;
const NODES = [-2, -1, 0, 1, 2, 3];

function lagrangeWeights(x: number): number[] {
  return NODES.map((node) =>
    NODES.reduce((weight, other) => (other === node ? weight : (weight * (x - other)) / (node - other)), 1),
  );
}

/** The field is zero outside the grid. */
function interpolate({ x0, y0, dx, dy, rows }: FieldGrid, u: number, v: number): StokesSample {
  const [x, y] = [(u - x0) / dx, (v - y0) / dy];
  const [i, j] = [Math.floor(x), Math.floor(y)];
  const [across, down] = [lagrangeWeights(x - i), lagrangeWeights(y - j)];
  const sum: [number, number, number] = [0, 0, 0];
  for (const [b, row] of NODES.map((node) => rows[j + node]).entries()) {
    for (let a = 0; row && a < NODES.length; a++) {
      const stokes = row.values[i + NODES[a] - row.first];
      for (let s = 0; stokes && s < 3; s++) sum[s] += across[a] * down[b] * stokes[s];
    }
  }
  return sum;
}

export function resampleOnRings(grid: FieldGrid, isUv: boolean, records: Records): Pick<FarField, "points" | "step"> {
  const { x0, y0, dx, dy, rows } = grid;
  const reach = rows.reduce((most, { first, values }, j) => {
    const ends = values.length > 0 ? [first, first + values.length - 1] : [];
    return Math.max(most, ...ends.map((i) => Math.hypot(x0 + i * dx, y0 + j * dy)));
  }, 0);
  const step = Math.min(Math.abs(dx), Math.abs(dy));
  const rings = Math.floor((isUv ? Math.asin(Math.min(1, reach)) : Math.min(Math.PI, reach)) / step) + 1;
  if (!(rings <= MAX_RINGS)) {
    records.refuse(
      `the grid reaches ${rings} steps from the axis, and ${MAX_RINGS} are allowed. Centre it on the beam`,
    );
  }
  const points: FieldPoint[] = [];
  for (let n = 0; n < rings * AZIMUTHS; n++) {
    const [theta, phi] = [Math.floor(n / AZIMUTHS) * step, (2 * Math.PI * (n % AZIMUTHS)) / AZIMUTHS];
    const r = isUv ? Math.sin(theta) : theta;
    points.push({
      theta,
      phi,
      stokes: interpolate(grid, r * Math.cos(phi), r * Math.sin(phi)),
    });
  }
  return { points, step };
}

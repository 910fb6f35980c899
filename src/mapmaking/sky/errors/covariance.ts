/** The block of M⁻¹ at the lowest degrees: their covariance, with all higher degrees marginalised. */

import { product } from "../../../../operators/algebra/compose.js";
import type { Joining } from "../../../../operators/algebra/lockstep.js";
import { addScaled, scaleInPlace } from "../../../../operators/algebra/vector.js";
import { collectIfGrown } from "../../../../operators/parallel/garbage.js";
import type { AlmShape } from "../../../../operators/sphere/alm.js";
import { packByDegree, packedLength, skyShape } from "../../../../operators/sphere/packing.js";
import { truncation } from "../../../../operators/sphere/truncation.js";
import { Interrupted } from "../../../data/interrupted.js";
import type { Finding } from "../../../findings/finding.js";
import { skyErrorModes } from "../../calibration/result.js";
import { solve } from "../../equations/solve.js";
import { stageUnder } from "../../loop/stages.js";
import { anyAborted, type Runtime } from "../../runtime.js";
import type { SettledSky } from "../subject.js";
import { countTogether, inGroups } from "./many.js";
import { errorLevelOf } from "./noise-level.js";

export interface SkyCovariance {
  /** Rows and columns are the packed coefficients of a sky of this shape. */
  readonly shape: AlmShape;
  /** The symmetric matrix, row by row, in the square of the sky's unit. */
  readonly values: Float64Array;
  /** Whether a prior or damping is in it, which makes it that of the posterior. */
  readonly isPosterior: boolean;
}

export const covarianceBytes = (rows: number): number => 8 * rows ** 2;

/** The residual of each column. The entries are then good to about as much of the diagonal's. */
const TOLERANCE = 1e-7;

function symmetrise(values: Float64Array, size: number): Float64Array {
  for (let row = 0; row < size; row++) {
    for (let column = 0; column < row; column++) {
      const mean = (values[row * size + column] + values[column * size + row]) / 2;
      values[row * size + column] = mean;
      values[column * size + row] = mean;
    }
  }
  return values;
}

/** One solve for each coefficient. There is none, but a finding, if the data do not determine one of them. */
export async function lowCovariance(
  fit: SettledSky,
  { lmax, maxIterations }: { lmax: number; maxIterations?: number },
  runtime: Runtime,
): Promise<{ covariance?: SkyCovariance; findings: Finding[] }> {
  const { monitor } = runtime;
  const { plan, problem } = fit;
  const shape = skyShape(lmax, problem.shape.components);
  const size = packedLength(shape);
  const toLow = product(truncation(problem.shape, shape), plan.unknowns.picking("sky"));
  const key = [problem.shape.lmax, lmax].join();
  const stage = stageUnder(fit.settings, "covariance", runtime);
  const snapshot = await stage.load();
  const before = snapshot?.record.key === key ? snapshot : undefined;
  const values = before?.arrays.values ?? new Float64Array(size * size);
  let done = Number(before?.record.done ?? 0);
  if (before) monitor.note(`Resuming the covariance after ${done} rows`);

  async function rowOf(index: number, join: Joining): Promise<Float64Array | undefined> {
    const unit = await plan.basis.adjoint(await toLow.adjoint(new Float64Array(size).with(index, 1)));
    const result = await solve(plan, unit, { tolerance: TOLERANCE, maxIterations }, join);
    return result.stopReason === "converged" ? toLow.forward(result.solution) : undefined;
  }

  monitor.note(`Covariance up to l = ${lmax}: a solve for each of ${size} rows`);
  const progress = monitor.start("Solving for rows");
  for await (const rows of inGroups([done, size], countTogether(problem.reduced, runtime), rowOf)) {
    for (const row of rows) {
      if (!row) {
        progress.end();
        return { findings: [{ code: "no-covariance", degree: packByDegree(shape, (l) => l)[done] }] };
      }
      values.set(row, size * done);
      done++;
    }
    await collectIfGrown(runtime.pool);
    progress.update(done / size, `${done} of ${size} rows`);
    const isStopping = done < size && anyAborted(runtime);
    await stage.save(() => ({ record: { key, done }, arrays: { values } }), isStopping);
    if (isStopping) throw new Interrupted(`Stopped after ${done} of the covariance's ${size} rows.`);
  }
  progress.end();
  for (const mode of skyErrorModes(fit)) {
    const low = await toLow.forward(mode);
    for (const [row, value] of low.entries()) addScaled(values.subarray(size * row, size * (row + 1)), value, low);
  }
  scaleInPlace(symmetrise(values, size), errorLevelOf(fit));
  return { covariance: { shape, values, isPosterior: Boolean(plan.penalty) }, findings: [] };
}

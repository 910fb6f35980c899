/** The block of M⁻¹ at the lowest degrees: their covariance, with all higher degrees marginalised. */
import type { Joining } from "../../../../operators/algebra/lockstep.js";
import { scaleInPlace } from "../../../../operators/algebra/vector.js";
import type { AlmShape } from "../../../../operators/sphere/alm.js";
import { packByDegree, packedLength, skyShape } from "../../../../operators/sphere/packing.js";
import { truncation } from "../../../../operators/sphere/truncation.js";
import { conjugateGradient } from "../../../../solvers/conjugate-gradient.js";
import type { Snapshot } from "../../../data/checkpoints.js";
import { anyAborted, Interrupted, loadTogether, saver } from "../../resuming.js";
import type { SkyFit, SkyJob } from "../fit-band.js";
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

export const covarianceBytes = (lmax: number, components: number): number =>
  8 * packedLength(skyShape(lmax, components)) ** 2;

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

/** One solve for each coefficient. Absent, with a warning, if the data do not determine one of them. */
export async function lowCovariance(
  fit: SkyFit,
  lmax: number,
  { options, context }: SkyJob,
): Promise<SkyCovariance | undefined> {
  const { normal, standIn, preconditioner, free, penalty } = fit.equations;
  const shape = skyShape(lmax, fit.problem.shape.components);
  const size = packedLength(shape);
  const toLow = truncation(fit.problem.shape, shape);
  const key = [fit.problem.shape.lmax, lmax].join();
  const snapshot = await loadTogether("covariance", context);
  const before = snapshot?.record.key === key ? snapshot : undefined;
  const values = before?.arrays.values ?? new Float64Array(size * size);
  let done = Number(before?.record.done ?? 0);
  if (before) context.monitor.note(`Resuming the covariance after ${done} rows`);

  async function rowOf(index: number, join: Joining): Promise<Float64Array | undefined> {
    const unit = await free.forward(await toLow.adjoint(new Float64Array(size).with(index, 1)));
    const stopping = { tolerance: TOLERANCE, maxIterations: options.maxIterations };
    const result = await conjugateGradient(join(normal), unit, {
      preconditioner,
      standIn: standIn && join(standIn),
      ...stopping,
    });
    return result.stopReason === "converged" ? toLow.forward(result.solution) : undefined;
  }

  const snapshots = saver("covariance", context);
  const take = (): Snapshot => ({ record: { key, done }, arrays: { values } });
  context.monitor.note(`Covariance up to l = ${lmax}: a solve for each of ${size} rows`);
  const progress = context.monitor.start("Solving for rows");
  for await (const rows of inGroups([done, size], countTogether(fit.problem.data, context), rowOf)) {
    for (const row of rows) {
      if (!row) {
        progress.end();
        const degree = packByDegree(shape, (l) => l)[done];
        context.monitor.warn(
          `There is no covariance, because the solve for a coefficient of l = ${degree} has not converged: the data barely ` +
            "determine it. Give --prior or --damping, or raise --max-iterations.",
        );
        return undefined;
      }
      values.set(row, size * done++);
    }
    progress.update(done / size, `${done} of ${size} rows`);
    const stopping = done < size && anyAborted(context);
    await (stopping ? snapshots.now(take) : snapshots.maybe(take));
    if (stopping) throw new Interrupted(`Stopped after ${done} of the covariance's ${size} rows.`);
  }
  progress.end();
  return { shape, values: scaleInPlace(symmetrise(values, size), errorLevelOf(fit)), isPosterior: Boolean(penalty) };
}

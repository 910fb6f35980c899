/**
 * For a cut sky with a prior. Outside the cut M is the prior's inverse, smaller than inside by the signal-to-noise ratio,
 * and no product of a map and a spectrum covers both. So blobs ψ of several sizes are added at every point, each
 * weighted by 1/(ψᵀMψ), as in additive multigrid: a blob counts where it keeps clear of the data. The blobs are Gaussian
 * as the beam sees them, because there their tails must fall faster than that ratio rises. A filter in time only lowers
 * a blob's weight: it acts along the scan, and so sees nothing of a blob that the scan does not touch.
 */
import { diagonal, product, sum } from "../../operators/algebra/compose.js";
import { type Covariance, normalCovariance, sumOfCovariances } from "../../operators/algebra/covariance.js";
import { linearOperator } from "../../operators/algebra/operator.js";
import { addScaled, dot } from "../../operators/algebra/vector.js";
import { cutCoverage } from "../../operators/convolution/moments/coverage.js";
import { sharedVector } from "../../operators/parallel/shared-memory.js";
import { type DegreeMatrix, degreePower } from "../../operators/sphere/degree-matrix.js";
import { packByDegree, skyShape } from "../../operators/sphere/packing.js";
import { truncation } from "../../operators/sphere/truncation.js";
import { wignerD } from "../../operators/sphere/wigner.js";
import { hitMatrices, stokesGrid } from "../../operators/transforms/hit-matrices.js";
import { ringAreas } from "../../operators/transforms/quadrature.js";
import { stokesWeighting } from "../../operators/transforms/stokes-weighting.js";
import type { Approximation } from "./approximation.js";
import { coveragePreconditioner } from "./coverage.js";

interface Band {
  centre: number;
  width: number;
}

/** The bands overlap, so that together they would weigh about this many times too much. */
const OVERLAP = 1.5;

/** `top` is the highest degree at which the data outweigh the prior. */
function bandsOf(top: number): Band[] {
  const bands = [{ centre: 0.55 * top, width: 0.24 * top }];
  for (let width = 0.28 * top; width > 2.5; width /= 2.3) bands.push({ centre: 0, width });
  return bands;
}

function windowOf({ centre, width }: Band, l: number): number {
  const gaussian = (at: number): number => Math.exp(-0.5 * ((l + 0.5 - at) / width) ** 2);
  return gaussian(centre) + gaussian(-centre);
}

/** The window, up to twice the degree, that smooths by Σ_parts (Σ_l (2l + 1)/4π·g_l·d^l_mk(θ))². */
function squaredWindow(parts: { m: number; k: number; g: Float64Array }[]): Float64Array {
  const lmax = parts[0].g.length - 1;
  const size = 8 * lmax + 4;
  const window = new Float64Array(2 * lmax + 1);
  for (const [ring, area] of ringAreas(size).entries()) {
    const theta = (2 * Math.PI * ring) / size;
    let square = 0;
    for (const { m, k, g } of parts) {
      square +=
        wignerD(lmax, m, k, theta).reduce((total, d, l) => total + ((2 * l + 1) / (4 * Math.PI)) * g[l] * d, 0) ** 2;
    }
    const legendre = wignerD(2 * lmax, 0, 0, theta);
    for (let l = 0; l <= 2 * lmax; l++) window[l] += size * area * square * legendre[l];
  }
  return window;
}

const entry = (matrices: DegreeMatrix, l: number, c: number): number =>
  c < matrices[l].rows ? matrices[l].get(c, c) : 0;

/** How much larger M is inside the cut than outside. */
function contrastAt({ power, skyFraction }: Approximation, prior: DegreeMatrix, l: number, c: number): number {
  return (entry(prior, l, c) * entry(power, l, c)) / skyFraction;
}

async function bandTerm(
  band: Band,
  approximation: Approximation,
  penalty: DegreeMatrix,
  prior: DegreeMatrix,
): Promise<Covariance[]> {
  const { power, whitePower = power, pool } = approximation;
  const lmax = Math.min(approximation.shape.lmax, Math.ceil(band.centre + 5 * band.width));
  const shape = skyShape(lmax, approximation.shape.components);
  const typical = Math.min(lmax, Math.max(2, Math.round(band.centre || band.width)));
  const contrast = (l: number, c: number): number => contrastAt({ ...approximation, power: whitePower }, prior, l, c);
  if (![0, 1, 2].some((c) => contrast(typical, c) > 1)) return [];
  const byDegree = (value: (l: number) => number): Float64Array =>
    Float64Array.from({ length: lmax + 1 }, (_, l) => value(l));
  // In units of the prior's standard deviation, with a peak of 1, or less where the prior outweighs the data.
  const whitened = [0, 1, 2].map((c) => {
    const values = byDegree((l) => (contrast(l, c) > 0 ? windowOf(band, l) / Math.sqrt(1 + contrast(l, c)) : 0));
    const peak = Math.max(...values) || 1;
    return values.map((value) => (value / peak) * Math.sqrt(contrast(typical, c) / (1 + contrast(typical, c))));
  });
  const blob = (l: number, c: number): number => whitened[c][l] * Math.sqrt(entry(prior, l, c));
  const seen = (l: number, c: number): number => blob(l, c) * Math.sqrt(entry(whitePower, l, c));
  const total = (value: (l: number) => number): number =>
    byDegree(value).reduce((all, term, l) => all + ((2 * l + 1) / (4 * Math.PI)) * term, 0);

  const { size, entries } = stokesGrid(shape);
  const values = sharedVector(entries * size * (size / 2 + 1));
  const coverage = await cutCoverage(
    approximation.fineCoverage ?? approximation.coverage,
    2 * lmax,
    1,
    approximation.pool,
  );
  for (const polarised of entries === 1 ? [false] : [false, true]) {
    const [c, other] = polarised ? [1, 2] : [0, 0];
    const parts = [{ m: 2 * c, k: 2 * c, g: byDegree((l) => (seen(l, c) + seen(l, other)) / 2) }];
    if (polarised) parts.push({ m: 2, k: -2, g: byDegree((l) => (seen(l, 1) - seen(l, 2)) / 2) });
    // ψᵀAᵀWAψ has twice the degree, so it is found on a grid that is twice as fine.
    const data = (await hitMatrices(coverage, squaredWindow(parts), { size: 2 * size, entries: 1 }, pool)).values;
    const weightIn = (matrices: DegreeMatrix): number =>
      total((l) => (blob(l, c) ** 2 * entry(matrices, l, c) + blob(l, other) ** 2 * entry(matrices, l, other)) / 2);
    const own = weightIn(penalty);
    const keptByFilter = weightIn(power) / weightIn(whitePower) || 0;
    for (let point = 0; own > 0 && entries * point < values.length; point++) {
      const ofData = keptByFilter * Math.abs(data[4 * size * Math.floor(point / size) + 2 * (point % size)]);
      const weight = own / OVERLAP / (own + ofData);
      values[entries * point + 3 * c] = weight;
      if (polarised) values[entries * point + 5] = weight;
    }
  }
  const filter = product(diagonal(packByDegree(shape, blob)), truncation(approximation.shape, shape));
  return [normalCovariance(filter, await stokesWeighting({ size, entries, values }, shape, pool))];
}

/** P − P·e·eᵀ·P/(eᵀ·P·e) for each unit vector e in turn: what an inverse becomes when those unknowns are held at 0. */
async function withZerosAt(P: Covariance, held: number[]): Promise<Covariance> {
  let result = P;
  for (const index of held) {
    const column = await result.forward(new Float64Array(P.columns).with(index, 1));
    const remove = (x: Float64Array, out: Float64Array): Float64Array =>
      addScaled(out, -dot(column, x) / column[index], column);
    const before = result;
    const draw: Covariance["draw"] = async (random) => {
      const drawn = await before.draw(random);
      return addScaled(drawn, -drawn[index] / column[index], column);
    };
    const removal = linearOperator({ rows: P.rows, columns: P.columns, forward: remove, adjoint: remove });
    result = { ...sum(before, removal), draw };
  }
  return result;
}

/** Without a penalty there is no scale to restore, and this is the coverage preconditioner. */
export async function multiscalePreconditioner(approximation: Approximation): Promise<Covariance> {
  const { shape, penalty } = approximation;
  if (!penalty || shape.lmax < 2) return coveragePreconditioner(approximation);
  // Most priors have no monopole or dipole, but a blob without them would reach round the whole sky. So they are
  // given the quadrupole's power, and are held at 0 afterwards.
  const isHeld = (l: number): boolean => l < 2 && penalty[l].get(0, 0) === 0 && penalty[2].get(0, 0) > 0;
  const filled = (matrices: DegreeMatrix): DegreeMatrix =>
    matrices.map((matrix, l) => (isHeld(l) ? matrices[2].subMatrix(0, 0, 0, 0) : matrix));
  const { power, whitePower = power } = approximation;
  const whole = { ...approximation, power: filled(power), whitePower: filled(whitePower), penalty: filled(penalty) };
  const prior = degreePower(whole.penalty, -1);
  const terms = [await coveragePreconditioner(whole)];
  const top = prior.findLastIndex((_, l) => [0, 1, 2].some((c) => contrastAt(whole, prior, l, c) > 1));
  for (const band of bandsOf(top + 0.5)) terms.push(...(await bandTerm(band, whole, whole.penalty, prior)));
  // Data that are blind to the monopole take it for whatever suits them best, as if it were free.
  const isPinned = (l: number): boolean => isHeld(l) && !(l === 0 && approximation.isBlindToMonopole);
  const held = [...packByDegree(shape, (l) => Number(isPinned(l))).entries()].flatMap(([index, flag]) =>
    flag ? [index] : [],
  );
  return withZerosAt(sumOfCovariances(...terms), held);
}

import type { LinearOperator } from "../../operators/algebra/operator.js";
import { addCoverage, emptyCoverage } from "../../operators/convolution/moments/coverage.js";
import { type Moments, requireMoments } from "../../operators/convolution/moments/moments.js";
import { defaultPool, type WorkerPool } from "../../operators/parallel/pool.js";
import { type Alm, checkAlm } from "../../operators/sphere/alm.js";
import { stokesResponse } from "../../operators/sphere/beam-stokes.js";
import { degreeSpectra } from "../../operators/sphere/degree-matrix.js";
import { skyShape } from "../../operators/sphere/packing.js";
import { coveragePreconditioner } from "./coverage.js";
import { diagonalPreconditioner } from "./diagonal.js";

export interface SkyPreconditionerOptions {
  beam: Alm;
  /** Default: that of the moments, or else the beam's. */
  lmax?: number;
  /** Of the samples' weights. Half the sky's lmax, kmax 2 and epsilon 1e-4 are enough. */
  moments?: Moments;
  pool?: WorkerPool;
}

/** For the AᵀWA of one beam: the coverage preconditioner if there are moments, and else the diagonal one. */
export async function skyPreconditioner(options: SkyPreconditionerOptions): Promise<LinearOperator> {
  const { beam, moments, lmax = moments?.lmax ?? beam.lmax, pool = defaultPool() } = options;
  checkAlm("The beam", beam);
  const shape = skyShape(lmax, beam.components.length);
  const approximation = { shape, power: degreeSpectra(beam, shape, moments?.weightSum), skyFraction: 1, pool };
  if (!moments) return diagonalPreconditioner(approximation);
  requireMoments(moments, { lmax: Math.ceil(lmax / 2), kmax: 0 });
  const coverage = await addCoverage(emptyCoverage(lmax, shape.components), moments, pool, [stokesResponse(beam)]);
  return coveragePreconditioner({ ...approximation, coverage });
}

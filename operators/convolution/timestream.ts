import { product } from "../algebra/compose.js";
import type { LinearOperator } from "../algebra/operator.js";
import { defaultPool, type WorkerPool } from "../parallel/pool.js";
import { type Alm, type AlmShape, checkAlm } from "../sphere/alm.js";
import { packAlm } from "../sphere/packing.js";
import { samplingAlong } from "./paths/thinned-sampling.js";
import type { Pointing } from "./pointing.js";
import { DEFAULT_EPSILON } from "./sampling/grid.js";
import { createCoupling, skyToSeries } from "./series/coupling.js";
import type { SeriesShape } from "./series/series.js";

export interface SamplingOptions {
  pointing: Pointing;
  /** The relative accuracy of the samples, down to 1e-13. Default 1e-7. */
  epsilon?: number;
  /** Whether smooth paths are visited only at their nodes, where that pays. Default true. */
  thinning?: boolean;
  pool?: WorkerPool;
}

export interface TimestreamOperatorOptions extends SamplingOptions {
  beam: Alm;
  /** The sky's band limit. Default: the beam's. */
  lmax?: number;
}

export interface BeamOperatorOptions extends SamplingOptions {
  sky: Alm;
  kmax: number;
  /** The beam's band limit. Default: the sky's. */
  lmax?: number;
}

function sampling(shape: SeriesShape, options: SamplingOptions, pool: WorkerPool): Promise<LinearOperator> {
  const {
    pointing: { theta, phi, psi },
    epsilon = DEFAULT_EPSILON,
    thinning = true,
  } = options;
  return samplingAlong(shape, { theta, phi, psi }, { epsilon, thinning, pool });
}

/**
 * A: a packed sky with the beam's components ↦ d = Σ_c Σ_lmk s^c_lm · conj(b^c_lk) · e^{imφ} · d^l_mk(θ) · e^{ikψ}
 * at each pointing.
 */
export async function timestreamOperator(options: TimestreamOperatorOptions): Promise<LinearOperator> {
  const { beam, lmax = beam.lmax, pool = defaultPool() } = options;
  const convolution = await skyToSeries(beam, lmax, pool);
  return product(await sampling(convolution.shape, options, pool), convolution);
}

/** The same sum with the sky fixed: a packed beam, up to `kmax` and with the sky's components, ↦ samples. */
export async function beamOperator(options: BeamOperatorOptions): Promise<LinearOperator> {
  const { sky, kmax, lmax = sky.lmax, pool = defaultPool() } = options;
  checkAlm("The sky", sky);
  const shape: AlmShape = { lmax, mmax: kmax, components: sky.components.length };
  const coupling = await createCoupling(shape, pool);
  return product(
    await sampling(coupling.seriesShape, options, pool),
    coupling.withSky(packAlm(sky, coupling.skyShape)),
  );
}

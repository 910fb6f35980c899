/** Point sources, convolved where they lie. They need no band limit, and add to a sky's convolution by linearity. */
import { type LinearOperator, pooledOperator } from "../algebra/operator.js";
import { InputError, requireNumber } from "../errors.js";
import { defaultPool } from "../parallel/pool.js";
import { toShared } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import { type Alm, almIndex, checkAlm, createAlm } from "../sphere/alm.js";
import { deltaCoefficient } from "../sphere/beam.js";
import { lowestDegree } from "../sphere/packing.js";
import { wignerD } from "../sphere/wigner.js";
import { checkPointing, type Pointing } from "./pointing.js";
import { checkEpsilon } from "./sampling/grid.js";
import type { SamplingOptions } from "./timestream.js";
import { type BeamProfile, beamProfile, openProfile } from "./torus/beam-profile.js";
import { tilted } from "./torus/pointing.js";

/** Colatitude and longitude, in radians. */
export interface SourcePosition {
  readonly theta: number;
  readonly phi: number;
}

/** Fluxes are integrals over the sphere: the sky's unit times steradians. U has HEALPix's sign. */
export interface PointSource extends SourcePosition {
  readonly flux: number;
  readonly q?: number;
  readonly u?: number;
}

function checkPositions(positions: readonly SourcePosition[]): void {
  for (const [i, { theta, phi }] of positions.entries()) {
    requireNumber(`The theta of source ${i}, in radians,`, theta, 0, Math.PI);
    requireNumber(`The phi of source ${i}`, phi);
  }
}

/** I, or I, Q, U, of each source in turn. */
function fluxesOf(sources: readonly PointSource[], components: number): Float64Array {
  const fluxes = sources.flatMap(({ flux, q = 0, u = 0 }, i) => {
    if (Number.isFinite(flux + q + u)) return [flux, q, u].slice(0, components);
    throw new InputError(`Source ${i} has flux ${flux}, q ${q} and u ${u}; give finite numbers.`);
  });
  return Float64Array.from(fluxes);
}

/** The sources' coefficients up to `lmax`: of T, or with 3 `components` of T, E, B. Each source takes O(lmax²). */
export function pointSourceAlm(sources: readonly PointSource[], lmax: number, components = 1): Alm {
  checkPositions(sources);
  const alm = createAlm(lmax, lmax, components);
  const fluxes = fluxesOf(sources, 3);
  const norms = Float64Array.from({ length: lmax + 1 }, (_, l) => deltaCoefficient(l));
  for (const [i, { theta, phi }] of sources.entries()) {
    // A source at the pole has a delta beam's coefficients, at orders 0 and ±2. They are rotated into place.
    const [flux, q, u] = fluxes.subarray(3 * i);
    for (let m = 0; m <= lmax; m++) {
      const [cos, sin] = [Math.cos(m * phi), Math.sin(m * phi)];
      const add = (component: number, d: Float64Array, re: number, im: number): void => {
        const [values, start] = [alm.components[component], 2 * almIndex(lmax, 0, m)];
        for (let l = lowestDegree(component, m); l <= lmax; l++) {
          values[start + 2 * l] += norms[l] * d[l] * (re * cos + im * sin);
          if (m > 0) values[start + 2 * l + 1] += norms[l] * d[l] * (im * cos - re * sin);
        }
      };
      add(0, wignerD(lmax, m, 0, theta), flux, 0);
      for (const sign of components === 3 && (q !== 0 || u !== 0) ? [1, -1] : []) {
        const d = wignerD(lmax, m, 2 * sign, theta);
        add(1, d, -q / 2, (sign * u) / 2);
        add(2, d, -u / 2, (-sign * q) / 2);
      }
    }
  }
  return alm;
}

interface SourceJob {
  profile: BeamProfile;
  positions: readonly SourcePosition[];
  pointing: Pointing;
  fluxes: Float64Array;
  samples: Float64Array;
  transposed: boolean;
}

const SAMPLES_PER_PIECE = 4096;

/** A piece owns a range of samples; transposed, it owns one source. */
export const visitSources = defineTask(import.meta.url, "visitSources", (job: SourceJob) => {
  const { profile, positions, pointing, fluxes, samples, transposed } = job;
  const { components, radius } = profile;
  const stokesAt = openProfile(profile);
  function visit(source: number, from: number, to: number): void {
    const { theta, phi } = positions[source];
    for (let i = from; i < to; i++) {
      if (Math.abs(pointing.theta[i] - theta) > radius) continue;
      // The source's own frame, as the beam sees it: Rz(−ψ)·Ry(−θ)·Rz(−φ)·Rz(φ_s)·Ry(θ_s).
      const seen = tilted(-pointing.theta[i], phi - pointing.phi[i], theta, 0);
      if (seen.theta > radius) continue;
      const stokes = stokesAt(seen.theta, seen.phi - pointing.psi[i], seen.psi);
      for (let c = 0; c < components; c++) {
        if (transposed) fluxes[components * source + c] += stokes[c] * samples[i];
        else samples[i] += stokes[c] * fluxes[components * source + c];
      }
    }
  }
  return (piece) => {
    if (transposed) return visit(piece, 0, samples.length);
    const [from, to] = [piece * SAMPLES_PER_PIECE, Math.min(samples.length, (piece + 1) * SAMPLES_PER_PIECE)];
    for (let source = 0; source < positions.length; source++) visit(source, from, to);
  };
});

export interface PointSourceOptions extends Omit<SamplingOptions, "epsilon"> {
  /** It is used up to its own lmax, which may be far above any sky's. */
  beam: Alm;
  /** Where the beam stays below this fraction of its peak, it is left out. By default nothing is. */
  epsilon?: number;
}

/** The fluxes of each source in turn (I, or I, Q, U for a polarised beam) ↦ d = Σ flux·beam at the source. */
export async function pointSourceOperator(
  positions: readonly SourcePosition[],
  { beam, pointing, epsilon, pool = defaultPool() }: PointSourceOptions,
): Promise<LinearOperator> {
  checkPositions(positions);
  checkAlm("The beam", beam);
  checkPointing(pointing);
  if (epsilon !== undefined) checkEpsilon(epsilon);
  const job = {
    profile: await beamProfile(beam, epsilon ?? 0, pool),
    positions: positions.map(({ theta, phi }) => ({ theta, phi })),
    pointing: { theta: toShared(pointing.theta), phi: toShared(pointing.phi), psi: toShared(pointing.psi) },
  };
  const pieces = Math.ceil(pointing.theta.length / SAMPLES_PER_PIECE);
  return pooledOperator({
    rows: pointing.theta.length,
    columns: positions.length * beam.components.length,
    forward: (fluxes, out) =>
      pool.run(visitSources, { ...job, fluxes, samples: out.fill(0), transposed: false }, pieces),
    adjoint: (samples, out) =>
      pool.run(visitSources, { ...job, fluxes: out.fill(0), samples, transposed: true }, positions.length),
    overwrites: true,
  });
}

/** What the sources add to each sample. */
export async function pointSourceSignal(
  sources: readonly PointSource[],
  options: PointSourceOptions,
): Promise<Float64Array> {
  const fluxes = fluxesOf(sources, options.beam.components.length);
  return (await pointSourceOperator(sources, options)).forward(fluxes);
}

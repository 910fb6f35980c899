/** A GRASP far field as beam coefficients, by quadrature on the file's own rings. */
import { InputError } from "../../../operators/errors.js";
import { type Alm, almIndex, createAlm, filterAlm } from "../../../operators/sphere/alm.js";
import { deltaCoefficient } from "../../../operators/sphere/beam.js";
import { wignerD } from "../../../operators/sphere/wigner.js";
import { RADIANS } from "../../data/angles.js";
import { warnOfFile } from "../../data/file-warnings.js";
import { rangeLikeDecibels } from "../decibels.js";
import { type Source, unlessDamaged } from "../input/source.js";
import { readCuts } from "./cuts.js";
import { graspFormat } from "./detect.js";
import { type FarField, isUnpolarised } from "./field.js";
import { readGrid } from "./grid.js";
import { Records } from "./records.js";
import { type FieldRing, fourierRings } from "./rings.js";

const DEFAULT_LMAX = 2048;

/**
 * |sin θ| without the harmonics that samples `step` apart cannot carry. The rest of the integrand is even in θ, so the
 * trapezoidal rule with this in place of sin θ is exact for a band-limited field. It is Clenshaw–Curtis for any step.
 */
function bandLimitedSine(theta: number, step: number): number {
  const last = Math.PI / (2 * step);
  const twiceCos = 2 * Math.cos(2 * theta);
  let [sum, cos, before] = [0.5, twiceCos / 2, 1];
  for (let n = 1; n <= last + 1e-6; n++) {
    sum -= (n > last - 1e-6 ? cos / 2 : cos) / (4 * n * n - 1);
    const next = twiceCos * cos - before;
    before = cos;
    cos = next;
  }
  return (4 / Math.PI) * sum;
}

/** The mean over φ of e^{−ikφ} times a real series. */
function harmonic(series: readonly number[], k: number): [number, number] {
  const n = 2 * Math.abs(k);
  return k === 0 ? [series[0], 0] : [(series[n - 1] ?? 0) / 2, (-Math.sign(k) * (series[n] ?? 0)) / 2];
}

function addRing({ lmax, mmax, components: [t, e, b] }: Alm, { theta, series }: FieldRing, weight: number): void {
  const add = (values: Float64Array, k: number, d: Float64Array, re: number, im: number): void => {
    for (let l = k, i = 2 * almIndex(lmax, k, k); l <= lmax; l++, i += 2) {
      values[i] += weight * re * d[l];
      values[i + 1] += weight * im * d[l];
    }
  };
  for (let k = 0; k <= mmax; k++) {
    add(t, k, wignerD(lmax, k, 0, theta), ...harmonic(series[0], k));
    for (const sign of e ? [1, -1] : []) {
      // Q ± iU in the θ-φ basis is e^{∓2iφ} times that in Ludwig's. E = −(a₊ + a₋)/2 and B = i(a₊ − a₋)/2.
      const [[qRe, qIm], [uRe, uIm]] = [harmonic(series[1], k + 2 * sign), harmonic(series[2], k + 2 * sign)];
      const [re, im] = [qRe - sign * uIm, qIm + sign * uRe];
      const d = wignerD(lmax, k, -2 * sign, theta);
      add(e, k, d, -re / 2, -im / 2);
      add(b, k, d, (-sign * im) / 2, (sign * re) / 2);
    }
  }
}

/** GRASP's files state no unit. Levels in decibels, once squared, do not fall off from the axis as a beam does. */
function warnOfDecibels(path: string, { firstNumbers }: FarField, rings: readonly FieldRing[]): void {
  const meanPowers = rings.map(({ series }) => series[0][0]);
  const outerPowers = meanPowers.slice(meanPowers.length >> 1);
  const fallsOff = outerPowers.every((power) => power < meanPowers[0] / 2);
  const range = fallsOff ? undefined : rangeLikeDecibels(Float64Array.from(firstNumbers));
  if (!range) return;
  warnOfFile(
    `${path}: the first numbers of its field values ${range}, as decibels would, but they are read as real parts. ` +
      "If they are decibels, export the field as real and imaginary parts.",
  );
}

/** The z axis of the file is the line of sight, and its x axis is the beam's. */
export async function readGraspBeam(
  source: Source,
  options: { readonly lmax?: number; readonly kmax: number; readonly graspField?: number },
): Promise<Alm & { notes: string[] }> {
  const { graspField = 1 } = options;
  const readField = (await graspFormat(source)) === "grid" ? readGrid : readCuts;
  const field = await unlessDamaged(source, readField(new Records(source), graspField));
  if (!(graspField >= 1 && graspField <= field.fields)) {
    throw new InputError(
      `${source.path} has ${field.fields} field(s), but --grasp-field is ${graspField}. Count from 1.`,
    );
  }
  const rings = fourierRings(source.path, field, Math.max(options.kmax + 2, 40));
  warnOfDecibels(source.path, field, rings);
  const resolved = Math.floor(Math.PI / field.step + 1e-6);
  const lmax = Math.min(options.lmax ?? Math.min(resolved >> 1, DEFAULT_LMAX), resolved);
  const order = rings.reduce((most, ring) => Math.max(most, ring.order), 0);
  const sums = createAlm(lmax, Math.min(options.kmax, order + 2, lmax), isUnpolarised(field.icomp) ? 1 : 3);
  const edge = rings[rings.length - 1];
  for (const ring of rings) {
    // The last ring ends the field, unless it is half a step short of the far pole.
    const share =
      ring.theta === 0 || (ring === edge && Math.abs(Math.PI - ring.theta - field.step / 2) > field.step / 4) ? 0.5 : 1;
    addRing(sums, ring, 2 * Math.PI * share * field.step * bandLimitedSine(ring.theta, field.step));
  }
  // GRASP scales a field so that |E|² is the gain over an isotropic source, whose integral is 4π.
  const beam = filterAlm(sums, (l) => deltaCoefficient(l) / (4 * Math.PI));
  if (!beam.components.every((values) => values.every(Number.isFinite))) {
    throw new InputError(
      `${source.path}: the field is too large to square. Export it again with GRASP's normalisation.`,
    );
  }
  const notes = [
    `a GRASP far field: ${field.description} out to ${(edge.theta / RADIANS.deg).toPrecision(4)}°, as gain/4π`,
  ];
  if (!isUnpolarised(field.icomp))
    notes.push(
      'Q is positive along its x axis; grasp2alm gives E and B the opposite sign, unless it is given copol_axis="y"',
    );
  if (field.fields > 1) {
    notes.push(
      `the file has ${field.fields} fields (frequencies or feeds); number ${graspField} is read, and --grasp-field chooses`,
    );
  }
  if (order < Math.min(options.kmax, lmax)) notes.push(`its azimuths show the beam's shape only up to order ${order}`);
  if (lmax < (options.lmax ?? 0)) notes.push(`its step in θ resolves degrees only up to l = ${lmax}`);
  return { ...beam, notes };
}

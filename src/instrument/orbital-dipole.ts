/**
 * What the observer's own motion adds to a detector's signal. To second order, a velocity β gives the sky
 * T₀·(β·n + q·(β·n)² − β²/2). The Sun's part s belongs to the sky, so with the observer's u the rest is
 *
 *     T₀·(u·n + q·(u·n)·((u + 2s)·n) − u·(u + 2s)/2)
 *
 * and a beam sees it through its moments ∫b, ∫b·n and ∫b·n·nᵀ, which are its degrees up to 2.
 */
import { InputError } from "../../operators/errors.js";
import { type Alm, almIndex, combineAlm, resizeAlm } from "../../operators/sphere/alm.js";
import { fromEuler, type Quaternion, turnVector } from "../../operators/sphere/quaternion.js";
import { frameRotation } from "../data/frames.js";
import type { Frame } from "../data/labels.js";
import type { Samples, SamplesWithColumns, Timestream } from "../data/timestream.js";
import { temperatureFactor } from "../data/units.js";
import { VELOCITY_COLUMNS, type VelocityTable } from "../data/velocity.js";
import { solarVelocity, vectorsIn } from "./ephemeris.js";
import type { Instrument } from "./instrument.js";

export const CMB_KELVIN = 2.7255;
/** km/s */
export const LIGHT = 299_792.458;
/** h/k, in kelvin for each hertz. */
const PLANCK_OVER_BOLTZMANN = 4.799_243_073e-11;

/** As plain numbers, which a worker can be given. Vectors are in the frame that the samples are brought to. */
export interface OrbitalDipole {
  readonly name: string;
  /** Its times are the data's. Without it, the samples carry their velocity, which `rotation` brings to that frame. */
  readonly table?: Pick<VelocityTable, "times" | "velocities">;
  readonly rotation: Quaternion;
  /** For samples that have no times. */
  readonly startTime: number;
  readonly sampleRate: number;
  readonly solar: Float64Array;
  /** The signal is u·linear + uᵀ·quadratic·(u + 2s), with velocities in the beam's frame and in km/s. */
  readonly linear: readonly number[];
  readonly quadratic: readonly number[];
  /** Samples by which the detector's response delays it. */
  readonly lag: number;
}

/** Whether the dipole can be given in this unit, at least where the band is known. */
export const isTemperature = (unit = ""): boolean =>
  Boolean(temperatureFactor("K", unit) ?? temperatureFactor("K_RJ", unit));

/** T₀ in the unit, and q. */
function spectrumOf({ name, band }: Timestream, unit: string): { monopole: number; q: number } {
  const x = band && (PLANCK_OVER_BOLTZMANN * band.centre) / CMB_KELVIN;
  const q = x ? x / 2 / Math.tanh(x / 2) : 1;
  const thermodynamic = temperatureFactor("K", unit);
  if (thermodynamic) return { monopole: CMB_KELVIN * thermodynamic, q };
  const antenna = temperatureFactor("K_RJ", unit);
  if (antenna && x) return { monopole: CMB_KELVIN * antenna * (x / 2 / Math.sinh(x / 2)) ** 2, q };
  throw new InputError((option) =>
    antenna
      ? `${name} is in ${unit}, and states no band, so the orbital dipole cannot be given in that unit. Give ${option("frequency")}.`
      : `${name} is ${unit ? `in ${unit}, which is no temperature` : "in no known unit"}, so the orbital dipole cannot be given in it. ` +
        `Give ${option("data.unit", "K|mK|uK")}, or calibrate the data by ${option("fit", "gain")}.`,
  );
}

/** ∫b, ∫b·n and ∫b·n·nᵀ, by rows. */
function momentsOf(whole: Alm): { integral: number; first: number[]; second: number[] } {
  const [values] = resizeAlm(whole, { lmax: 2, mmax: 2, components: 1 }).components;
  const over = (l: number, k: number, square: number): number[] =>
    [0, 1].map((part) => values[2 * almIndex(2, l, k) + part] / Math.sqrt(square / Math.PI));
  const [integral] = over(0, 0, 1 / 4);
  const [z] = over(1, 0, 3 / 4);
  const [minusX, y] = over(1, 1, 3 / 8);
  const [legendre] = over(2, 0, 5 / 16);
  const [minusXz, yz] = over(2, 1, 15 / 8);
  const [difference, minusTwiceXy] = over(2, 2, 15 / 32);
  const zz = (integral + legendre) / 3;
  const xx = (integral - zz + difference) / 2;
  const xy = -minusTwiceXy / 2;
  return {
    integral,
    first: [-minusX, y, z],
    second: [xx, xy, -minusXz, xy, xx - difference, yz, -minusXz, yz, zz],
  };
}

/** In the table's frame or the pointing's, and on the data's clock. */
function onClockOf({ epoch = 0, frame }: Timestream, table: VelocityTable, to: Frame): OrbitalDipole["table"] {
  const times = table.dated ? table.times.map((time) => time - epoch) : table.times;
  return { times, velocities: vectorsIn(to, table.velocities, table.frame ?? frame ?? to) };
}

/** For samples that are brought to this frame and unit. */
export function orbitalDipoleOf(
  observer: Instrument & { readonly data: Timestream; readonly sampleRate?: number },
  table: VelocityTable | undefined,
  { frame, unit = "" }: { frame: Frame; unit?: string },
): OrbitalDipole {
  const { data, beam, farBeam, mueller, timeConstant = 0, sampleRate = data.sampleRate ?? 1 } = observer;
  if (!beam) throw new InputError(`${data.name} has a modulation, through which the orbital dipole cannot be seen.`);
  const { monopole, q } = spectrumOf(data, unit);
  const { integral, first, second } = momentsOf(farBeam ? combineAlm([beam, farBeam]) : beam);
  const scale = monopole * (data.columns.includes("hwp") ? (mueller?.[0][0] ?? 1) : 1);
  const { phi, theta, psi } = frameRotation(data.frame ?? frame, frame);
  return {
    name: data.name,
    table: table && onClockOf(data, table, frame),
    rotation: fromEuler(phi, theta, psi),
    startTime: data.startTime ?? 0,
    sampleRate,
    solar: solarVelocity(frame),
    linear: first.map((moment) => (scale * moment) / LIGHT),
    quadratic: second.map((moment, i) => (scale * (q * moment - (i % 4 === 0 ? integral / 2 : 0))) / LIGHT ** 2),
    lag: timeConstant * sampleRate,
  };
}

/** The same signal times a factor, for samples whose ψ has had an angle added. */
export function turnedDipole(dipole: OrbitalDipole, angle: number, factor: number): OrbitalDipole {
  const [w, x, y, z] = fromEuler(0, 0, -angle);
  function turned(vectors: readonly number[]): number[] {
    const values = Float64Array.from(vectors);
    for (let at = 0; at < values.length; at += 3) turnVector(values, at, w, x, y, z);
    return [...values];
  }
  const byRows = turned(dipole.quadratic);
  const byColumns = turned(byRows.map((_, i) => byRows[3 * (i % 3) + Math.floor(i / 3)]));
  return {
    ...dipole,
    linear: turned(dipole.linear).map((value) => factor * value),
    quadratic: byColumns.map((value) => factor * value),
  };
}

/** Some samples of a chunk that starts at the row `start`. */
export interface Placed {
  readonly chunk: Omit<Samples, "theta" | "phi" | "psi">;
  readonly start: number;
  /** Where each lies in the chunk. */
  readonly places: Uint32Array;
  /** The columns w, x, y and z: for each of them, or else for each row of the chunk. */
  readonly rotations: readonly Float64Array[];
  readonly isByRow: boolean;
}

/** Writes the velocity at a place of the chunk into the start of `out`. */
type VelocityAt = (place: number, out: Float64Array) => void;

function fromTable(dipole: OrbitalDipole, { chunk: { time }, start }: Placed): VelocityAt {
  const { times, velocities } = dipole.table as VelocityTable;
  let knot = 0;
  return (place, out) => {
    const now = time ? time[place] : dipole.startTime + (start + place) / dipole.sampleRate;
    while (knot > 0 && times[knot] > now) knot--;
    while (knot + 2 < times.length && times[knot + 1] < now) knot++;
    const share = (now - times[knot]) / (times[knot + 1] - times[knot]);
    for (let c = 0; c < 3; c++)
      out[c] = velocities[3 * knot + c] + share * (velocities[3 * knot + 3 + c] - velocities[3 * knot + c]);
  };
}

/** km/s. No observer in the solar system is this fast, but one whose velocity is in m/s, or includes the Sun's, seems so. */
export const FASTEST = 200;

function fromColumns({ name, rotation: [w, x, y, z] }: OrbitalDipole, { chunk, start }: Placed): VelocityAt {
  const columns = VELOCITY_COLUMNS.map((column) => (chunk as SamplesWithColumns)[column] as Float64Array);
  return (place, out) => {
    for (let c = 0; c < 3; c++) out[c] = columns[c][place];
    const speed = Math.sqrt(out[0] ** 2 + out[1] ** 2 + out[2] ** 2);
    if (!(speed < FASTEST)) {
      throw new InputError(
        `${name}: the speed is ${speed} at sample ${start + place} (from 0). Give the velocity in km/s, without the Sun's own, or flag the sample.`,
      );
    }
    turnVector(out, 0, w, x, y, z);
  };
}

/** To first order, a response delays so slow a signal. Beside a gap, the next sample tells its rate. */
function delay(signal: Float64Array, places: Uint32Array, lag: number): void {
  let before = Number.NaN;
  for (let i = 0; i < signal.length; i++) {
    const now = signal[i];
    const follows = i > 0 && places[i] === places[i - 1] + 1;
    const leads = places[i + 1] === places[i] + 1;
    const rate = follows ? now - before : leads ? signal[i + 1] - now : 0;
    signal[i] -= lag * rate;
    before = now;
  }
}

export function writeOrbitalDipole(out: Float64Array, dipole: OrbitalDipole, samples: Placed): Float64Array {
  const { solar, linear, quadratic, lag } = dipole;
  const { places, isByRow } = samples;
  const [w, x, y, z] = samples.rotations;
  const velocityAt = dipole.table ? fromTable(dipole, samples) : fromColumns(dipole, samples);
  // u, and then u + 2s.
  const both = new Float64Array(6);
  for (let i = 0; i < places.length; i++) {
    velocityAt(places[i], both);
    for (let c = 0; c < 3; c++) both[3 + c] = both[c] + 2 * solar[c];
    const at = isByRow ? places[i] : i;
    turnVector(both, 0, -w[at], x[at], y[at], z[at]);
    turnVector(both, 3, -w[at], x[at], y[at], z[at]);
    let sum = 0;
    for (let c = 0; c < 3; c++) {
      const mixed = quadratic[3 * c] * both[3] + quadratic[3 * c + 1] * both[4] + quadratic[3 * c + 2] * both[5];
      sum += both[c] * (linear[c] + mixed);
    }
    out[i] = sum;
  }
  if (lag !== 0) delay(out, places, lag);
  return out;
}

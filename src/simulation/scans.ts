/**
 * Satellite scans in ecliptic coordinates. A sample's orientation is
 * Rz(orbit)·Ry(90°) · Rz(precession)·Ry(precession angle) · Rz(spin)·Ry(opening angle) · Rz(turn),
 * so that with no turn the beam's x axis points away from the spin axis, across the direction of the scan.
 */
import type { Pointing } from "../../operators/convolution/pointing.js";
import { InputError, requireInteger, requireNumber, requirePositive } from "../../operators/errors.js";
import {
  emptyPointing,
  fromEuler,
  multiply,
  type Quaternion,
  storeEuler,
  wrapAngle,
} from "../../operators/sphere/quaternion.js";
import { RADIANS } from "../data/angles.js";
import type { Samples, Timestream } from "../data/timestream.js";

export const SCAN_NAMES = ["planck", "wmap", "litebird"] as const;

export type ScanName = (typeof SCAN_NAMES)[number];

export interface ScanOptions {
  /** The detector's turn about its axis, in radians; it is added to ψ. */
  turn?: number;
  /** The spin angle at the first sample, in radians. Detectors with different phases see different points. */
  phase?: number;
  /** Adds the angle of a steadily rotating half-wave plate, from the detector's own axis: all turns share one plate. */
  halfWavePlate?: boolean;
  /** Hertz. It only labels the samples: the scan takes its year whatever the rate. */
  sampleRate?: number;
}

/** Degrees from the anti-Sun direction to the spin axis, and from there to the beam. */
const GEOMETRY: Record<ScanName, { precession: number; opening: number }> = {
  planck: { precession: 7.5, opening: 85 },
  wmap: { precession: 22.5, opening: 70.5 },
  litebird: { precession: 45, opening: 50 },
};

const CHUNK = 1 << 16;
const BLOCK = 256;
const GOLDEN = (Math.sqrt(5) - 1) / 2;
/** Radians a sample: 4α then advances by an irrational share of a turn. */
const PLATE_STEP = (Math.PI / 2) * (1 - Math.SQRT1_2);

/** The number nearest to `value` with this fractional part. Badly approximable fractions keep periods from locking. */
function detune(value: number, fraction: number): number {
  return Math.max(1, Math.round(value - fraction)) + fraction;
}

/** Samples in one precession and in one spin, such that successive rings are as far apart as samples along a ring. */
function periods(name: ScanName, samples: number): { precession: number; spin: number } {
  const ring = Math.sin(GEOMETRY[name].opening * RADIANS.deg);
  // Planck's rings are carried over the sky by the orbit, and its axis draws a cycloid twice a year.
  if (name === "planck") return { precession: samples / 2, spin: detune(Math.sqrt(samples * ring), GOLDEN) };
  const sweep = Math.sin(GEOMETRY[name].precession * RADIANS.deg);
  const precession = samples / (2 * samples ** 0.25);
  const spin = detune(Math.sqrt((precession * ring) / sweep), GOLDEN);
  return { precession: spin * detune(precession / spin, Math.SQRT2 - 1), spin };
}

/** Rz(start + 2πi/period)·rest at sample i. Sines are taken once a block, and the result depends on i alone. */
function joint(period: number, start: number, rest: Quaternion): (i: number) => Quaternion {
  const angle = (i: number): number => (2 * Math.PI * (i % period)) / period;
  const withinBlock = Array.from({ length: BLOCK }, (_, i) => multiply(fromEuler(angle(i), 0, 0), rest));
  const [atBlock, rotation] = [new Float64Array(4), new Float64Array(4)];
  let first = -BLOCK;
  return (i) => {
    if (i < first || i >= first + BLOCK) {
      first = i - (i % BLOCK);
      fromEuler(start + angle(first), 0, 0, atBlock);
    }
    return multiply(atBlock, withinBlock[i - first], rotation);
  };
}

/** A function that fills `out` with the pointings from sample `start` on. */
function scanner(name: ScanName, samples: number, options: ScanOptions): (start: number, out: Pointing) => Pointing {
  const { turn = 0, phase = 0 } = options;
  if (!SCAN_NAMES.includes(name)) throw new InputError(`The scan "${name}" is unknown; use ${SCAN_NAMES.join(", ")}.`);
  requireInteger("The number of samples", samples, 1);
  requireNumber("The detector's turn", turn);
  requireNumber("The scan's phase", phase);
  const period = periods(name, samples);
  const orbit = joint(samples, 0, fromEuler(0, Math.PI / 2, 0));
  const precession = joint(period.precession, 0, fromEuler(0, GEOMETRY[name].precession * RADIANS.deg, 0));
  const spin = joint(period.spin, phase, fromEuler(0, GEOMETRY[name].opening * RADIANS.deg, turn));
  const rotation = new Float64Array(4);
  return (start, out) => {
    for (let i = 0; i < out.theta.length; i++) {
      multiply(orbit(start + i), precession(start + i), rotation);
      storeEuler(multiply(rotation, spin(start + i), rotation), out, i);
    }
    return out;
  };
}

/** One year of a scan in `samples` samples, all in memory. */
export function scanPointing(name: ScanName, samples: number, options: ScanOptions = {}): Pointing {
  return scanner(name, samples, options)(0, emptyPointing(samples));
}

/** The same samples as `scanPointing`, made a chunk at a time. */
export function namedScan(name: ScanName, samples: number, options: ScanOptions = {}): Timestream {
  const { halfWavePlate, sampleRate, turn = 0 } = options;
  const fill = scanner(name, samples, options);
  if (sampleRate !== undefined) requirePositive("The sample rate", sampleRate);
  return {
    name: `the ${name} scan`,
    frame: "ecliptic",
    length: samples,
    columns: halfWavePlate ? ["hwp"] : [],
    sampleRate,
    async *chunks(start = 0): AsyncIterable<Samples> {
      let chunk: Samples | undefined;
      for (let first = start; first < samples; first += CHUNK) {
        const length = Math.min(CHUNK, samples - first);
        if (chunk?.theta.length !== length) {
          chunk = { ...emptyPointing(length), ...(halfWavePlate && { hwp: new Float64Array(length) }) };
        }
        fill(first, chunk);
        if (chunk.hwp) for (let i = 0; i < length; i++) chunk.hwp[i] = wrapAngle((first + i) * PLATE_STEP - turn);
        yield chunk;
      }
    },
  };
}

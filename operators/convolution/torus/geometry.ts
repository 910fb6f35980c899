/** The paper's scans, each as one and the same chain of rotations with some of its angles fixed. */
import { InputError, requireInteger, requireNumber } from "../../errors.js";
import { goodSize } from "../../kernels/fft.js";

/**
 * Rings of radius θ whose centres lie at colatitude θE. φE is the longitude of a centre, φ runs round a ring from its
 * southernmost point, and ω turns the beam about its axis. Radians. The comments give the axes of the values.
 */
export type ExactScan =
  /** (φE, φ, ω) */
  | { readonly kind: "torus"; readonly thetaE: number; readonly theta: number }
  /** (φE, φ, ω) at θE = θ = π/2. That has every orientation twice; `half` keeps only φ ≤ π. */
  | { readonly kind: "total"; readonly half?: boolean }
  /** (φE, φ) */
  | ({ readonly kind: "basic"; readonly thetaE: number } & RingPlacement)
  /** (φ) */
  | ({ readonly kind: "ring"; readonly thetaE: number; readonly phiE: number } & RingPlacement)
  /** (φE, ω): every orientation along one circle of latitude. */
  | { readonly kind: "latitude"; readonly thetaE: number }
  /** (φE, φP, φ): the rings' centres lie on circles of radius θP. */
  | ({ readonly kind: "precessing"; readonly thetaE: number; readonly thetaP: number } & RingPlacement)
  /** (φE, φ), with its own θE for each ring. */
  | ({ readonly kind: "wobbling"; readonly thetaE: readonly number[] } & RingPlacement);

interface RingPlacement {
  readonly theta: number;
  /** Default 0. */
  readonly omega?: number;
}

/** `shape` has an n for each axis, which is sampled at 2πj/n. The last axis varies fastest. */
export type RingSetGeometry = ExactScan & { readonly shape: readonly number[] };

/** The angles start + 2πj/size, for j < count. */
export interface Axis {
  readonly size: number;
  readonly count: number;
  readonly start: number;
}

export type Axes = readonly [Axis, Axis, Axis];

/** R = Rz(α₀)·Ry(θE)·Rz(α₁)·Ry(θ)·Rz(α₂)·Ry(tilt)·Rz(turn), with each α running along its axis. */
export interface Chain {
  /** One for all α₀, or one for each. */
  readonly thetaE: readonly number[];
  readonly theta: number;
  readonly tilt: number;
  readonly turn: number;
  readonly axes: Axes;
}

export const AXIS_NAMES: Record<ExactScan["kind"], readonly string[]> = {
  torus: ["phiE", "phi", "omega"],
  total: ["phiE", "phi", "omega"],
  basic: ["phiE", "phi"],
  ring: ["phi"],
  latitude: ["phiE", "omega"],
  precessing: ["phiE", "phiP", "phi"],
  wobbling: ["phiE", "phi"],
};

export const fullCircle = (size: number, start = 0): Axis => ({ size, count: size, start });

export const halfCircle = (size: number, start = 0): Axis => ({ size, count: Math.floor(size / 2) + 1, start });

export const sampleCount = (axes: Axes): number => axes[0].count * axes[1].count * axes[2].count;

function axisNamesOf({ kind }: ExactScan): readonly string[] {
  if (Object.hasOwn(AXIS_NAMES, kind)) return AXIS_NAMES[kind];
  throw new InputError(`The scan's kind is "${kind}"; give one of ${Object.keys(AXIS_NAMES).join(", ")}.`);
}

function polar(name: string, angle: number): number {
  requireNumber(`${name}, in radians,`, angle, 0, Math.PI);
  return angle;
}

function azimuth(name: string, angle: number): number {
  requireNumber(name, angle);
  return angle;
}

function axesOf(geometry: RingSetGeometry): Axis[] {
  const [names, { kind, shape }] = [axisNamesOf(geometry), geometry];
  if (shape?.length !== names.length) {
    throw new InputError(`The shape is (${shape}); a ${kind} scan needs a number of samples for (${names}).`);
  }
  for (const [i, size] of shape.entries()) requireInteger(`The number of samples in ${names[i]}`, size, 1, 2 ** 22);
  return shape.map((size) => fullCircle(size));
}

/** Also checks the geometry. */
export function chainOf(geometry: RingSetGeometry): Chain {
  const [a, b, c] = axesOf(geometry);
  const plain = { tilt: 0, turn: 0 };
  if (geometry.kind === "total") {
    const axes = [a, geometry.half ? halfCircle(b.size) : b, c] as const;
    return { ...plain, thetaE: [Math.PI / 2], theta: Math.PI / 2, axes };
  }
  const thetaE = (geometry.kind === "wobbling" ? Array.from(geometry.thetaE) : [geometry.thetaE]).map((angle) =>
    polar("thetaE", angle),
  );
  if (geometry.kind === "wobbling" && thetaE.length !== a.size) {
    throw new InputError(`The wobbling scan has ${a.size} rings and ${thetaE.length} thetaE; give one for each ring.`);
  }
  if (geometry.kind === "latitude") return { ...plain, thetaE, theta: 0, axes: [a, b, fullCircle(1)] };
  const theta = polar("theta", geometry.theta);
  if (geometry.kind === "torus") return { ...plain, thetaE, theta, axes: [a, b, c] };
  const omega = azimuth("omega", geometry.omega ?? 0);
  if (geometry.kind === "precessing") {
    return { thetaE, theta: polar("thetaP", geometry.thetaP), tilt: theta, turn: omega, axes: [a, b, c] };
  }
  const [centres, ring] = geometry.kind === "ring" ? [fullCircle(1, azimuth("phiE", geometry.phiE)), a] : [a, b];
  return { ...plain, thetaE, theta, axes: [centres, ring, fullCircle(1, omega)] };
}

/** The shape of the values: the geometry's own, unless it keeps only half of an axis. */
export function valueShape(geometry: RingSetGeometry): readonly number[] {
  const { axes } = chainOf(geometry);
  return geometry.kind === "total" ? axes.map(({ count }) => count) : geometry.shape;
}

/** The scan on the smallest grid that the FFT likes and that loses nothing: 2·lmax + 1 samples or more, 2·kmax + 1 in ω. */
export function ringSetGeometry(scan: ExactScan, lmax: number, kmax = lmax): RingSetGeometry {
  requireInteger("lmax", lmax, 0);
  requireInteger("kmax", kmax, 0);
  const shape = axisNamesOf(scan).map((name) => goodSize(2 * (name === "omega" ? Math.min(kmax, lmax) : lmax) + 1));
  if (scan.kind === "wobbling") shape[0] = scan.thetaE.length;
  if (scan.kind === "total" && scan.half) shape[1] = goodSize(shape[1], 2);
  return { ...scan, shape };
}

/** How one detector's rows are read, and which of them count: as plain numbers that a worker can be given. */
import { InputError } from "../../../../operators/errors.js";
import { toShared } from "../../../../operators/parallel/shared-memory.js";
import { fromEuler, productMatrix, type Quaternion } from "../../../../operators/sphere/quaternion.js";
import { frameRotation } from "../../../data/frames.js";
import type { Frame, Labels } from "../../../data/labels.js";
import { shortcutsOf } from "../../../data/shortcuts.js";
import type { Samples } from "../../../data/timestream.js";
import { conversionFactor } from "../../../data/units.js";
import type { Waves } from "../../../instrument/mixing.js";
import type { Optics } from "../../../instrument/optics.js";
import type { OrbitalDipole } from "../../../instrument/orbital-dipole.js";
import type { Parting } from "../../dataset/parting.js";
import type { Mask, Selection } from "../../dataset/selection.js";
import { type Part, type Period, type StreamedDetector, whiteWeightOf } from "../../detector.js";

/** How a detector's samples are read. A `Group` is one. */
export interface Reading {
  readonly selection: Selection;
  readonly labels: Labels;
  /** Without it, the samples get no factors. */
  readonly optics?: Optics;
}

/** A RING map, and the `productMatrix` that takes the detector's frame to its own. */
export interface PlacedMap {
  readonly nside: number;
  readonly values: Float64Array;
  readonly matrix?: Float64Array;
}

export interface RowRules {
  /** To the common unit, and to the common frame. */
  readonly factor: number;
  readonly rotation?: Quaternion;
  readonly turn: number;
  readonly rounding?: number;
  /** For samples that have none of their own. */
  readonly weight: number;
  readonly periods?: readonly Period[];
  readonly orbitalDipole?: OrbitalDipole;
  readonly clipped?: Uint32Array;
  readonly masks: readonly PlacedMap[];
  readonly unweighted?: PlacedMap;
  /** The one that counts, if only one does. */
  readonly part?: Part;
  /** This and the next are absent where the user's own function gives them. */
  readonly parting?: Parting;
  readonly waves?: Waves;
}

export const NO_ROTATION = fromEuler(0, 0, 0);

export function rotationBetween(from?: Frame, to?: Frame): Quaternion | undefined {
  if (!from || !to || from === to) return undefined;
  const { phi, theta, psi } = frameRotation(from, to);
  return fromEuler(phi, theta, psi);
}

const sharedMaps = new WeakMap<Mask, Float64Array>();

function placed(map: Mask, frame?: Frame): PlacedMap {
  const values = sharedMaps.get(map) ?? toShared(map.components[0]);
  sharedMaps.set(map, values);
  const rotation = rotationBetween(frame, map.frame);
  return { nside: map.nside, values, matrix: rotation && productMatrix(rotation, NO_ROTATION) };
}

export function rulesOf(detector: StreamedDetector, { selection, labels, optics }: Reading): RowRules {
  const { data, index, turn = 0, gain = 1, periods, orbitalDipole } = detector;
  const parting = selection.split?.get(index);
  return {
    factor: conversionFactor(data.unit, labels.unit, data.name) / gain,
    rotation: rotationBetween(data.frame, labels.frame),
    turn,
    rounding: shortcutsOf(data).rounding,
    weight: gain ** 2 * whiteWeightOf(detector, labels.unit),
    periods,
    orbitalDipole,
    clipped: selection.clipped?.get(index),
    masks: selection.masks.map((map) => placed(map, data.frame)),
    unweighted: selection.unweighted && placed(selection.unweighted, data.frame),
    part: selection.part,
    parting: typeof parting === "function" ? undefined : parting,
    waves: optics ? optics.waves(detector) : [],
  };
}

/** What the user's own functions say of the rows of a chunk. */
export interface Supplement {
  readonly parts?: Uint8Array;
  readonly factors?: readonly Float64Array[];
}

export function missingSignal(name: string): InputError {
  return new InputError(
    (option) => `${name} has no SIGNAL column. Name one with ${option("data.columns", "signal=NAME")}.`,
  );
}

function checkedParts(parts: Uint8Array, { theta: { length } }: Samples, start: number, name: string): Uint8Array {
  if (parts.length === length && parts.every((part) => part === 1 || part === 2)) return parts;
  throw new InputError(`${name}: its \`part\` must give 1 or 2 for each of the ${length} samples from row ${start}.`);
}

/** Absent if the rules say all. Those functions are on the main thread, and so the reading must be too. */
export function supplementer(
  detector: StreamedDetector,
  { selection, optics }: Reading,
): ((chunk: Samples, start: number) => Supplement) | undefined {
  const part = selection.split?.get(detector.index);
  const factorsAt = optics && !optics.waves(detector) ? optics.factors(detector) : undefined;
  if (typeof part !== "function" && !factorsAt) return undefined;
  return (chunk, start) => ({
    parts: typeof part === "function" ? checkedParts(part(chunk, start), chunk, start, detector.data.name) : undefined,
    factors: factorsAt?.(chunk, start),
  });
}

/** Detectors by the light that they take in. */
import { total } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import type { Band } from "../../data/timestream.js";
import type { Finding } from "../../findings/finding.js";
import type { Detector } from "../detector.js";

export interface FrequencyBand {
  /** Such as "140GHz". */
  readonly name: string;
  /** The mean of its detectors' centres, in hertz. */
  readonly frequency: number;
  /** In the order in which they were given. */
  readonly detectors: readonly Detector[];
}

/** Bands are one as long as their centres differ by less than this share of the lowest. */
const SAME_BAND = 0.1;

const centreOf = ({ frequency, data }: Detector): number | undefined => frequency ?? data.band?.centre;

const isOutOfRange = (hertz = 1e11): boolean => !(hertz > 1e8 && hertz < 1e13);

/** Refuses one that seems to be in another unit. `unstated` is the frequency of the detectors that have none. */
export function requireFrequencies(detectors: readonly Detector[], unstated?: number): void {
  const remedy = "give one from 0.1 to 10000 GHz.";
  if (isOutOfRange(unstated))
    throw new InputError((option) => `${option("frequency")} is ${Number(unstated) / 1e9} GHz; ${remedy}`);
  const odd = detectors.find(({ frequency }) => isOutOfRange(frequency));
  if (odd) throw new InputError(`The frequency of ${odd.data.name} is ${Number(odd.frequency) / 1e9} GHz; ${remedy}`);
}

/** In rising order. Detectors for which `centre` gives nothing are left out. */
function groupByCentre(
  detectors: readonly Detector[],
  centre: (detector: Detector) => number | undefined,
): FrequencyBand[] {
  const stated = detectors.flatMap((detector) => ({ detector, centre: centre(detector) ?? Number.NaN }));
  const rising = [...new Set(stated.map((each) => each.centre))].filter(Number.isFinite).sort((a, b) => a - b);
  const edges: number[] = [];
  for (const value of rising) if (value > (1 + SAME_BAND) * (edges.at(-1) ?? 0)) edges.push(value);
  return edges.map((lowest, i) => {
    const members = stated.filter((each) => each.centre >= lowest && each.centre < (edges[i + 1] ?? Infinity));
    const frequency = total(members.map((each) => each.centre)) / members.length;
    const name = `${Number((frequency / 1e9).toPrecision(3))}GHz`;
    return { name, frequency, detectors: members.map(({ detector }) => detector) };
  });
}

/** In rising order. `unstated` is the frequency of the detectors that have none. */
export function frequencyBands(detectors: readonly Detector[], unstated?: number): FrequencyBand[] {
  requireFrequencies(detectors, unstated);
  const lacking = unstated === undefined && detectors.find((detector) => centreOf(detector) === undefined);
  if (lacking) {
    throw new InputError(
      (option) =>
        `${lacking.data.name} states no band, which ${option("bands", "each")} needs. Give its detector a frequency, ` +
        `or give ${option("frequency")} for all that state none.`,
    );
  }
  return groupByCentre(detectors, (detector) => centreOf(detector) ?? unstated);
}

/** The band that all of them state, if there is one. */
export function commonBand(detectors: readonly Detector[]): Band | undefined {
  const [first] = groupByCentre(detectors, centreOf);
  return first?.detectors.length === detectors.length ? { centre: first.frequency } : undefined;
}

/** One sky is right only for detectors that see the same light. */
export function judgeBands(detectors: readonly Detector[]): Finding[] {
  const bands = groupByCentre(detectors, centreOf);
  if (bands.length < 2) return [];
  const centres = bands.map(({ frequency }) => frequency);
  return [{ code: "bands", centres, detectors: bands.map(({ detectors: [first] }) => first.data.name) }];
}

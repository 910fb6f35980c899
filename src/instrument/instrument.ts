/**
 * The one model of a detector, which simulation, the sky's solve, the beam's fit and the moments all use:
 *
 *     samples = select ∘ respond ∘ Σ_j c_j(i)·A[b_j]·s
 *
 * optics.ts gives the beams b_j and their factors c_j, and timeline.ts the response in time. Flags select last.
 */
import type { LinearOperator } from "../../operators/algebra/operator.js";
import type { MuellerMatrix } from "../../operators/convolution/half-wave-plate.js";
import { InputError, requireNumber } from "../../operators/errors.js";
import { type Alm, checkAlm } from "../../operators/sphere/alm.js";
import type { Samples, Timestream } from "../data/timestream.js";

/** Beams and factors of your own. Detectors that are given the same `beams` list share their moments. */
export interface Modulation {
  readonly beams: readonly Alm[];
  /** One array for each beam, with its factor at each of these samples, which start at row `start` of the timestream. */
  factors(samples: Samples, start: number): readonly Float64Array[];
}

export interface Instrument {
  /** Detectors that are given the same object share their moments. A beam fit takes none. */
  readonly beam?: Alm;
  /** Far side lobes, which add to `beam`, with their own lmax and kmax. */
  readonly farBeam?: Alm;
  /** Radians added to ψ: the detector's turn about its axis. A plate does not turn with it. */
  readonly turn?: number;
  /** Radians by which the beam's polarisation alone is turned. Default: what the data say. */
  readonly polarisationAngle?: number;
  /** The factor on the beam's E and B. Default: what the data say. */
  readonly polarisationEfficiency?: number;
  /** Of the plate whose angle is in the data. Default: what the data say, or else an ideal one. */
  readonly mueller?: MuellerMatrix;
  /** Which of the degrees 0 and 1 leak through a plate that is not ideal. Default: neither. A solve finds that out itself. */
  readonly leakingDegrees?: readonly number[];
  /** Seconds. */
  readonly timeConstant?: number;
  /** Whether a sample is the mean over its interval. */
  readonly sampleIntegration?: boolean;
  /** Takes the place of the beams, the plate and the polarisation angle and efficiency. */
  readonly modulation?: Modulation;
  /** An operator of your own on the whole timeline, flagged samples included. It acts after the time constant. */
  readonly timeOperator?: LinearOperator;
}

/** What a timestream or stored moments say of their detector. */
export type InstrumentInData = Pick<Timestream, "name" | "polarisationAngle" | "polarisationEfficiency" | "mueller">;

export function respondsInTime({ timeConstant, sampleIntegration, timeOperator }: Instrument): boolean {
  return Boolean(timeConstant || sampleIntegration || timeOperator);
}

export function checkMueller(name: string, mueller: MuellerMatrix): void {
  const isRow = (row: readonly number[]): boolean => row.length === 4 && row.every(Number.isFinite);
  if (mueller.length === 4 && mueller.every(isRow)) return;
  throw new InputError(`${name} is ${JSON.stringify(mueller)}; give four rows of four numbers, for I, Q, U and V.`);
}

/** The instrument, with what the data say in place of what it leaves out. Bad values are refused. */
export function completeInstrument<Given extends Instrument>(given: Given, data: InstrumentInData): Given {
  const { name } = data;
  const polarisationAngle = given.polarisationAngle ?? data.polarisationAngle ?? 0;
  const polarisationEfficiency = given.polarisationEfficiency ?? data.polarisationEfficiency ?? 1;
  const mueller = given.mueller ?? data.mueller;
  requireNumber(`${name}: the turn`, given.turn ?? 0);
  requireNumber(`${name}: the polarisation angle`, polarisationAngle);
  requireNumber(`${name}: the polarisation efficiency`, polarisationEfficiency, 0);
  requireNumber(`${name}: the time constant`, given.timeConstant ?? 0, 0);
  if (mueller) checkMueller(`${name}: the Mueller matrix`, mueller);
  if (given.modulation?.beams.length === 0)
    throw new InputError(`${name}: its modulation has no beams. Give at least one.`);
  if (given.modulation && (given.beam || given.farBeam)) {
    throw new InputError(`${name} has both a beam and a modulation. Put all its beams into the modulation.`);
  }
  return { ...given, polarisationAngle, polarisationEfficiency, mueller };
}

/** Every beam that the instrument was given. */
export function beamsOf({ beam, farBeam, modulation }: Instrument): Alm[] {
  return [beam, farBeam, ...(modulation?.beams ?? [])].filter((each) => each !== undefined);
}

/** The instruments with each beam replaced. Those that shared a beam, or a list of beams, still do. */
export async function replaceBeams<Given extends Instrument>(
  instruments: readonly Given[],
  replace: (beam: Alm) => Alm | Promise<Alm>,
): Promise<Given[]> {
  const replaced = new Map<Alm | undefined, Alm>();
  for (const beam of new Set(instruments.flatMap(beamsOf))) {
    checkAlm("The beam", beam);
    replaced.set(beam, await replace(beam));
  }
  const lists = new Map(
    instruments.map(({ modulation }) => [modulation?.beams, modulation?.beams.map((beam) => replaced.get(beam))]),
  );
  return instruments.map((instrument) => {
    const { beam, farBeam, modulation } = instrument;
    return {
      ...instrument,
      beam: replaced.get(beam),
      farBeam: replaced.get(farBeam),
      modulation: modulation && { beams: lists.get(modulation.beams), factors: modulation.factors.bind(modulation) },
    };
  });
}

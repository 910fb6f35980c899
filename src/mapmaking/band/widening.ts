/** Inputs that can be had to higher degrees than they were given. */
import { type Alm, MAX_LMAX, resizeAlm } from "../../../operators/sphere/alm.js";
import type { Dataset } from "../dataset/dataset.js";
import { storedCeilings } from "./ceilings.js";
import { marginOf } from "./overflow.js";

/** Gives the same beam or sky up to `lmax`, or up to its end if that comes first. */
export type DegreeExtension<Field extends Alm = Alm> = (field: Field, lmax: number) => Promise<Field>;

/** The end of the margin above a band, as far as stored moments allow. */
export function marginEnd(band: number, dataset: Dataset): number {
  const ceilings = storedCeilings(dataset).map(({ lmax }) => lmax);
  return Math.max(band, Math.min(band + marginOf(band), MAX_LMAX, ...ceilings));
}

/** The beam for a band and its margin up to `top`. One that reaches the band already gains no orders for the margin. */
export async function beamForBand(beam: Alm, band: number, top: number, extend?: DegreeExtension): Promise<Alm> {
  const longer = extend && beam.lmax < top ? await extend(beam, top) : beam;
  const lmax = Math.min(longer.lmax, top);
  return resizeAlm(longer, { lmax, mmax: Math.min(lmax, beam.lmax >= band ? beam.mmax : longer.mmax) });
}

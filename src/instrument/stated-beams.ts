/** Beams from the widths and shapes that observations state. */
import { InputError } from "../../operators/errors.js";
import type { StatedBeam } from "../data/timestream.js";

export function statedBeamOf(data: { readonly name: string; readonly statedBeam?: StatedBeam }): StatedBeam {
  const beam = data.statedBeam;
  if (!beam) throw new InputError(`${data.name} states no beam, which --beam from-file needs. Give a file or a model.`);
  return beam.ellipticity === 1 ? { ...beam, orientation: 0 } : beam;
}

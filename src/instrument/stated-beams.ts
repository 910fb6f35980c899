/** Beams from the widths and shapes that observations state. */
import { InputError } from "../../operators/errors.js";
import type { BeamForm, StatedBeam, Timestream } from "../data/timestream.js";

export function statedBeamOf(data: Pick<Timestream, "name" | "statedBeam" | "statedBeamForm">): StatedBeam & BeamForm {
  const beam = data.statedBeam;
  if (!beam) {
    throw new InputError(
      (option) => `${data.name} states no beam, which ${option("beam", "from-file")} needs. Give a file or a model.`,
    );
  }
  const orientation = beam.ellipticity === 1 ? 0 : beam.orientation;
  return { ...beam, orientation, ...data.statedBeamForm };
}

/** The noise model that TOAST saves with an observation. */
import type { StatedNoise } from "../../data/timestream.js";
import { temperatureFactor, unitOfWeight } from "../../data/units.js";
import type { Hdf5File } from "./file.js";

/** Records whose fields have no names of their own: the detector, and then numbers. */
function recordsOf(file: Hdf5File, name: string): [string, ...number[]][] {
  return file.has(name) ? file.rows(name).map((row) => Object.values(row as object) as [string, ...number[]]) : [];
}

function modelGroup(file: Hdf5File): string | undefined {
  const groups = file.members("metadata").filter((name) => file.has(`metadata/${name}/detector_weights`));
  const name = groups.includes("noise_model") ? "noise_model" : groups[0];
  return name && `metadata/${name}`;
}

/** By detector, from tables whose first row holds the frequencies. */
function spectraOf(file: Hdf5File, group: string): Map<string, NonNullable<StatedNoise["spectrum"]>> {
  const unit = String(file.attributes(group).psd_units ?? "").replace(/\b(s|Hz-1)\b|\/ Hz|\s/g, "");
  const factor = temperatureFactor(unit.replace(/2$/, ""), "K");
  const spectra = new Map();
  for (const keys of factor ? file.members(group).filter((name) => name.endsWith("_keys")) : []) {
    const table = `${group}/${keys.slice(0, -"_keys".length)}`;
    const frequency = file.numbers(table, [0, 1]);
    for (const [i, detector] of file.rows(`${group}/${keys}`).entries()) {
      const density = file.numbers(table, [i + 1, i + 2]).map((value) => value * (factor as number) ** 2);
      if (density.every((value) => value > 0)) spectra.set(detector, { frequency, density });
    }
  }
  return spectra;
}

/** By detector, in kelvin. σ is infinite for one that the model gives no weight. Absent if there is no model. */
export function readNoiseModel(file: Hdf5File): Map<string, StatedNoise> | undefined {
  const group = modelGroup(file);
  if (!group) return undefined;
  const analytic = recordsOf(file, `${group}/analytic`);
  if (analytic.length > 0) {
    return new Map(
      analytic.map(([detector, rate, , fKnee, alpha, net]) => [
        detector,
        { sigma: net * Math.sqrt(rate), fKnee, alpha },
      ]),
    );
  }
  const weights = `${group}/detector_weights`;
  const factor = temperatureFactor(unitOfWeight(String(file.attributes(weights).unit)) ?? "K", "K") ?? Number.NaN;
  const spectra = spectraOf(file, group);
  return new Map(
    recordsOf(file, weights).map(([detector, weight]) => [
      detector,
      { sigma: factor / Math.sqrt(weight), spectrum: spectra.get(detector) },
    ]),
  );
}

/** In the signal's unit, without what is zero or not known. */
export function noiseIn(noise: StatedNoise | undefined, perKelvin: number | undefined): StatedNoise | undefined {
  if (!noise) return undefined;
  const { sigma = 0, fKnee = 0, alpha = 0, spectrum } = noise;
  const scale = perKelvin ?? 0;
  return {
    sigma: scale * sigma > 0 && sigma < Infinity ? scale * sigma : undefined,
    ...(fKnee > 0 && alpha > 0 && { fKnee, alpha }),
    spectrum:
      spectrum && scale ? { ...spectrum, density: spectrum.density.map((value) => scale ** 2 * value) } : undefined,
  };
}

/**
 * The noise model that TOAST saves with an observation. A detector's noise is Σ_k m_k·n_k, a mixture of independent streams,
 * so its density is Σ_k m_k²·P_k. White noise has P = σ²/rate there, which is half of the one-sided density.
 */
import { InputError } from "../../../operators/errors.js";
import { noisePower, whitePower } from "../../../operators/noise/model.js";
import { warnOfFile } from "../../data/file-warnings.js";
import { partition } from "../../data/partition.js";
import type { StatedNoise } from "../../data/timestream.js";
import { temperatureFactor } from "../../data/units.js";
import { listed, quoted } from "../errors.js";
import type { Hdf5File } from "./file.js";

type Spectrum = NonNullable<StatedNoise["spectrum"]>;

/** The factor m_k on each stream, without those that are 0. */
type Mixture = Map<string, number>;

export interface NoiseModel {
  readonly name: string;
  /** In kelvin. σ is 0 for a detector that the model gives no weight. Absent for one that it lacks. */
  noiseOf(detector: string): StatedNoise | undefined;
}

/** The one that TOAST's operators take unless they are told another. */
const USUAL_NAME = "noise_model";

/** Records whose fields have no names of their own. */
function recordsOf<Fields>(file: Hdf5File, name: string): Fields[] {
  return file.has(name) ? file.rows(name).map((row) => Object.values(row as object) as Fields) : [];
}

function chooseModel(file: Hdf5File, wanted: string | undefined): string | undefined {
  const names = file.members("metadata").filter((name) => file.has(`metadata/${name}/detector_weights`));
  if (wanted !== undefined) {
    if (names.includes(wanted)) return wanted;
    const remedy = names.length > 0 ? `Give --noise-model one of ${listed(names)}` : "Leave out --noise-model";
    throw new InputError(`${file.path} has no noise model ${quoted(wanted)}. ${remedy}.`);
  }
  const chosen = names.includes(USUAL_NAME) ? USUAL_NAME : names.at(0);
  if (names.length > 1)
    warnOfFile(
      `The observations hold the noise models ${listed(names)}, and ${chosen} is read. --noise-model chooses.`,
    );
  return chosen;
}

/** One-sided, by stream, from tables whose first row holds the frequencies. A stream that is silent has none. */
function spectraOf(file: Hdf5File, group: string): Map<string, Spectrum> {
  const unit = String(file.attributes(group).psd_units ?? "K2 s");
  const kelvins = temperatureFactor(unit.replace(/\b(s|Hz-1)\b|\/ Hz|\s/g, "").replace(/2$/, ""), "K");
  if (!kelvins) throw new InputError(`${file.path}: ${group} is in ${quoted(unit)}. Save the model in K2 s.`);
  const spectra = new Map<string, Spectrum>();
  for (const keys of file.members(group).filter((name) => name.endsWith("_keys"))) {
    const table = `${group}/${keys.slice(0, -"_keys".length)}`;
    const frequencies = file.numbers(table, [0, 1]);
    for (const [i, stream] of file.rows(`${group}/${keys}`).entries()) {
      const densities = file.numbers(table, [i + 1, i + 2]);
      const rows = [...densities.keys()].filter((row) => frequencies[row] > 0 && densities[row] > 0);
      if (rows.length === 0) continue;
      spectra.set(String(stream), {
        frequency: Float64Array.from(rows, (row) => frequencies[row]),
        density: Float64Array.from(rows, (row) => 2 * kelvins ** 2 * densities[row]),
      });
    }
  }
  return spectra;
}

function mixturesOf(file: Hdf5File, group: string): Map<string, Mixture> {
  const mixtures = new Map<string, Mixture>();
  for (const [detector, stream, factor] of recordsOf<[string, string, number]>(file, `${group}/mixing_matrix`)) {
    const mixture = mixtures.get(detector) ?? new Map();
    if (factor !== 0) mixture.set(stream, factor);
    mixtures.set(detector, mixture);
  }
  return mixtures;
}

/** At every frequency that any of the streams has. Absent if all are silent. */
function mix(mixture: Mixture, spectra: Map<string, Spectrum>): Spectrum | undefined {
  const parts = [...mixture].flatMap(([stream, factor]) => {
    const spectrum = spectra.get(stream);
    return spectrum ? [{ spectrum, factor }] : [];
  });
  if (parts.length === 0) return undefined;
  const frequency = Float64Array.from(new Set(parts.flatMap(({ spectrum }) => [...spectrum.frequency]))).sort();
  const density = new Float64Array(frequency.length);
  for (const { spectrum, factor } of parts) {
    // At a rate of 2 Hz, the power is the density.
    const power = noisePower({ ...spectrum, sampleRate: 2 });
    for (let row = 0; row < density.length; row++) density[row] += factor ** 2 * power(frequency[row] / 2);
  }
  return { frequency, density };
}

function tabulatedNoise(spectrum: Spectrum | undefined, rate: number | undefined): StatedNoise {
  if (!spectrum) return { sigma: 0 };
  const { frequency, density } = spectrum;
  // TOAST's tables end at the Nyquist frequency.
  const sampleRate = rate ?? 2 * frequency[frequency.length - 1];
  const isWhite = density.every((value) => Math.abs(value / density[0] - 1) < 1e-6);
  return { sigma: Math.sqrt(whitePower({ ...spectrum, sampleRate })), spectrum: isWhite ? undefined : spectrum };
}

function analyticNoiseOf(file: Hdf5File, group: string): Map<string, StatedNoise> {
  const records = recordsOf<[string, ...number[]]>(file, `${group}/analytic`);
  return new Map(
    records.map(([detector, rate, fMin, fKnee, alpha, net]) => [
      detector,
      { sigma: net * Math.sqrt(rate), fKnee, alpha, fMin },
    ]),
  );
}

/** The model of that name, or else the usual one. Absent if there is none. */
export function readNoiseModel(
  file: Hdf5File,
  wanted: string | undefined,
  sampleRate: number | undefined,
): NoiseModel | undefined {
  const name = chooseModel(file, wanted);
  if (name === undefined) return undefined;
  const group = `metadata/${name}`;
  const analytic = analyticNoiseOf(file, group);
  const mixtures = mixturesOf(file, group);
  const spectra = spectraOf(file, group);
  // These are no inverse variances: they add up m_k/σ_k². Only their zeros are of use.
  const weights = new Map(recordsOf<[string, number]>(file, `${group}/detector_weights`));
  const sharers = partition(
    [...mixtures.values()].flatMap((mixture) => [...mixture.keys()]),
    (stream) => [stream],
  );
  const common = new Set(sharers.filter(({ length }) => length > 1).map(([stream]) => stream));

  function sharedOf(mixture: Mixture): StatedNoise["shared"] {
    const modes = [...mixture].flatMap(([stream, coupling]) => {
      const spectrum = spectra.get(stream);
      return spectrum && common.has(stream) ? { spectrum, coupling } : [];
    });
    const own = new Map([...mixture].filter(([stream]) => !common.has(stream)));
    return modes.length > 0 ? { own: tabulatedNoise(mix(own, spectra), sampleRate), modes } : undefined;
  }
  return {
    name,
    noiseOf(detector) {
      if (!weights.has(detector)) return undefined;
      const mixture = mixtures.get(detector) ?? new Map([[detector, 1]]);
      const isUnmixed = mixture.size === 1 && mixture.get(detector) === 1;
      if (isUnmixed && weights.get(detector) === 0) return { sigma: 0 };
      const whole = (isUnmixed && analytic.get(detector)) || tabulatedNoise(mix(mixture, spectra), sampleRate);
      return { ...whole, shared: sharedOf(mixture) };
    },
  };
}

/** In the signal's unit, without what is zero or not known. */
export function noiseIn(noise: StatedNoise | undefined, perKelvin: number | undefined): StatedNoise | undefined {
  if (!noise) return undefined;
  const { sigma = 0, fKnee = 0, alpha = 0, fMin = 0, spectrum, shared } = noise;
  const scale = perKelvin ?? 0;
  return {
    sigma: scale * sigma > 0 && sigma < Infinity ? scale * sigma : undefined,
    ...(fKnee > 0 && alpha > 0 && { fKnee, alpha, fMin: fMin > 0 ? fMin : undefined }),
    spectrum:
      spectrum && scale ? { ...spectrum, density: spectrum.density.map((value) => scale ** 2 * value) } : undefined,
    shared:
      shared && scale
        ? {
            own: noiseIn(shared.own, scale),
            modes: shared.modes.map((mode) => ({ ...mode, coupling: scale * mode.coupling })),
          }
        : undefined,
  };
}

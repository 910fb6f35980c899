/** An instrument with other values of its parameters than it was given, and its slope in each of them. */
import { type Alm, combineAlm } from "../../operators/sphere/alm.js";
import { FWHM_PER_SIGMA } from "../../operators/sphere/beam.js";
import { beamWindow } from "../../operators/sphere/beam-figures.js";
import { beamsOf, type Instrument } from "./instrument.js";
import { PARAMETERS } from "./parameters/kinds.js";
import type { Adjusted, OfBeam, Parameter, Scales, Setting } from "./parameters/parameter.js";

/** Of one detector. */
export interface Calibration extends Scales {
  /** The instrument that has the given values. Other timestreams of the detector are changed by as much as this is. */
  readonly reference: Instrument;
  /** By the parameter's name, in the library's units. Those that are left out are as given. */
  readonly values: Readonly<Record<string, number>>;
}

export function settingOf(parameter: Parameter, { reference, fwhm, sampleRate, values }: Calibration): Setting {
  const given = parameter.given(reference);
  return { fwhm, sampleRate, given, value: values[parameter.name] ?? given };
}

/** A far beam that the parameter does not reach is multiplied by `otherwise`. */
function withBeams<Given extends Instrument>(
  instrument: Given,
  { reachesFar }: OfBeam,
  replace: (beam: Alm) => Alm,
  otherwise: number,
): Given {
  const { beam, farBeam, modulation } = instrument;
  return {
    ...instrument,
    beam: beam && replace(beam),
    farBeam: farBeam && (reachesFar ? replace(farBeam) : combineAlm([farBeam], [otherwise])),
    modulation: modulation && { beams: modulation.beams.map(replace), factors: modulation.factors.bind(modulation) },
  };
}

/** The polarisation angle and efficiency that it states stay as they are; what they are off by goes into the beams. */
export function calibrated<Given extends Instrument>(given: Given, calibration: Calibration): Given & Adjusted {
  let instrument: Given & Adjusted = given;
  for (const parameter of PARAMETERS.toReversed()) {
    const setting = settingOf(parameter, calibration);
    const { ofBeam, adjust } = parameter;
    if (setting.value === setting.given) continue;
    if (ofBeam) instrument = withBeams(instrument, ofBeam, (beam) => ofBeam.change(beam, setting), 1);
    instrument = { ...instrument, ...adjust?.(setting.value) };
  }
  return instrument;
}

/** The instrument whose beams are the slopes of those of a calibrated one. */
export function slopeOf(instrument: Instrument, ofBeam: OfBeam, setting: Setting): Instrument {
  return withBeams(instrument, ofBeam, (beam) => ofBeam.slope(beam, setting), 0);
}

/** The FWHM of the Gaussian whose window falls like the main beam's, to one half or as far as that goes. */
export function fwhmOf(instrument: Instrument): number {
  const [beam] = beamsOf(instrument);
  const [window] = beamWindow({ ...beam, components: [beam.components[0]] });
  const half = window.findIndex((value) => value < window[0] / 2);
  const l = half > 0 ? half : beam.lmax;
  const variance = (-2 * Math.log(window[l] / window[0])) / (l * (l + 1));
  // One that does not fall is as sharp as its degrees allow.
  return variance > 0 && variance < Infinity ? FWHM_PER_SIGMA * Math.sqrt(variance) : 1 / (beam.lmax + 1);
}

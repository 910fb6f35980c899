/** People read temperatures in µK, whatever the data's unit. */
import { type HealpixMap, isUnseen } from "../../operators/sphere/healpix.js";
import { type Spectrum, spectrumKeys } from "../data/spectrum.js";
import { temperatureFactor } from "../data/units.js";
import type { SkyReportInput } from "./input.js";

/** The same input, if its unit is no temperature or is µK already. */
export function inMicrokelvin(input: SkyReportInput): SkyReportInput {
  const given = input.map.unit ?? "";
  const unit = given.replace(/^[nm]?K/, "uK");
  const factor = temperatureFactor(given, unit) ?? 1;
  if (factor === 1) return input;
  const ofMap = <Map extends HealpixMap>(map: Map): Map => ({
    ...map,
    unit,
    components: map.components.map((values) => values.map((value) => (isUnseen(value) ? value : factor * value))),
  });
  function ofSpectrum(spectrum: Spectrum): Spectrum {
    const entries = spectrumKeys().map((key) => [key, spectrum[key]?.map((power) => factor ** 2 * power)]);
    return { ...Object.fromEntries(entries), unit };
  }
  const { map, binned, mapErrors, comparison, residual, split, bandPowers } = input;
  const { spectrum, trueSpectrum, noiseSpectrum, modelSpectrum } = input;
  return {
    ...input,
    map: ofMap(map),
    binned: binned && ofMap(binned),
    mapErrors: mapErrors && ofMap(mapErrors),
    comparison: comparison && {
      truth: ofMap(comparison.truth),
      roundBeam: ofMap(comparison.roundBeam),
      deconvolved: ofMap(comparison.deconvolved),
    },
    residual: residual && { ...residual, map: ofMap(residual.map) },
    split: split && { ...split, crossSpectrum: ofSpectrum(split.crossSpectrum), difference: ofMap(split.difference) },
    spectrum: ofSpectrum(spectrum),
    trueSpectrum: trueSpectrum && ofSpectrum(trueSpectrum),
    noiseSpectrum: noiseSpectrum && ofSpectrum(noiseSpectrum),
    modelSpectrum: modelSpectrum && ofSpectrum(modelSpectrum),
    bandPowers: bandPowers && {
      ...bandPowers,
      power: ofSpectrum(bandPowers.power),
      error: ofSpectrum(bandPowers.error),
      noise: ofSpectrum(bandPowers.noise),
    },
  };
}

/** People read temperatures in µK, whatever the data's unit. Any other unit stays. */
import { type HealpixMap, isUnseen } from "../../operators/sphere/healpix.js";
import { type Spectrum, spectrumKeys } from "../data/spectrum.js";
import { temperatureFactor } from "../data/units.js";
import type { BandsReportInput, SkyReportInput } from "./input.js";

interface Conversion {
  ofMap<Map extends HealpixMap>(map: Map): Map;
  ofSpectrum(spectrum: Spectrum): Spectrum;
}

function conversionFrom(given = ""): Conversion {
  const unit = given.replace(/^[nm]?K/, "uK");
  const factor = temperatureFactor(given, unit) ?? 1;
  if (factor === 1) return { ofMap: (map) => map, ofSpectrum: (spectrum) => spectrum };
  return {
    ofMap: (map) => ({
      ...map,
      unit,
      components: map.components.map((values) => values.map((value) => (isUnseen(value) ? value : factor * value))),
    }),
    ofSpectrum(spectrum) {
      const entries = spectrumKeys().map((key) => [key, spectrum[key]?.map((power) => factor ** 2 * power)]);
      return { ...Object.fromEntries(entries), unit };
    },
  };
}

export function inMicrokelvin(input: SkyReportInput): SkyReportInput {
  const { ofMap, ofSpectrum } = conversionFrom(input.map.unit);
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

export function bandsInMicrokelvin(input: BandsReportInput): BandsReportInput {
  const bands = input.bands.map(({ name, map, spectrum, noiseSpectrum }) => {
    const { ofMap, ofSpectrum } = conversionFrom(map.unit);
    return {
      name,
      map: ofMap(map),
      spectrum: ofSpectrum(spectrum),
      noiseSpectrum: noiseSpectrum && ofSpectrum(noiseSpectrum),
    };
  });
  return { ...input, bands };
}

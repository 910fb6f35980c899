import type { TimestreamFromFile } from "./options.js";

/** What its file states of its detector. */
export function statedFacts(timestream: TimestreamFromFile): Record<string, unknown> {
  const {
    name,
    detector,
    length,
    sampleRate,
    polarisationAngle,
    polarisationEfficiency,
    statedBeam,
    band,
    properties,
  } = timestream;
  return {
    ...{ name, detector, samples: length, sampleRate, polarisationAngle, polarisationEfficiency },
    beamWidth: statedBeam?.fwhm,
    bandCentre: band?.centre,
    properties,
  };
}

/** A timestream's labels, and the figures of its unflagged samples from one pass. Angles are in radians. */
export async function summarise(timestream: TimestreamFromFile): Promise<Record<string, unknown>> {
  const { name, detector, length, columns, unit = null, frame = null, sampleRate, notes } = timestream;
  let [kept, leastTheta, mostTheta, mean, squares] = [0, Infinity, -Infinity, 0, 0];
  for await (const { theta, signal, flag } of timestream.chunks()) {
    for (let i = 0; i < theta.length; i++) {
      if (flag?.[i]) continue;
      kept++;
      leastTheta = Math.min(leastTheta, theta[i]);
      mostTheta = Math.max(mostTheta, theta[i]);
      if (!signal) continue;
      // Welford's update keeps the digits of a small spread on a large offset.
      const step = signal[i] - mean;
      mean += step / kept;
      squares += step * (signal[i] - mean);
    }
  }
  const { polarisationAngle, polarisationEfficiency, statedNoise, statedBeam } = timestream;
  return {
    name,
    detector,
    samples: length,
    flagged: length - kept,
    columns: ["theta", "phi", "psi", ...columns].join(", "),
    unit,
    frame,
    sampleRate,
    polarisationAngle,
    polarisationEfficiency,
    sigma: statedNoise?.sigma,
    fKnee: statedNoise?.fKnee,
    alpha: statedNoise?.alpha,
    beamWidth: statedBeam?.fwhm,
    ...(kept > 0 && { leastTheta, mostTheta }),
    ...(kept > 0 && columns.includes("signal") && { signalMean: mean, signalDeviation: Math.sqrt(squares / kept) }),
    notes,
  };
}

/** Where the gains of raw data start. A factor of ten off is near enough. */
import { dot, total } from "../../../operators/algebra/vector.js";
import { beamIntegral } from "../../../operators/sphere/beam.js";
import type { Frame } from "../../data/labels.js";
import { solarVelocity } from "../../instrument/ephemeris.js";
import { beamsOf } from "../../instrument/instrument.js";
import { CMB_KELVIN, LIGHT } from "../../instrument/orbital-dipole.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Selection } from "../dataset/selection.js";
import type { StreamedDetector } from "../detector.js";
import { keptSamples } from "../observations/kept-samples.js";
import { shareOf } from "../observations/shares.js";
import type { Runtime } from "../runtime.js";
import { forEachShared } from "./reading.js";

/** Kelvin: about what the Sun's dipole scatters a detector's samples by. */
const USUAL_SCATTER = 1.5e-3;
/** Samples that go this closely with that dipole give their own gain, with its sign. */
const LEAST_CORRELATION = 0.8;

interface Regression {
  readonly slope: number;
  readonly correlation: number;
  readonly scatter: number;
}

function centred(values: Float64Array): Float64Array {
  const mean = total(values) / values.length;
  return values.map((value) => value - mean);
}

/** Of its first samples on the Sun's dipole, for a beam of unit integral. */
async function regress(detector: StreamedDetector, { labels }: Dataset, selection: Selection): Promise<Regression> {
  const [x, y, z] = solarVelocity(labels.frame as Frame).map((speed) => (CMB_KELVIN * speed) / LIGHT);
  const integral = beamIntegral(beamsOf(detector)[0]);
  for await (const { theta, phi, signal } of keptSamples(shareOf(detector), { selection, labels })) {
    if (signal.length < 2) continue;
    const dipole = centred(
      theta.map((angle, i) => Math.sin(angle) * (x * Math.cos(phi[i]) + y * Math.sin(phi[i])) + z * Math.cos(angle)),
    );
    const data = centred(signal);
    const overlap = dot(data, dipole);
    return {
      slope: overlap / dot(dipole, dipole) / integral || 0,
      correlation: Math.abs(overlap) / Math.sqrt(dot(data, data) * dot(dipole, dipole)) || 0,
      scatter: Math.sqrt(dot(data, data) / data.length) / integral,
    };
  }
  return { slope: 0, correlation: 0, scatter: 0 };
}

/** For one timestream of each receiver, in the data's unit for each kelvin. */
export async function firstGains(
  detectors: readonly StreamedDetector[],
  dataset: Dataset,
  selection: Selection,
  runtime: Runtime,
): Promise<number[]> {
  const all = await forEachShared(detectors, (detector) => regress(detector, dataset, selection), runtime);
  if (all.every(({ correlation }) => correlation > LEAST_CORRELATION)) return all.map(({ slope }) => slope);
  const scatter = total(all.map((each) => each.scatter)) / all.length;
  return all.map(() => scatter / USUAL_SCATTER || 1);
}

/** What is read of the timestreams before a calibration's first pass. */
import { InputError } from "../../../operators/errors.js";
import { gatherRecords } from "../../../operators/parallel/communicator.js";
import type { Dataset } from "../dataset/dataset.js";
import { isStored, isStreamed, type StreamedDetector } from "../detector.js";
import type { Runtime } from "../runtime.js";

/** The detectors, if none is stored as moments. `need` is what a refusal says that their samples are for. */
export function requireSamples({ detectors }: Dataset, need: string): StreamedDetector[] {
  const stored = detectors.find(({ data }) => isStored(data));
  if (stored)
    throw new InputError(`${stored.data.name} holds moments, but ${need} needs the samples. Give its timestreams.`);
  return detectors.filter(isStreamed);
}

/** The result of some reading for each detector. The processes share the work, and all get all. */
export async function forEachShared<Result>(
  detectors: readonly StreamedDetector[],
  read: (detector: StreamedDetector) => Promise<Result>,
  { communicator }: Runtime,
): Promise<Result[]> {
  const own: Result[] = [];
  for (const [i, detector] of detectors.entries()) {
    if (Math.floor((i * communicator.size) / detectors.length) === communicator.rank) own.push(await read(detector));
  }
  return gatherRecords(own, communicator);
}

/** What shared noise, and the filtering of a patch, add to a solve's folder, its summary and its record. */
import { partition } from "../../data/partition.js";
import { writeSharedCouplings, writeSharedSpectra } from "../../formats/own/shared-noise.js";
import { writeSpectrum } from "../../formats/spectrum.js";
import type { SkySolution } from "../../mapmaking/sky/solution.js";
import type { Writers } from "./results.js";

export const SHARED_NOISE_FILES = ["shared-noise-couplings.csv", "shared-noise-spectra.csv"];
export const TRANSFER_FILE = "transfer.txt";

const TRANSFER = "The share of each degree's power that comes back in the patch";

export function groundResults(
  { sharedNoise, returnedPower }: SkySolution,
  history: readonly string[],
): { writers: Writers; summary: Record<string, string | undefined>; record: object } {
  const writers: Writers = {};
  if (sharedNoise?.length) {
    writers[SHARED_NOISE_FILES[0]] = (path) => writeSharedCouplings(path, sharedNoise);
    writers[SHARED_NOISE_FILES[1]] = (path) => writeSharedSpectra(path, sharedNoise);
  }
  if (returnedPower) {
    const [tt, ee, bb] = returnedPower;
    writers[TRANSFER_FILE] = (path) => writeSpectrum(path, { tt, ee, bb }, { history: [TRANSFER, ...history] });
  }
  const spans = partition(sharedNoise ?? [], ({ observation, firstRow }) => [observation, firstRow]);
  const most = spans.reduce((count, { length }) => Math.max(count, length), 0);
  const modes = most === 1 ? "One mode" : `Up to ${most} modes`;
  const where = spans.length > 1 ? ` in each of ${spans.length} stretches of data` : "";
  const found = most > 0 ? `${modes}${where}` : "None is found";
  return {
    writers,
    summary: { "Shared noise": sharedNoise && found },
    record: {
      sharedNoise:
        sharedNoise &&
        spans.map(([{ observation, firstRow }], i) => ({ observation, firstRow, modes: spans[i].length })),
      returnedPower: undefined,
      crossLinking: undefined,
    },
  };
}

import { expect, test } from "vitest";
import { LONGEST_SPAN, withDetectors } from "../../src/mapmaking/dataset/dataset.js";
import { groupDetectors } from "../../src/mapmaking/observations/groups.js";
import { cutIntoBatches } from "../../src/mapmaking/terms/batches.js";
import { randomAlm } from "../support/random-inputs.js";

const beams = [1, 2, 3].map((seed) => randomAlm(2, 2, 1, seed));

/** Three detectors in each observation, listed detector by detector. No sample is read. */
function datasetOf(observations, length, instrumentOf) {
  const detectors = beams.flatMap((beam) =>
    Array.from({ length: observations }, (_, i) => ({
      data: { name: `${i}`, observation: `observation ${i}`, length, columns: [] },
      ...instrumentOf(beam),
    })),
  );
  return withDetectors(
    { labels: {}, given: detectors.length },
    detectors.map((detector, index) => ({ ...detector, index })),
  );
}

const groupsOn = (dataset, rank, size) => groupDetectors(dataset, { masks: [] }, { components: 1 }, { rank, size });
const sharesByRank = (dataset, size) =>
  Array.from({ length: size }, (_, rank) => groupsOn(dataset, rank, size).flatMap(({ own }) => own));
const drifting = (beam) => ({ beam, noise: { fKnee: 1, sampleRate: 1 } });

test("each span of an observation goes to one rank with all its detectors, whatever their beams", () => {
  const byRank = sharesByRank(datasetOf(7, 2.5 * LONGEST_SPAN, drifting), 4);
  const spans = byRank.map((own) => new Set(own.map(({ detector, first }) => `${detector.data.name} ${first}`)));
  expect(byRank.map((own) => own.length)).toEqual([15, 15, 18, 15]);
  expect(spans.map(({ size }) => size)).toEqual([5, 5, 6, 5]);
  expect(new Set(spans.flatMap((own) => [...own])).size).toBe(21);
});

test("one short observation is divided by detector, so that no rank is idle", () => {
  expect(sharesByRank(datasetOf(1, 1000, drifting), 3).map((own) => own.length)).toEqual([1, 1, 1]);
});

test("with white noise a rank has few beams", () => {
  const byRank = sharesByRank(
    datasetOf(8, 1000, (beam) => ({ beam })),
    3,
  );
  expect(byRank.map((own) => new Set(own.map(({ detector }) => detector.beam)).size)).toEqual([1, 1, 1]);
});

test("a batch holds whole spans", () => {
  const [group] = groupsOn(
    datasetOf(5, 300_000, () => drifting(beams[0])),
    0,
    1,
  );
  const names = cutIntoBatches(group, 8).map((blocks) => blocks.map(({ detector }) => detector.data.name).join(""));
  expect(names).toEqual(["000111", "222333", "444"]);
});

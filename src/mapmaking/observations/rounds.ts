/** The lots of some shares, recorded a round at a time. The pool is at work on the next rounds while one is used. */
import { LOT } from "../../../operators/convolution/moments/records.js";
import { PATH_ROWS } from "../../../operators/kernels/paths.js";
import { RUN_LENGTH } from "../../../operators/kernels/rotations.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { allocatorWithin, sharedVector } from "../../../operators/parallel/shared-memory.js";
import { shortcutsOf } from "../../data/shortcuts.js";
import type { StreamedDetector } from "../detector.js";
import { DETECTORS_OF_A_LOT, type Lot, type LotJob, type RecordedLot, recordLot } from "./lots.js";
import { type Feeder, fileFeeder, handedLength, handFeeder, isReadAnywhere, passOn } from "./rows/feeds.js";
import { type Reading, rulesOf } from "./rows/rules.js";
import { lengthOf, type Share } from "./shares.js";

export interface Round {
  readonly lots: readonly RecordedLot[];
  /** For the shares that have been read on, by their place in the list: the next row. */
  readonly positions: ReadonlyMap<number, number>;
}

/** One is used while the others are recorded. */
const ROUNDS = 3;

/** Fewer rows are read sooner than workers could load the readers. */
export const FEWEST_FOR_WORKERS = 2 ** 21;

interface Room extends Pick<Lot, "records" | "runs"> {
  readonly handed: Float64Array;
}

/** The numbers that a row takes in each part of a room. Only a path that is rough fills them all. */
function lengthsPerRow(
  detectors: readonly StreamedDetector[],
  recordLength: number,
  isThinned: boolean,
): Record<keyof Room, number> {
  const handed = detectors.reduce((most, detector) => Math.max(most, handedLength(detector)), 0);
  return { records: recordLength, runs: isThinned ? RUN_LENGTH : 0, handed };
}

/** Of the rooms of all lots that are under way. */
export function roundBytes(
  detectors: readonly StreamedDetector[],
  rows: number,
  recordLength: number,
  isThinned: boolean,
  threads: number,
): number {
  const { records, runs, handed } = lengthsPerRow(detectors, recordLength, isThinned);
  const isHanded = rows < FEWEST_FOR_WORKERS || detectors.some(({ data }) => !shortcutsOf(data).reopening);
  const lot = PATH_ROWS * Math.min(DETECTORS_OF_A_LOT, detectors.length);
  return 8 * (records + runs + (isHanded ? handed : 0)) * Math.min(rows, ROUNDS * Math.max(1, threads) * lot);
}

interface Member {
  readonly place: number;
  readonly first: number;
  readonly end: number;
}

/** A few shares go in step. Those of one observation, or with the same pointings, then meet in a batch, and are spread as one. */
function* lotsOf(shares: readonly Share[]): Generator<Member[]> {
  for (let start = 0; start < shares.length; start += DETECTORS_OF_A_LOT) {
    const some = shares.slice(start, start + DETECTORS_OF_A_LOT);
    for (let done = 0; some.some(({ first, end }) => first + done < end); done += PATH_ROWS) {
      const members = some.map(({ first, end }, i) => ({
        place: start + i,
        first: first + done,
        end: Math.min(end, first + done + PATH_ROWS),
      }));
      yield members.filter(({ first, end }) => first < end);
    }
  }
}

/** A round's records last until the next is asked for. What the rounds hold together does not depend on the pool. */
export async function* recordedRounds(
  shares: readonly Share<StreamedDetector>[],
  reading: Reading,
  job: Omit<LotJob, "lots">,
  recordLength: number,
  pool: WorkerPool,
): AsyncGenerator<Round> {
  const rows = lengthOf(shares);
  const wantsKnots = Boolean(job.band);
  const lengths = lengthsPerRow(
    shares.map(({ detector }) => detector),
    recordLength,
    wantsKnots,
  );
  const vectorOf = (name: keyof Room): Float64Array => sharedVector(Math.ceil(lengths[name] * Math.min(LOT, rows)));
  const idle: Room[] = [];
  const plan = lotsOf(shares);
  const open = new Map<number, { feeder: Feeder; rules: Lot["members"][number]["rules"] }>();

  function openShare(share: Share<StreamedDetector>): NonNullable<ReturnType<typeof open.get>> {
    const { detector } = share;
    const pays = rows >= FEWEST_FOR_WORKERS || (wantsKnots && shortcutsOf(detector.data).knotted);
    const isFromFile = pays && isReadAnywhere(detector, reading);
    const feeder = isFromFile ? fileFeeder(detector, wantsKnots, pool) : handFeeder(share, reading);
    return { feeder, rules: rulesOf(detector, reading) };
  }

  async function prepare(planned: readonly Member[], room: Room): Promise<{ lot: Lot; read: Member[] }> {
    const memory = allocatorWithin(room.handed);
    const members: Lot["members"][number][] = [];
    const read: Member[] = [];
    for (const { place, first, end } of planned) {
      const { feeder, rules } = open.get(place) ?? openShare(shares[place]);
      open.set(place, { feeder, rules });
      const feed = await feeder.next(first, end, memory);
      if (end === shares[place].end) {
        open.delete(place);
        await feeder.close();
      }
      if (feed.end === first) continue;
      members.push({ detector: shares[place].detector.index, feed, rules });
      read.push({ place, first, end: feed.end });
    }
    return { lot: { members, records: room.records, runs: room.runs }, read };
  }

  /** Absent when no lot is left. */
  async function begin(): Promise<{ rooms: Room[]; read: Member[][]; recorded: Promise<RecordedLot[]> } | undefined> {
    const rooms: Room[] = [];
    const prepared: Awaited<ReturnType<typeof prepare>>[] = [];
    while (prepared.length < Math.max(1, pool.threads)) {
      const { done, value: planned } = plan.next();
      if (done) break;
      rooms.push(idle.pop() ?? { records: vectorOf("records"), runs: vectorOf("runs"), handed: vectorOf("handed") });
      prepared.push(await prepare(planned, rooms[rooms.length - 1]));
    }
    if (prepared.length === 0) return undefined;
    const recorded = pool.map(recordLot, { ...job, lots: prepared.map(({ lot }) => lot) }, prepared.length);
    recorded.catch(() => {});
    return { rooms, read: prepared.map(({ read }) => read), recorded };
  }

  const underWay: NonNullable<Awaited<ReturnType<typeof begin>>>[] = [];
  try {
    for (;;) {
      while (underWay.length < (pool.threads > 0 ? ROUNDS : 1)) {
        const begun = await begin();
        if (!begun) break;
        underWay.push(begun);
      }
      const round = underWay.shift();
      if (!round) return;
      const lots = await round.recorded;
      for (const [i, members] of round.read.entries()) {
        for (const [j, { place }] of members.entries()) passOn(lots[i].warnings[j], shares[place].detector.data);
      }
      yield { lots, positions: new Map(round.read.flat().map(({ place, end }) => [place, end])) };
      idle.push(...round.rooms);
    }
  } finally {
    await Promise.allSettled(underWay.map(({ recorded }) => recorded));
    for (const { feeder } of open.values()) await feeder.close();
  }
}

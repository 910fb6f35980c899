/** A pass goes by the number of its group of detectors, and a solve by its place among the run's solves. */
export type CheckpointStage =
  | `pass-${number}${string}`
  | `${string}solver${string}`
  | "joint-fit"
  | `joint-fit-${number}`
  | "instrument"
  | "realisations"
  | "covariance"
  | `band-${number}-${string}`;

const STAGE =
  /^(band-\d+-)?(pass-\d+(-to-\d+)?(-cleaned(-part-\d)?)?(-rank-\d+-of-\d+)?|(second-|third-)?solver(-\d+)?|joint-fit(-\d+)?|instrument|realisations|covariance)$/;

export function isStage(name: string): name is CheckpointStage {
  return STAGE.test(name);
}

/** Whether the stage is one process's own, and not the whole job's. */
export const isOfOneRank = (stage: CheckpointStage): boolean => stage.includes("-rank-");

/** The state of one stage of a long run. */
export interface Snapshot {
  /** Plain JSON. */
  readonly record: Record<string, unknown>;
  readonly arrays: Record<string, Float64Array>;
}

/** Where a run keeps its snapshots, by the name of their stage. */
export interface Checkpoints {
  /** How long to work between snapshots. */
  readonly intervalSeconds: number;
  /** Undefined if there is none to resume from. */
  load(stage: CheckpointStage): Promise<Snapshot | undefined>;
  /** Replaces the last one of that stage. */
  save(stage: CheckpointStage, snapshot: Snapshot): Promise<void>;
}

/** The part of a run's checkpoints that belongs to one of its frequency bands. */
export function checkpointsOfBand(band: number, whole: Checkpoints): Checkpoints {
  return {
    intervalSeconds: whole.intervalSeconds,
    load: (stage) => whole.load(`band-${band}-${stage}`),
    save: (stage, snapshot) => whole.save(`band-${band}-${stage}`, snapshot),
  };
}

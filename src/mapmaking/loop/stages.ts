/** Which checkpoint holds which stage of a run. Each is keyed by the settings that it was made under. */
import type { CheckpointStage } from "../../data/checkpoints.js";
import type { Runtime } from "../runtime.js";
import { openStage, type Stage } from "../snapshots.js";
import { type Settings, samplesKey, settingsKey } from "./settings.js";

/** The name of a run's fit, from its place among them, from 1. */
export type FitName = (place: number, settings: Settings) => CheckpointStage;

export const solverName: FitName = (place) =>
  (["solver", "second-solver", "third-solver"] as const)[place - 1] ?? `solver-${place}`;

export const jointFitName: FitName = (place, { band }) => (place === 1 ? "joint-fit" : `joint-fit-${band}`);

/** Gives the stage of each group's pass, by the group's index. The name of a run's first pass leaves out the band. */
export function passStages(settings: Settings, isFirst: boolean, runtime: Runtime): (group: number) => Stage {
  const { band, selection, cleaning } = settings;
  const { rank, size } = runtime.communicator;
  const ofBand = isFirst ? "" : `-to-${band}`;
  const ofCleaning = cleaning ? `-cleaned${selection.part ? `-part-${selection.part}` : ""}` : "";
  const ofRank = size > 1 ? `-rank-${rank}-of-${size}` : "";
  return (group) => openStage(`pass-${group}${ofBand}${ofCleaning}${ofRank}`, samplesKey(settings), runtime);
}

/** For a fit, and for what follows from it. */
export function stageUnder(settings: Settings, name: CheckpointStage, runtime: Runtime): Stage {
  return openStage(name, settingsKey(settings), runtime);
}

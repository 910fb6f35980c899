/** The one place that decides whether samples must be read again: a pass serves any noise and any prior. */
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Numerics } from "../numerics.js";
import type { Runtime } from "../runtime.js";
import { reduce } from "../terms/reduce.js";
import { type Reduced, reweighted } from "../terms/reduced.js";
import type { InstrumentState, Settings } from "./settings.js";
import { passStages } from "./stages.js";
import type { AtBand, Outcome, Subject } from "./subject.js";

/** One reading of the samples. It serves its own selection, and each part of that. */
export interface Pass<Problem> extends Pick<Settings, "band" | "cleaning"> {
  readonly reading?: InstrumentState["reading"];
  readonly reduced: Reduced;
  readonly pose: AtBand<Problem>["pose"];
}

export interface Posed<Problem> {
  readonly pass: Pass<Problem>;
  readonly problem: Problem;
}

export interface PassKeeper<Problem> {
  /** Forgets what it has kept. */
  beginWith(pass?: Pass<Problem>): void;
  problemUnder(settings: Settings, dataset: Dataset): Promise<Posed<Problem>>;
}

function servedBy(pass: Pass<unknown> | undefined, settings: Settings): Reduced | undefined {
  const { band, cleaning, selection, instrument } = settings;
  if (!pass || pass.band !== band || pass.cleaning !== cleaning || pass.reading !== instrument?.reading)
    return undefined;
  return [pass.reduced, ...pass.reduced.parts].find((reduced) => reduced.selection === selection);
}

const poseAlike = (a: Settings, b: Settings): boolean =>
  a.selection === b.selection &&
  a.noise === b.noise &&
  a.leakingDegrees === b.leakingDegrees &&
  a.instrument?.values === b.instrument?.values;

/** It keeps the latest pass, and the latest problem that was posed on it. */
export function passKeeper<Problem>(
  { atBand }: Pick<Subject<Problem, Outcome>, "atBand">,
  numerics: Numerics,
  runtime: Runtime,
): PassKeeper<Problem> {
  let pass: Pass<Problem> | undefined;
  let posed: { problem: Problem; settings: Settings } | undefined;
  let isFirst = true;
  let latest: { cleaning: Settings["cleaning"]; retained: number } | undefined;
  /** Bytes of the passes whose fits are kept: that of the drifts, and those of other cleaned samples. */
  let earlier = 0;
  let highestEstimate = 0;

  async function readAgain(settings: Settings, dataset: Dataset): Promise<Pass<Problem>> {
    const { band, cleaning, selection } = settings;
    const reading = settings.instrument?.reading;
    if (!isFirst) await runtime.pool.trim();
    const subject = await atBand(band, dataset, reading);
    const stages = passStages(settings, isFirst, runtime);
    isFirst = false;
    if (latest && latest.cleaning !== cleaning) earlier += latest.retained;
    const reduced = await reduce(subject.dataset, selection, subject, { ...numerics, earlier }, runtime, stages);
    latest = { cleaning, retained: reduced.retained };
    highestEstimate = Math.max(highestEstimate, reduced.memory);
    return { band, cleaning, reading, reduced: { ...reduced, memory: highestEstimate }, pose: subject.pose };
  }

  return {
    beginWith(given) {
      pass = given;
      posed = undefined;
    },
    async problemUnder(settings, dataset) {
      const { noise } = settings;
      if (!pass || !servedBy(pass, settings)) {
        // The new pass needs their memory.
        pass = undefined;
        posed = undefined;
        pass = await readAgain(settings, dataset);
      }
      if (!posed || !poseAlike(posed.settings, settings)) {
        posed = undefined;
        await collectIfGrown(runtime.pool);
        const reduced = servedBy(pass, settings) as Reduced;
        posed = { problem: await pass.pose(noise ? reweighted(reduced, noise) : reduced, settings), settings };
      }
      return { pass, problem: posed.problem };
    },
  };
}

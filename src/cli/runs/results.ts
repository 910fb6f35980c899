/** The folder that solve, fit-beam and demo leave. */

import { join } from "node:path";
import { DEFAULT_TOLERANCE, type SolverResult } from "../../../solvers/iteration.js";
import { DELTA_CHI_SQUARE, type StopReason } from "../../../solvers/stopping.js";
import type { Monitor } from "../../data/monitor.js";
import { describeFinding, type Finding, titleOf } from "../../findings/finding.js";
import { publishTogether, writeAtomically } from "../../formats/output.js";
import type { ReportFiles, ReportText } from "../../report/input.js";
import { VERSION } from "../process/version.js";

const FORMAT_VERSION = 1;

/** Functions that write a file, by its name. */
export type Writers = Record<string, (path: string) => Promise<void>>;

export interface Outputs {
  /** The files that may be written. */
  readonly paths: string[];
  /** The start of the checkpoints' names. */
  readonly checkpointPrefix: string;
  /** Where result.json lists them, if it does. */
  readonly folder?: string;
}

export function folderOutputs(names: string[]): (out: string) => Outputs {
  return (out) => ({
    folder: out,
    paths: [...names, "report.html", "result.json"].map((name) => join(out, name)),
    checkpointPrefix: join(out, "checkpoint-"),
  });
}

/** Like Promise.all, but it fails only once none is still at work. */
async function allFinished(works: readonly Promise<unknown>[]): Promise<void> {
  await Promise.allSettled(works);
  await Promise.all(works);
}

/** Publishes all files together, with result.json last. They are written while the report is drawn. Returns what result.json holds. */
export async function publishResults(
  folder: string,
  writers: Writers,
  drawReport: () => Promise<ReportFiles>,
  result: object,
): Promise<object> {
  return publishTogether(folder, async (stage) => {
    async function writeInTurn(): Promise<void> {
      for (const [name, write] of Object.entries(writers)) await write(stage(name));
    }
    const drawing = drawReport();
    await allFinished([drawing, writeInTurn()]);
    const report = await drawing;
    const files = [...Object.keys(writers), ...Object.keys(report), "result.json"];
    const whole = { formatVersion: FORMAT_VERSION, version: VERSION, ...result, files };
    const texts = { ...report, "result.json": `${JSON.stringify(whole, null, 2)}\n` };
    await allFinished(
      Object.entries(texts).map(([name, contents]) => writeAtomically(stage(name), (file) => file.write(contents))),
    );
    return whole;
  });
}

const ADVICE: Record<Exclude<StopReason, "converged">, string> = {
  "iteration-limit": "It was still on its way. Raise --max-iterations and add --resume.",
  stalled: "The residual has met rounding; give a higher --tolerance.",
  indefinite:
    "The operators' error exceeds what the data say of some modes; lower --epsilon or --lmax, or regularise the problem.",
  "non-finite": "A number overflowed; check the scale of the data and of the beam.",
  aborted: "Add --resume to go on.",
};

type Outcome = Pick<SolverResult, "stopReason" | "stoppingRule" | "iterations" | "relativeResidual">;

/** Warns if the solver stopped short, and gives the line for the summary. */
export function announceOutcome(
  { stopReason, stoppingRule, iterations, relativeResidual }: Outcome,
  monitor: Monitor,
): string {
  const reached =
    stoppingRule === "delta-chi-square"
      ? `within Δχ² = ${DELTA_CHI_SQUARE} of the best fit`
      : `at a relative residual of ${relativeResidual.toExponential(1)}`;
  const figures = `after ${iterations} iteration${iterations === 1 ? "" : "s"}, ${reached}`;
  if (stopReason === "converged") return `Converged ${figures}.`;
  monitor.warn(`The solve has not converged, and the best result so far is written. ${ADVICE[stopReason]}`);
  return `Stopped short (${stopReason}) ${figures}.`;
}

/** The residual that a solve was to reach, unless χ² ended it. */
export function toleranceInForce({ stoppingRule }: Outcome, given?: number): number {
  return stoppingRule === "delta-chi-square" ? 0 : (given ?? DEFAULT_TOLERANCE);
}

export function findingsForReport(findings: readonly Finding[], { nameOption }: Monitor): ReportText["findings"] {
  return findings.map((finding) => ({ title: titleOf(finding), sentence: describeFinding(finding, nameOption) }));
}

/** For the summary. */
export function describeGuard(guard: number): string {
  return guard > 0 ? `, with a guard band of ${guard} more degrees` : "";
}

/** For the summary. Absent if nothing was thinned. */
export function describeThinning({ samples, visits }: { samples: number; visits: number }): string | undefined {
  if (visits >= samples) return undefined;
  return `the sphere was visited at ${visits} points, one for every ${(samples / visits).toPrecision(3)} samples`;
}

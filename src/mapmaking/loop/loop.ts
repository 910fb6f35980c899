/**
 * The one loop: fit, and let the first policy that objects change the settings, until none does.
 *
 * The policies are asked in order. When one changes the settings, what those before it have proposed is withdrawn, since
 * they judged other equations: a prior or a noise that was estimated for one band is estimated anew for the next.
 */
import { spell } from "../../../operators/wording.js";
import type { IterationReport } from "../../../solvers/iteration.js";
import type { Finding } from "../../findings/finding.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Numerics } from "../numerics.js";
import type { Runtime } from "../runtime.js";
import { type Pass, passKeeper } from "./passes.js";
import type { Judged, Policy, Proposal } from "./policy.js";
import type { Settings } from "./settings.js";
import { stageUnder } from "./stages.js";
import type { Outcome, Subject, Values } from "./subject.js";

/** A fit that no policy objects to, with the pass that it rests on. */
export type Settled<Problem, Fit> = Judged<Fit> & { readonly pass: Pass<Problem> };

export interface Beginning<Problem> {
  readonly settings: Settings;
  readonly start?: Values;
  /** An earlier one, which may serve these settings too. */
  readonly pass?: Pass<Problem>;
}

export type Loop<Problem, Fit> = (
  beginning: Beginning<Problem>,
  policies: readonly Policy<Problem, Fit>[],
) => Promise<Settled<Problem, Fit>>;

/** More than the policies take together, if each goes to its own limit. */
const MOST_ROUNDS = 128;

type Count = Pick<Outcome, "iterations" | "residualHistory">;

/** A proposal that is in force. */
interface Change {
  /** The policy's place in their order. */
  readonly by: number;
  readonly proposal: Proposal;
  /** The iterations before it, if they count on. */
  readonly count?: Count;
}

/** What one round leaves for the next. It must not hold on to the fit, whose memory the next one needs. */
interface Objection extends Change {
  readonly start?: Values;
}

function firstProposal<Each>(
  policies: readonly Each[],
  ask: (policy: Each) => Proposal | undefined,
): Change | undefined {
  for (const [by, policy] of policies.entries()) {
    const proposal = ask(policy);
    if (proposal) return { by, proposal };
  }
  return undefined;
}

function countedOn(fit: Count, earlier?: Count): Count {
  if (!earlier) return { iterations: fit.iterations, residualHistory: fit.residualHistory };
  const residualHistory = [...earlier.residualHistory, ...fit.residualHistory.slice(1)];
  return { iterations: earlier.iterations + fit.iterations, residualHistory };
}

/** The iterate of a solve that has broken down is no start for another. */
const isSound = ({ stopReason }: Outcome): boolean => stopReason !== "indefinite" && stopReason !== "non-finite";

/** The loop of one job. It may be run several times, as for the parts of a split. */
export function openLoop<Problem, Fit extends Outcome>(
  subject: Subject<Problem, Fit>,
  given: Dataset,
  numerics: Numerics,
  runtime: Runtime,
): Loop<Problem, Fit> {
  const { monitor } = runtime;
  const passes = passKeeper(subject, numerics, runtime);
  let fits = 0;
  const noted = new Set<string>();

  /** A proposal that was withdrawn often comes again as it was. */
  function noteOnce(text: string): void {
    if (!noted.has(text)) monitor.note(text);
    noted.add(text);
  }

  /** With `isLast`, objections are not heard, and become a finding. */
  async function round(
    settings: Settings,
    policies: readonly Policy<Problem, Fit>[],
    changes: readonly Change[],
    start: Values | undefined,
    isLast: boolean,
  ): Promise<{ settled: Settled<Problem, Fit> } | Objection> {
    const dataset = settings.cleaning?.dataset ?? given;
    const { pass, problem } = await passes.problemUnder(settings, dataset);
    const watchers = isLast ? [] : policies;
    for (const [by, policy] of watchers.entries()) {
      const proposal = await policy.beforeSolve?.(problem, settings);
      if (proposal) return { by, proposal };
    }

    let early: Change | undefined;
    function onIteration(report: IterationReport): boolean {
      early = firstProposal(watchers, (policy) => policy.duringSolve?.(problem, settings, report));
      return !early;
    }
    fits++;
    const stage = stageUnder(settings, subject.fitName(fits, settings), runtime);
    const fit = await subject.fit(problem, { settings, start, stage, onIteration });
    if (early) return early;

    const count = countedOn(fit, changes.findLast((change) => change.count)?.count);
    const findings: Finding[] = [];
    const settled = { ...fit, ...count, settings, dataset, findings, pass, isExplained: false };
    for (const [by, policy] of policies.entries()) {
      const verdict = await policy.afterSolve(settled, changes.filter((change) => change.by === by).length);
      const { proposal } = verdict;
      findings.push(...(verdict.findings ?? []));
      settled.isExplained ||= Boolean(verdict.isExplained);
      if (!proposal) continue;
      if (!isLast)
        return {
          by,
          proposal,
          count: proposal.continuesCount ? count : undefined,
          start: isSound(fit) ? fit.values : undefined,
        };
      findings.push({ code: "unsettled", rounds: MOST_ROUNDS });
      break;
    }
    return { settled };
  }

  return async (beginning, policies) => {
    let { start } = beginning;
    let changes: Change[] = [];
    passes.beginWith(beginning.pass);
    for (let rounds = 1; ; rounds++) {
      const settings: Settings = Object.assign(
        {},
        beginning.settings,
        ...changes.map(({ proposal }) => proposal.change),
      );
      const outcome = await round(settings, policies, changes, start, rounds === MOST_ROUNDS);
      if ("settled" in outcome) return outcome.settled;
      const { by, proposal, count } = outcome;
      if (proposal.note) noteOnce(spell(proposal.note, monitor.nameOption));
      changes = [...changes.filter((change) => change.by >= by || change.proposal.isLasting), { by, proposal, count }];
      start = proposal.start ?? outcome.start ?? start;
    }
  };
}

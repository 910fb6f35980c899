/** What solve, accumulate and fit-beam do before and after their own work. */
import type { Command } from "commander";
import { requireMoments } from "../../../operators/convolution/moments/moments.js";
import { InputError } from "../../../operators/errors.js";
import { gatherRecords } from "../../../operators/parallel/communicator.js";
import type { TemplateColumn } from "../../data/timestream.js";
import type { ReaderOptions } from "../../formats/describe.js";
import { openCheckpoints } from "../../formats/own/checkpoints.js";
import { type Detector, isStored } from "../../mapmaking/detector.js";
import type { ObservationOptions } from "../../mapmaking/options.js";
import { beamFiles, muellerFiles } from "../files/inputs.js";
import { withOutputs } from "../files/outputs.js";
import { changedInputs, fingerprintOf, historyOf, type Provenance, provenanceOf } from "../files/provenance.js";
import { readerFor } from "../files/reader-scope.js";
import { EXIT } from "../process/exit-status.js";
import { type Session, withSession } from "../process/session.js";
import { warmUp } from "../process/warm-up.js";
import { type NamedDetector, openDetectors, settle } from "./detectors.js";
import { replacingResults } from "./earlier-results.js";
import type { RunFlags } from "./flags.js";
import { loadMask } from "./mask.js";
import { withOwnTables } from "./own-tables.js";
import { projectionBytes } from "./projections.js";
import { commandBytes, reportBytes } from "./reserved-memory.js";
import type { Outputs } from "./results.js";
import { applyRunFile } from "./run-file.js";

export interface Run<Flags> extends Session {
  readonly flags: Flags & { out: string };
  readonly reader: ReaderOptions;
  readonly detectors: NamedDetector[];
  readonly provenance: Provenance;
  /** The paths of the files that it reads. */
  readonly inputs: readonly string[];
  /** The lowest limits among moments and ring sets; absent if there are none. */
  readonly limits: { lmax?: number; kmax?: number };
  /** Call before the results are written, on every process: warns of inputs that are damaged, or have changed, and gives those warnings. */
  reviewInputs(): Promise<string[]>;
  /** Refuses to read a file again that has changed. */
  requireUnchanged(path: string): Promise<void>;
  /** Call just before the work: from then on, a signal leaves a checkpoint. `reserved` is for the command's own results. */
  observation(reserved?: ObservationOptions["reservedMemory"]): Omit<ObservationOptions, "detectors">;
}

export interface RunPlan<Flags> {
  outputs(out: string, flags: Flags): Outputs;
  /** The command's own input files. */
  inputs?(flags: Flags): (string | undefined)[];
  /** The columns that it needs of the timestreams, besides the usual ones and those of templates. */
  columns?(flags: Flags): readonly TemplateColumn[];
  /** Resolves to false if it stopped short, and keeps the checkpoints then. */
  work(run: Run<Flags>): Promise<boolean>;
}

/** Refuses limits above those of stored moments. */
function limitsOf(detectors: NamedDetector[], flags: RunFlags, { monitor }: Session): Run<unknown>["limits"] {
  const all = detectors.map(({ data }) => data);
  const stored = all.map((data): Detector["data"] => data).filter(isStored);
  for (const file of stored) {
    const { lmax = file.lmax, kmax = file.kmax } = flags;
    requireMoments(file, { ...file, lmax, kmax: Math.min(kmax, lmax) }, file.name);
  }
  const rough = stored.find(({ epsilon }) => epsilon > (flags.epsilon ?? 0));
  if (rough) monitor.warn(`${rough.name} was accumulated with --epsilon ${rough.epsilon}, which limits the accuracy.`);
  return { lmax: lowest(all.map(({ lmax }) => lmax)), kmax: lowest(all.map(({ kmax }) => kmax)) };
}

export async function performRun<Flags extends RunFlags>(
  command: Command,
  files: string[],
  plan: RunPlan<Flags>,
): Promise<void> {
  const { entries: listed, byName } = await applyRunFile(command, files);
  const flags = command.opts() as Flags;
  const { out = "", resume = false, checkpointInterval: intervalSeconds } = flags;
  if (!out) throw new InputError("There is no place for the result. Give --out.");
  if (flags.resolution && flags.projection !== "car")
    throw new InputError("--resolution is for --projection car. HEALPix maps take --nside.");
  const typed = Object.entries(flags).filter(([name]) => command.getOptionValueSource(name) === "cli");
  const entries = listed.map((entry) => settle(entry, flags, Object.fromEntries(typed)));
  const ofSamples = entries.flatMap((entry) => [...entry.files, entry["pointing-file"]]);
  const others = [
    ...entries.flatMap((entry) => [...beamFiles(entry.beam), entry["noise-spectrum"]]),
    ...entries.flatMap((entry) => [...beamFiles(entry["far-beam"]), ...muellerFiles(entry.mueller)]),
    ...byName.flatMap((table) => beamFiles(table.beam)),
    flags.mask,
    flags.brightMask,
    ...(plan.inputs?.(flags) ?? []),
  ];
  const distinct = (paths: (string | undefined)[]): string[] =>
    [...new Set(paths)].filter((path) => path !== undefined);
  const inputs = distinct([...ofSamples, ...others]);
  const provenance = await provenanceOf(flags.run ? { ...flags, detector: [...entries, ...byName] } : flags, inputs);
  const reader = await readerFor(flags, inputs, distinct(others));
  const { paths, folder, checkpointPrefix: prefix } = plan.outputs(out, flags);

  async function perform(session: Session): Promise<void> {
    const { pool, monitor, communicator, leads } = session;
    session.history.push(...historyOf(provenance));
    warmUp(pool);
    const fingerprint = fingerprintOf(command.name(), provenance);
    const checkpoints = await openCheckpoints({ prefix, fingerprint, intervalSeconds, resume, writes: leads });
    if (resume && checkpoints.found === 0) monitor.note("There is no checkpoint, so the run starts from the beginning");
    if (!resume && checkpoints.found > 0)
      monitor.note("An earlier run left checkpoints; without --resume they are replaced");
    const opened = await openDetectors(
      entries,
      { ...reader, templateColumns: plan.columns?.(flags) },
      flags.run,
      monitor,
    );
    const detectors = withOwnTables(opened, byName, Object.fromEntries(typed), `${flags.run}`, monitor);
    const mask = await loadMask(flags.mask, { ...flags, reader }, detectors[0].data, monitor);
    const brightMask = await loadMask(flags.brightMask, { ...flags, reader }, detectors[0].data, monitor);
    const ofReport = folder === undefined || flags.report === false ? 0 : reportBytes(pool.threads);
    const complete = await plan.work({
      ...session,
      ...{ reader, detectors, provenance, inputs },
      // Only a tolerance that was given overrules the stop by χ².
      flags: {
        ...flags,
        out,
        ...(command.getOptionValueSource("tolerance") === "default" && { tolerance: undefined }),
      },
      limits: limitsOf(detectors, flags, session),
      async reviewInputs() {
        const changed = leads ? await changedInputs(provenance, inputs) : [];
        const warnings = [
          ...gatherRecords(session.fileWarnings, communicator),
          ...changed.map((path) => `${path} has changed since it was read. The result is from what it held before.`),
        ];
        for (const warning of warnings) monitor.warn(warning);
        return warnings;
      },
      async requireUnchanged(path) {
        if (!inputs.includes(path) || (await changedInputs(provenance, [path])).length === 0) return;
        throw new InputError(`${path} changed during the run. Run again once nothing is writing to it.`);
      },
      observation: (reserved) => ({
        epsilon: flags.epsilon,
        method: flags.method,
        thinning: flags.thinning,
        frame: flags.outputFrame,
        nside: flags.nside,
        maxMemory: flags.maxMemory && flags.maxMemory * 2 ** 30,
        reservedMemory: (lmax, nside) =>
          commandBytes([mask, brightMask], pool.threads) +
          ofReport +
          projectionBytes(flags, nside) +
          (reserved?.(lmax, nside) ?? 0),
        signal: session.stopGently(),
        ...{ mask, brightMask, pool, monitor, communicator, checkpoints },
      }),
    });
    if (complete) await checkpoints.clear().catch((error) => monitor.warn(`A checkpoint stays. ${error.message}`));
    else process.exitCode = EXIT.stoppedShort;
  }

  await withSession(flags, (session) => {
    const { leads, monitor } = session;
    const work = (): Promise<void> => perform(session);
    if (!leads) return work();
    const replacing = folder === undefined ? work : () => replacingResults(folder, inputs, monitor, work);
    return withOutputs(paths, flags.run ? [...inputs, flags.run] : inputs, replacing, monitor);
  });
}

function lowest(limits: (number | undefined)[]): number | undefined {
  return limits.reduce((a, b) => (a === undefined || (b !== undefined && b < a) ? b : a), undefined);
}

/** The limit that was asked for, or else the lowest that the files have. */
export function limitOf(name: "lmax" | "kmax", asked?: number, ...fromFiles: (number | undefined)[]): number {
  const limit = asked ?? lowest(fromFiles);
  if (limit !== undefined) return limit;
  throw new InputError(`The files do not give ${name}. Give --${name}.`);
}

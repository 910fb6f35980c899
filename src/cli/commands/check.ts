import { Command } from "commander";
import { collectionPlan, collectorBytes } from "../../../operators/convolution/moments/collector.js";
import { momentBytes } from "../../../operators/convolution/moments/moments.js";
import type { Pointing } from "../../../operators/convolution/pointing.js";
import { DEFAULT_EPSILON } from "../../../operators/convolution/sampling/grid.js";
import { InputError } from "../../../operators/errors.js";
import { requireMemory } from "../../../operators/parallel/memory.js";
import type { Timestream } from "../../data/timestream.js";
import { filesOfObservations } from "../../formats/input/folders.js";
import { isStored } from "../../mapmaking/detector.js";
import { checkOperators } from "../../mapmaking/self-check.js";
import { namedScan } from "../../simulation/scans.js";
import { openData, tellNotes } from "../files/data-files.js";
import { beamFiles, loadBeam } from "../files/inputs.js";
import { readerFor } from "../files/reader-scope.js";
import { addBeamOptions, addCommonOptions, BEAM_HELP, type CommonFlags } from "../options/common.js";
import { addReaderOptions } from "../options/readers.js";
import { EXIT } from "../process/exit-status.js";
import { type Session, withSession } from "../process/session.js";

/** It has odd orders and no mirror symmetry, so that a wrong sign shows. */
const DEFAULT_BEAM = "gaussian:fwhm=180,ellipticity=1.4,orientation=25,offset=40,offset-azimuth=70";
const DEFAULT_LMAX = 64;
const DEFAULT_KMAX = 6;
const MOST_SAMPLES = 200_000;

/** Reads every row, which validates it, and keeps unflagged pointings from all along the timestreams. */
async function samplePointings(timestreams: Timestream[], { monitor }: Session): Promise<Pointing> {
  const total = timestreams.reduce((sum, { length }) => sum + length, 0);
  const stride = Math.ceil(total / MOST_SAMPLES);
  const kept: number[][] = [[], [], []];
  const progress = monitor.start("Reading samples");
  let [read, unflagged] = [0, 0];
  for (const timestream of timestreams) {
    for await (const { theta, phi, psi, flag } of timestream.chunks()) {
      for (let i = 0; i < theta.length; i++) {
        if (flag?.[i] || unflagged++ % stride !== 0) continue;
        for (const [axis, angles] of [theta, phi, psi].entries()) kept[axis].push(angles[i]);
      }
      read += theta.length;
      progress.update(read / total, `${read} samples, ${read - unflagged} flagged`);
    }
  }
  progress.end();
  if (unflagged === 0)
    throw new InputError(`${timestreams[0].name} has no unflagged sample. Check its flags, or give --flag-mask.`);
  const [theta, phi, psi] = kept.map((angles) => Float64Array.from(angles));
  return { theta, phi, psi };
}

async function check(files: string[], flags: CommonFlags & { beam?: string }, session: Session): Promise<void> {
  const { lmax = DEFAULT_LMAX, epsilon = DEFAULT_EPSILON } = flags;
  const reader = await readerFor(flags, [...files, ...beamFiles(flags.beam)], beamFiles(flags.beam));
  const timestreams: Timestream[] = files.length === 0 ? [namedScan("litebird", MOST_SAMPLES / 4)] : [];
  for (const file of (await Promise.all(files.map(filesOfObservations))).flat()) {
    for (const data of await openData(file, reader)) {
      if (isStored(data)) throw new InputError(`${file} holds moments, which have no pointings. Give its timestreams.`);
      timestreams.push(data);
    }
  }
  tellNotes(timestreams, session.monitor);
  const kmax = flags.kmax ?? (flags.beam === undefined ? DEFAULT_KMAX : undefined);
  const beam = await loadBeam(flags.beam ?? DEFAULT_BEAM, { ...flags, lmax, kmax, reader, polarised: true }, session);
  const limits = { lmax: beam.lmax, kmax: beam.mmax };
  const collecting = collectorBytes(
    collectionPlan({ ...limits, epsilon, samples: MOST_SAMPLES }),
    session.pool.threads,
  );
  requireMemory(2 * (momentBytes(limits) + collecting), "This check", "Lower --lmax or --kmax.");
  const pointing = await samplePointings(timestreams, session);
  if (session.fileWarnings.length > 0) throw new InputError(`A file is faulty. ${session.fileWarnings[0]}`);
  const checks = await checkOperators(beam, pointing, epsilon, session.pool);
  const passed = checks.every((each) => each.passed);
  const lines = checks.map(
    ({ name, error, limit, passed }) =>
      `${passed ? "ok    " : "FAILED"} ${name}: ${error.toExponential(1)} (limit ${limit.toExponential(0)})`,
  );
  session.print({ passed, lmax: beam.lmax, kmax: beam.mmax, epsilon, checks, warnings: session.warnings }, lines);
  if (!passed) process.exitCode = EXIT.bug;
}

export function checkCommand(): Command {
  const command = new Command("check")
    .description(
      `validate timestreams, and test the operators on their pointings (at lmax ${DEFAULT_LMAX} unless --lmax is given)`,
    )
    .argument("[files...]", "timestreams or ring sets (default: a simulated scan)")
    .option("--beam <beam>", BEAM_HELP);
  addCommonOptions(addBeamOptions(command), "lmax", "kmax", "epsilon");
  return addReaderOptions(command, ["timestream", "beam"]).action((files: string[], flags) =>
    withSession(flags, (session) => check(files, flags, session)),
  );
}

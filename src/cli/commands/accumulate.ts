import { Command } from "commander";
import { InputError } from "../../../operators/errors.js";
import { writeMoments } from "../../formats/own/moments.js";
import { accumulate } from "../../mapmaking/accumulate.js";
import { addReaderOptions } from "../options/readers.js";
import { addRunOptions, type RunFlags } from "../runs/flags.js";
import { describeThinning } from "../runs/results.js";
import { limitOf, performRun, type Run } from "../runs/run.js";

async function accumulateToFile(run: Run<RunFlags>): Promise<boolean> {
  const { flags, detectors, limits, history, warnings } = run;
  const lmax = limitOf("lmax", flags.lmax, limits.lmax);
  const kmax = Math.min(lmax, limitOf("kmax", flags.kmax, limits.kmax));
  const beams = [...new Set(detectors.map(({ beamName }) => beamName))];
  if (beams.length > 1) {
    throw new InputError(
      `${flags.run}: the beams ${beams[0]} and ${beams[1]} cannot share moments. Accumulate each one's detectors apart.`,
    );
  }
  const accumulated = await accumulate({ ...run.observation(), detectors, lmax, kmax });
  await run.reviewInputs();
  if (!run.leads) return true;
  await writeMoments(flags.out, accumulated, { history });
  const { samples, epsilon } = accumulated.moments;
  const { visits } = accumulated;
  const thinning = describeThinning({ samples, visits });
  run.print({ out: flags.out, lmax, kmax, epsilon, samples, visits, warnings }, [
    `Wrote ${flags.out}: moments of ${samples} samples, lmax ${lmax}, kmax ${kmax}`,
    ...(thinning ? [`Thinning: ${thinning}`] : []),
  ]);
  return true;
}

export function accumulateCommand(): Command {
  const command = new Command("accumulate")
    .description("go through timestreams once, and keep the moments that solve and fit-beam need")
    .option("--out <file>", "the FITS file to write (required)");
  return addReaderOptions(addRunOptions(command), ["timestream", "sky"]).action((files: string[]) =>
    performRun(command, files, {
      outputs: (out) => ({ paths: [out], checkpointPrefix: `${out}.checkpoint-` }),
      work: accumulateToFile,
    }),
  );
}

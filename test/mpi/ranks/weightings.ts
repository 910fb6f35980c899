/** Prints how far each weighting's shared solve is from the dense one, with its samples kept and streamed. */
import { relativeError } from "../../../operators/algebra/vector.js";
import { currentJob, joinJob } from "../../../src/cli/process/job.js";
import { detectLaunch } from "../../../src/cli/process/launcher.js";
import { packAlm, solveSky } from "../../../src/index.js";
import { denseSolution, optionsOf, tooSmallToKeep, WEIGHTINGS } from "../../support/weighted-problem.js";

joinJob(detectLaunch());
const { communicator, finish } = currentJob();
for (const { name, noise, hasTemplates } of WEIGHTINGS) {
  const options = { ...optionsOf(noise, hasTemplates), communicator };
  const expected = await denseSolution(noise, hasTemplates);
  for (const maxMemory of [undefined, await tooSmallToKeep(solveSky, options)]) {
    const { sky, templates = [] } = await solveSky({ ...options, maxMemory });
    const record = { name, hasTemplates, error: relativeError(packAlm(sky), expected), fits: templates.length };
    if (communicator.rank === 0) console.log(JSON.stringify(record));
  }
}
finish();

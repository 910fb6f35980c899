/** folder lmax threads: the seconds of the pass over the folder's observations, and those for which the main thread ran. On Linux. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createPool, openTimestreams, readBeam, solveSky } from "unbeam";
import { report } from "../harness.js";

const [folder] = process.argv.slice(2);
const [lmax, threads] = process.argv.slice(3).map(Number);

const ranFor = (): number =>
  Number(readFileSync(`/proc/self/task/${process.pid}/schedstat`, "utf8").split(" ")[0]) / 1e9;

const figures = { pass: 0, busy: 0 };
const monitor = {
  note() {},
  warn() {},
  start(stage: string) {
    const started = performance.now();
    const ran = ranFor();
    function end(): void {
      if (stage !== "Accumulating moments") return;
      figures.pass += (performance.now() - started) / 1000;
      figures.busy += ranFor() - ran;
    }
    return { update() {}, end };
  },
};

const beam = await readBeam(join(folder, "beam.fits"));
const detectors = [];
for (const name of readdirSync(folder).filter((each) => each.endsWith(".h5"))) {
  for (const data of await openTimestreams(join(folder, name))) detectors.push({ data, beam });
}
await solveSky({ detectors, lmax, guard: 0, maxIterations: 0, monitor, pool: createPool({ threads }) });
report(figures);

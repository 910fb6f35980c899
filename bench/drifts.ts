/** Solves with 1/f noise, beside the white solve of the same data and beside ducc0; and the same in little memory. */
import { type Figures, measure, measurePeer, printTable, type Setting, withFolder } from "./harness.js";
import { leadRow, SAMPLES, solveRow } from "./solving.js";

const LMAX = 256;
/** The peer is stopped once it has taken this many times as long as unbeam. */
const PATIENCE = 11;

function benchScene(title: string, scene: string, { python, threads }: Setting): Promise<void> {
  return withFolder((folder) => {
    measure("write-fits", folder, LMAX, SAMPLES, scene);
    const [white, own, tight] = ["white", "default", "tight"].map((job) =>
      measure("solve-noisy", folder, LMAX, threads, scene, job),
    );
    const rows: Record<string, Figures> = {
      "white weights": solveRow(white),
      "1/f": { ...solveRow(own), "reduced χ²": own.reducedChiSquare },
      "1/f over white": { "total (s)": own.seconds / white.seconds },
      "1/f, to 1e-10": { ...solveRow(tight), "default's distance over the noise": tight.defaultOverNoise },
    };
    if (python) {
      const { sigma, fKnee, sampleRate } = measure("write-arrays", folder, LMAX, SAMPLES, scene);
      const job = ["drifting", sigma, fKnee / sampleRate, PATIENCE * own.seconds];
      const peer = measurePeer(python, "ducc_solve", folder, LMAX, threads, ...job);
      rows["ducc0 with CG"] = { ...solveRow(peer), "Δχ² left": peer.left };
      rows["ducc0 over unbeam"] = leadRow(peer, own);
    }
    printTable(`${title}: lmax ${LMAX}, ${SAMPLES} samples from FITS files, to Δχ² < 0.01`, rows);
  });
}

export const benchDrifts = (setting: Setting): Promise<void> =>
  benchScene("1/f noise on a Planck-like scan", "drifts", setting);
export const benchDriftsWithPlate = (setting: Setting): Promise<void> =>
  benchScene("1/f noise on a LiteBIRD-like scan, with a plate", "drifts-with-plate", setting);

/** The machine's speed drifts, so the short solve is timed on either side of the long one. */
const SHORT_SOLVES_EACH_SIDE = 2;

export async function benchStreaming({ threads }: Setting): Promise<void> {
  const solve = (samples: number, times: number): Promise<Figures[]> =>
    withFolder((folder) => {
      measure("write-fits", folder, 48, samples, "drifts");
      return Array.from({ length: times }, () => measure("solve-noisy", folder, 48, threads, "drifts", "default", 1));
    });
  const before = await solve(4e7, SHORT_SOLVES_EACH_SIDE);
  const [many] = await solve(4e8, 1);
  const short = [...before, ...(await solve(4e7, SHORT_SOLVES_EACH_SIDE))];
  const seconds = short.reduce((sum, each) => sum + each.seconds, 0) / short.length;
  printTable("1/f noise at lmax 48, from FITS files, within 1 GiB", {
    ...Object.fromEntries(short.map((each, i) => [`4e7 samples, run ${i + 1}`, solveRow(each)])),
    "4e8 samples": solveRow(many),
    "4e8 over the mean of 4e7": { "total (s)": many.seconds / seconds },
  });
}

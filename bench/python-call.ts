/** A and Aᵀ through the Python package, beside the same calls in the library. */
import { spawnSync } from "node:child_process";
import { type Figures, least, measure, measurePeer, printTable, type Setting, withFolder } from "./harness.js";

const [LMAX, SAMPLES] = [256, 1e7];

export async function benchPythonCall({ python, threads }: Setting): Promise<void> {
  if (!python || spawnSync(python, ["-c", "import unbeam"]).status !== 0)
    return console.log(
      "\nThe Python call is skipped: install ./python and ducc0 for the interpreter in UNBEAM_PYTHON.",
    );
  await withFolder((folder) => {
    measure("write-arrays", folder, LMAX, SAMPLES, "apart");
    const turns = [0, 1, 2].map(() => [
      measure("operators", folder, LMAX, threads),
      measurePeer(python, "python_call", folder, LMAX, threads),
    ]);
    const [library, own] = [0, 1].map((i) => turns.map((turn) => turn[i]));
    const row = (figure: (name: string) => number): Figures => ({
      "A (s)": figure("forward"),
      "Aᵀ (s)": figure("adjoint"),
    });
    printTable(`A call from Python: lmax ${LMAX}, ${SAMPLES} samples, the best of 9`, {
      library: row((name) => least(library, name)),
      Python: row((name) => least(own, name)),
      ratio: row((name) => least(own, name) / least(library, name)),
    });
  });
}

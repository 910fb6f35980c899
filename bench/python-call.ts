/** Calls through the Python package, beside the same work in the library or the command. */
import { spawnSync } from "node:child_process";
import { type Figures, least, measure, measurePeer, printTable, type Setting, withFolder } from "./harness.js";

const [LMAX, SAMPLES] = [256, 1e7];

function hasPackage(python?: string): python is string {
  if (python && spawnSync(python, ["-c", "import unbeam"]).status === 0) return true;
  console.log("\nThe calls from Python are skipped: install ./python and ducc0 for the interpreter in UNBEAM_PYTHON.");
  return false;
}

export async function benchPythonCall({ python, threads }: Setting): Promise<void> {
  if (!hasPackage(python)) return;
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

/** Needs litebird_sim too. */
export async function benchPythonSolve({ python, threads }: Setting): Promise<void> {
  if (!hasPackage(python)) return;
  const rowOf = ([first, second]: number[]): Figures => ({
    "first (s)": first,
    "second (s)": second,
    ratio: second / first,
  });
  const timesOf = (script: string, ...args: string[]): Record<string, Figures> => {
    const times = measurePeer<Record<string, number[]>>(python, script, threads, ...args);
    return Object.fromEntries(Object.entries(times).map(([name, pair]) => [name, rowOf(pair)]));
  };
  printTable("A solve of arrays from 50 detectors, and then from 500", timesOf("python_detectors"));
  await withFolder((folder) =>
    printTable(
      "The command on an observation's files, and then a call on it in memory",
      timesOf("python_memory", folder),
    ),
  );
}

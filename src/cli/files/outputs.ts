import { existsSync } from "node:fs";
import { rmdir } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { prepareOutput } from "../../formats/output.js";

function missingFolders(path: string): string[] {
  const folder = dirname(resolve(path));
  return existsSync(folder) ? [] : [folder, ...missingFolders(folder)];
}

/** Prepares the outputs, and does the work. If that fails, the folders made for it go again, unless they hold a file. */
export async function withOutputs<T>(paths: string[], inputs: string[], work: () => Promise<T>): Promise<T> {
  const deepestFirst = paths.flatMap(missingFolders).sort((a, b) => b.length - a.length);
  try {
    await prepareOutput(paths, inputs);
    return await work();
  } catch (error) {
    for (const folder of deepestFirst) await rmdir(folder).catch(() => {});
    throw error;
  }
}

import { existsSync } from "node:fs";
import { rmdir } from "node:fs/promises";
import { basename, dirname, resolve } from "node:path";
import type { Monitor } from "../../data/monitor.js";
import { claimOutputs } from "../../formats/claim.js";
import { prepareOutput } from "../../formats/output.js";

function missingFolders(path: string): string[] {
  const folder = dirname(resolve(path));
  return existsSync(folder) ? [] : [folder, ...missingFolders(folder)];
}

async function whileClaimed<T>(paths: string[], work: () => Promise<T>, monitor?: Monitor): Promise<T> {
  const withdrawals: (() => void)[] = [];
  try {
    for (const folder of new Set(paths.map((path) => dirname(path)))) {
      const names = paths.filter((path) => dirname(path) === folder).map((path) => basename(path));
      withdrawals.push(await claimOutputs(folder, names, { note: monitor?.note }));
    }
    return await work();
  } finally {
    for (const withdraw of withdrawals) withdraw();
  }
}

/**
 * Prepares the outputs, and does the work while no other run may write them. If that fails, the folders made for it go
 * again, unless they hold a file.
 */
export async function withOutputs<T>(
  paths: string[],
  inputs: string[],
  work: () => Promise<T>,
  monitor?: Monitor,
): Promise<T> {
  const deepestFirst = paths.flatMap(missingFolders).sort((a, b) => b.length - a.length);
  try {
    await prepareOutput(paths, inputs);
    return await whileClaimed(paths, work, monitor);
  } catch (error) {
    for (const folder of deepestFirst) await rmdir(folder).catch(() => {});
    throw error;
  }
}

import { readdir } from "node:fs/promises";
import { join } from "node:path";

/** The HDF5 files in a folder and below it, such as TOAST's volume; or else the path itself. */
export async function filesOfObservations(path: string): Promise<string[]> {
  const names = await readdir(path, { recursive: true }).catch(() => []);
  const files = names.filter((name) => /(^|\/)[^./][^/]*\.(h5|hdf5)$/i.test(name)).sort();
  return files.length > 0 ? files.map((name) => join(path, name)) : [path];
}

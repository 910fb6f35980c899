/** Loads a module that exports tasks. The built worker has the package's own at hand instead: see scripts/bundle.js. */
export function importTasks(url: string): Promise<Record<string, unknown>> {
  return import(url);
}

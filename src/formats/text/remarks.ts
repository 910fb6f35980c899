/** What the lines above a text table's data state of it. */

/** Of a line such as "# COORDSYS = G" or "# - {frame: galactic}", for the first of these keys that has one. */
export function remarkedValue(preamble: readonly string[], keys: readonly string[]): string | undefined {
  const patterns = keys.map((key) => new RegExp(`^[#%!/\\s{-]*${key}\\s*[=:]\\s*['"]?([^\\s'"},]+)`, "i"));
  return patterns.flatMap((pattern) => preamble.map((line) => pattern.exec(line)?.[1])).find(Boolean);
}

/** A column's unit in the header of astropy's ECSV. */
export function unitInRemarks(preamble: readonly string[], name: string): string | undefined {
  if (!preamble[0]?.includes("%ECSV")) return undefined;
  const entries = preamble.join("\n").matchAll(/name: '?([^,'\n]+)'?,?[\s#]+unit: '?([^,'}\n]+)/g);
  return [...entries].find(([, own]) => own === name)?.[2].trim();
}

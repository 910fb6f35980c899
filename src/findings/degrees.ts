/** Sets of degrees, as figures and in words. */
import { type AlmShape, COMPONENT_NAMES } from "../../operators/sphere/alm.js";

/** By the name of each component that has any: runs of degrees, as their first and last. */
export type Degrees = Readonly<Record<string, readonly (readonly [number, number])[]>>;

/** Absent if no degree is picked. */
export function degreesWhere(
  { lmax, components }: AlmShape,
  picked: (l: number, component: number) => boolean,
): Degrees | undefined {
  const degrees: Record<string, [number, number][]> = {};
  for (const [component, name] of COMPONENT_NAMES.slice(0, components).entries()) {
    const runs: [number, number][] = [];
    for (let l = component === 0 ? 0 : 2; l <= lmax; l++) {
      if (!picked(l, component)) continue;
      const last = runs.at(-1);
      if (last?.[1] === l - 1) last[1] = l;
      else runs.push([l, l]);
    }
    if (runs.length > 0) degrees[name] = runs;
  }
  return Object.keys(degrees).length > 0 ? degrees : undefined;
}

const MOST_RUNS = 8;

/** "T at l = 0–1, 9; E at l = 60–64" */
export function describeDegrees(degrees: Degrees): string {
  const ofComponents = Object.entries(degrees).map(([name, runs]) => {
    const shown = runs.slice(0, MOST_RUNS).map(([first, last]) => (first === last ? `${first}` : `${first}–${last}`));
    return `${name} at l = ${shown.join(", ")}${runs.length > MOST_RUNS ? ", …" : ""}`;
  });
  return ofComponents.join("; ");
}

import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const sources = ["operators", "solvers", "src"].flatMap((top) =>
  readdirSync(top, { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => join(top, name)),
);

/** Type imports count too. */
const imports = sources.flatMap((from) =>
  [...readFileSync(from, "utf8").matchAll(/(?:from |import\()"([^"]+)"/g)].map(([, name]) => ({
    from,
    to: name.startsWith(".") ? join(dirname(from), name).replace(/(\.js)?$/, ".ts") : name,
  })),
);
const inner = imports.filter(({ to }) => sources.includes(to));

test("imports run one way: src → solvers → operators", () => {
  const floor = (path) => ["operators", "solvers", "src"].indexOf(path.split("/")[0]);
  expect(inner.length).toBeGreaterThan(500);
  expect(inner.filter(({ from, to }) => floor(to) > floor(from))).toEqual([]);
});

test("no circle joins the files and folders of any folder", () => {
  let edges = inner.map(({ from, to }) => {
    const paths = [from, to].map((path) => path.split("/"));
    const fork = paths[0].findIndex((part, i) => part !== paths[1][i]);
    return paths.map((parts) => parts.slice(0, fork + 1).join("/"));
  });
  for (let before = Infinity; edges.length < before; ) {
    before = edges.length;
    const [starts, ends] = [0, 1].map((side) => new Set(edges.map((edge) => edge[side])));
    edges = edges.filter(([from, to]) => starts.has(to) && ends.has(from));
  }
  expect([...new Set(edges.map((edge) => edge.join(" → ")))]).toEqual([]);
});

test("below src, only the kernels and the system's limits are read from files, and nothing prints", () => {
  const below = sources.filter((path) => !path.startsWith("src"));
  const readers = imports.filter(({ from, to }) => below.includes(from) && to.startsWith("node:fs"));
  expect(readers.map(({ from }) => from).sort()).toEqual([
    "operators/kernels/loader.ts",
    "operators/parallel/system-limits.ts",
  ]);
  expect(below.filter((path) => /console\.|process\.std/.test(readFileSync(path, "utf8")))).toEqual([]);
});

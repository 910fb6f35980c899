// Joins the modules of the command, and those of a worker. To load them one by one takes longer than many a job.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { build } from "esbuild";

const WORKER = "dist/operators/parallel/worker.js";
const COMMAND = "dist/src/cli/main.js";
/** Tasks that many runs never ask for, and that take long to load. */
const LOADED_LATE = /report|formats/;

const addressFrom = (folder, path) => JSON.stringify(`./${relative(folder, path).replaceAll(sep, "/")}`);

/** Each of our modules keeps its own import.meta.url, by which workers, tasks and files are found. */
function keepAddresses(outdir) {
  return {
    name: "keep-addresses",
    setup(bundler) {
      bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
        if (!path.startsWith(resolve("dist") + sep)) return undefined;
        const address = `new URL(${addressFrom(outdir, path)}, import.meta.url).href`;
        return { contents: readFileSync(path, "utf8").replaceAll("import.meta.url", address) };
      });
    },
  };
}

/** What stands for operators/parallel/task-modules.ts in the built worker. */
function taskTable() {
  const folder = dirname(WORKER);
  const paths = readdirSync("dist", { recursive: true }).filter((name) => name.endsWith(".js"));
  const imports = [];
  const entries = [];
  for (const path of paths.sort().map((name) => join("dist", name))) {
    const names = [...readFileSync(path, "utf8").matchAll(/^export const (\w+) = defineTask\(/gm)].map(
      (match) => match[1],
    );
    if (names.length === 0) continue;
    const address = addressFrom(folder, path);
    const isLate = LOADED_LATE.test(path);
    if (!isLate) imports.push(`import { ${names} } from ${address};`);
    entries.push(
      `[new URL(${address}, import.meta.url).href, async () => ${isLate ? `import(${address})` : `({ ${names} })`}]`,
    );
  }
  const contents = `${imports.join("\n")}
    const OWN = new Map([${entries}]);
    export const importTasks = (url) => OWN.get(url)?.() ?? import(url);`;
  return {
    name: "task-table",
    setup: (bundler) => bundler.onLoad({ filter: /task-modules\.js$/ }, () => ({ contents })),
  };
}

/** Replaces a built module by its bundle, and returns the files that went into it. */
async function bundle(path, plugins = []) {
  const outdir = dirname(path);
  const { metafile } = await build({
    entryPoints: [path],
    outdir,
    allowOverwrite: true,
    bundle: true,
    splitting: true,
    chunkNames: `${basename(path, ".js")}-[hash]`,
    external: ["h5wasm", "zod"],
    platform: "node",
    mainFields: ["module", "main"],
    // Its ES modules can be left out where they are not used.
    alias: { "ml-matrix": join(dirname(createRequire(import.meta.url).resolve("ml-matrix")), "src/index.js") },
    format: "esm",
    banner: { js: 'const require = (await import("node:module")).createRequire(import.meta.url);' },
    metafile: true,
    plugins: [...plugins, keepAddresses(outdir)],
  });
  return Object.keys(metafile.inputs);
}

function licencesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  return [...folders].sort().map((folder) => {
    const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
    const text = readFileSync(join(folder, file ?? "README.md"), "utf8").replace(/.*^#+ LICENSE$/ms, "");
    const { name, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    return `${name} (${license})\n\n${text}`;
  });
}

export async function bundleAll() {
  const inputs = [...(await bundle(WORKER, [taskTable()])), ...(await bundle(COMMAND))];
  writeFileSync("dist/bundled-licences.txt", licencesOf(inputs).join(`\n${"=".repeat(80)}\n`));
}

import { readFile } from "node:fs/promises";
import { dirname, relative, sep } from "node:path";
import { build } from "esbuild";

/**
 * Replaces the built command by one that holds its own modules, since to load them one by one takes longer than many a
 * job. Each keeps its own import.meta.url, by which workers and files are found.
 */
export async function bundleCommand(path) {
  const outdir = dirname(path);
  const keepAddresses = {
    name: "keep-addresses",
    setup(bundler) {
      bundler.onLoad({ filter: /\.js$/ }, async (module) => {
        const address = JSON.stringify(relative(outdir, module.path).replaceAll(sep, "/"));
        const text = await readFile(module.path, "utf8");
        return { contents: text.replaceAll("import.meta.url", `new URL(${address}, import.meta.url).href`) };
      });
    },
  };
  await build({
    entryPoints: [path],
    outdir,
    allowOverwrite: true,
    bundle: true,
    splitting: true,
    chunkNames: "main-[hash]",
    packages: "external",
    platform: "node",
    format: "esm",
    plugins: [keepAddresses],
  });
}

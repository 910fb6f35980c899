import { existsSync, readdirSync, readFileSync, renameSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";

const folder = "operators/kernels";
const sources = join(folder, "assembly");

/** One binary with fused multiply-add, and one for engines that lack it. */
const FEATURES = { "fused.wasm": "simd,relaxed-simd", "plain.wasm": "simd" };
export const binaries = Object.keys(FEATURES).map((name) => join(folder, name));

// The usual -O3 merges the branches of an inlined template back into one loop with tests in it, which costs up to a
// third of the speed. These passes only fold the constants, and the engine optimises the rest.
const PASSES = "simplify-globals,precompute,dce,vacuum,simplify-locals,coalesce-locals,remove-unused-brs,vacuum";

export function kernelsAreFresh() {
  const built = Math.min(...binaries.map((path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0));
  return readdirSync(sources, { recursive: true }).every((name) => statSync(join(sources, name)).mtimeMs <= built);
}

/** What the folder `paired` lacks is compiled from the file above it, with that folder's own arithmetic. */
function sourceOf(path) {
  const isBorrowed = basename(dirname(path)) === "paired" && !existsSync(path);
  return isBorrowed ? resolve(path, "../..", basename(path)) : path;
}

/** Turns `// @inline` into AssemblyScript's decorator, which TypeScript's tools could not parse. */
function readFile(name, base) {
  const path = sourceOf(resolve(base, name));
  return existsSync(path) ? readFileSync(path, "utf8").replace(/^\/\/ @inline$/gm, "@inline") : null;
}

/** Compiles the AssemblyScript kernels to WebAssembly. */
export async function buildKernels() {
  const { main } = await import("assemblyscript/asc");
  const partial = join(folder, `partial-${process.pid}.wasm`);
  const flags = ["--optimizeLevel", "0", "--runPasses", PASSES, "--noAssert", "--runtime", "stub", "--use", "abort="];
  for (const [name, features] of Object.entries(FEATURES)) {
    const { error, stderr } = await main(
      [join(sources, "index.ts"), "--outFile", partial, "--enable", features, ...flags],
      { readFile },
    );
    if (error) throw new Error(`The kernels did not compile:\n${stderr}`);
    renameSync(partial, join(folder, name));
  }
}

import { createHash } from "node:crypto";
import { copyFileSync, existsSync, readdirSync, readFileSync, renameSync, statSync } from "node:fs";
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

async function compile(features, out) {
  const { main } = await import("assemblyscript/asc");
  const flags = ["--optimizeLevel", "0", "--runPasses", PASSES, "--noAssert", "--runtime", "stub", "--use", "abort="];
  const { error, stderr } = await main([join(sources, "index.ts"), "--outFile", out, "--enable", features, ...flags], {
    readFile,
  });
  if (error) throw new Error(`The kernels did not compile:\n${stderr}`);
}

/** Of all that a binary depends on. */
function digest() {
  const own = readdirSync(sources, { recursive: true }).filter((name) => name.endsWith(".ts"));
  const hash = createHash("sha256");
  for (const path of [...own.sort().map((name) => join(sources, name)), "scripts/build-kernels.js", "package.json"])
    hash.update(path).update(readFileSync(path));
  return hash.digest("hex");
}

/** Puts a copy of `from` at `to`, so that nobody sees half of it. */
function copyWhole(from, to) {
  const partial = `${to}.${process.pid}`;
  copyFileSync(from, partial);
  renameSync(partial, to);
}

/** Compiles the AssemblyScript kernels to WebAssembly. UNBEAM_KERNEL_CACHE may name a folder that keeps them for other clones. */
export async function buildKernels() {
  const cache = process.env.UNBEAM_KERNEL_CACHE;
  const partial = join(folder, `partial-${process.pid}.wasm`);
  for (const [name, features] of Object.entries(FEATURES)) {
    const cached = cache && join(cache, `${digest()}-${name}`);
    if (cached && existsSync(cached)) copyFileSync(cached, partial);
    else await compile(features, partial);
    if (cached) copyWhole(partial, cached);
    renameSync(partial, join(folder, name));
  }
}

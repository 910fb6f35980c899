// Builds dist/: JavaScript, type declarations and the WebAssembly kernels.
import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { binaries, buildKernels } from "./build-kernels.js";
import { bundleAll } from "./bundle.js";

await buildKernels();
rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
for (const binary of binaries) copyFileSync(binary, join("dist", binary));
await bundleAll();
chmodSync("dist/src/cli/main.js", 0o755);

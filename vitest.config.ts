import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

/** These mock a module, or change the process. The others share their modules, since loading them takes a sixth of the time. */
const ISOLATED = ["test/kernels/plain.test.ts", "test/parallel/*.test.ts"];
/** These run commands with no workers, and share their modules with each other. */
const COMMANDS = ["test/cli/*.test.ts", "test/**/{*command,inspect,stated}.test.ts"];

export default defineConfig({
  test: {
    maxWorkers: availableParallelism(),
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      { extends: true, test: { name: "isolated", include: ISOLATED } },
      {
        extends: true,
        test: { name: "commands", include: COMMANDS, setupFiles: "test/cli/no-workers.ts", isolate: false },
      },
      {
        extends: true,
        test: { name: "shared", include: ["test/**/*.test.ts"], exclude: [...ISOLATED, ...COMMANDS], isolate: false },
      },
    ],
  },
});

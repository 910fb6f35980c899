import { vi } from "vitest";

// Workers take longer to start than these commands take to run.
vi.mock("../../operators/parallel/pool.js", async (importOriginal) => {
  const original = await importOriginal();
  return { ...original, createPool: () => original.createPool({ threads: 0 }) };
});

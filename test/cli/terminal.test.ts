import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { terminalMonitor } from "../../src/cli/process/terminal.js";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function quarterDone(isTTY) {
  const written = [];
  const monitor = terminalMonitor(false, { isTTY, columns: 60, write: (text) => written.push(text) });
  const progress = monitor.start("Solving");
  vi.advanceTimersByTime(10_000);
  progress.update(0.25, "iteration 3, residual 1.0e-2");
  return written.at(-1);
}

test("a terminal gets a bar that fits, and no timer that could outlive a failure", () => {
  expect(quarterDone(true)).toBe("\r\x1b[KSolving [====------------] 25%, 30 s left, iteration 3, res\r");
  expect(vi.getTimerCount()).toBe(0);
});

test("anything else gets plain lines", () => {
  expect(quarterDone(false)).toBe("Solving: 25%, 30 s left, iteration 3, residual 1.0e-2\n");
});

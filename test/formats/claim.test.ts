import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { claimOutputs } from "../../src/formats/claim.js";
import { refusal, scratchFiles } from "./files.js";

const scratch = scratchFiles();

function newFolder() {
  const folder = scratch();
  mkdirSync(folder);
  return folder;
}

/** Makes the folder's claim that of another process. */
function alterClaim(folder, changes) {
  const path = join(folder, readdirSync(folder)[0]);
  const text = JSON.stringify({ ...JSON.parse(readFileSync(path, "utf8")), ...changes });
  writeFileSync(path, text);
  return { path, text };
}

test("of runs that start together one gets through, and other outputs stay free", async () => {
  const folder = newFolder();
  const outcomes = await Promise.allSettled([1, 2].map(() => claimOutputs(folder, ["a", "b"])));
  const held = outcomes.filter(({ status }) => status === "fulfilled");
  expect(held).toHaveLength(1);
  expect(await refusal(claimOutputs(folder, ["b"]))).toMatch(/Another run, process \d+ on .* is writing .*b\./);
  (await claimOutputs(folder, ["c"]))();
  held[0].value();
  expect(readdirSync(folder)).toEqual([]);
});

test.each([
  ["that has ended", () => ({ pid: spawnSync("true").pid })],
  ["on another host that has fallen silent", () => ({ host: "elsewhere" })],
  ...(process.platform === "linux" ? [["whose number another has got", () => ({ started: "1" })]] : []),
])("the claim of a process %s is void", async (_, changes) => {
  const folder = newFolder();
  const withdraw = await claimOutputs(folder, ["a"]);
  const { path, text } = alterClaim(folder, changes());
  withdraw();
  writeFileSync(path, text);
  (await claimOutputs(folder, ["a"], { beat: 2 }))();
  expect(readdirSync(folder)).toEqual([]);
});

test("a claim from another host holds while its heart beats, whatever that host's clock says", async () => {
  const folder = newFolder();
  const withdraw = await claimOutputs(folder, ["a"], { beat: 5 });
  const { path } = alterClaim(folder, { host: "elsewhere" });
  utimesSync(path, 4e9, 4e9);
  const notes = [];
  const second = claimOutputs(folder, ["a"], { beat: 100, note: (text) => notes.push(text) });
  expect(await refusal(second)).toMatch(/on elsewhere, is writing/);
  expect(notes).toEqual([expect.stringMatching(/^Waiting to see whether/)]);
  withdraw();
});

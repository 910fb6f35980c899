import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { BEAM, inObservedFolder, simulate, solve, succeed, unbeam } from "./harness.js";

inObservedFolder();

const folder = new URL("../../docs/", import.meta.url);
const page = (name) => readFileSync(new URL(name, folder), "utf8");
const missingFrom = (text, words) => words.filter((word) => !new RegExp(`(?<![\\w-])${word}(?![\\w-])`).test(text));

test("every command and flag is documented", async () => {
  const pages = readdirSync(folder).filter((name) => name.endsWith(".md"));
  const listing = (await unbeam("--help")).stdout.split("Commands:")[1];
  const commands = listing.match(/(?<=^ {2})[a-z-]+/gm).filter((name) => name !== "help");
  expect(commands).toContain("fit-beam");
  expect(missingFrom(page("command-line.md"), commands)).toEqual([]);
  for (const command of commands) {
    const flags = (await unbeam(`${command} --help`)).stdout.match(/(?<=^ {2})--[a-z-]+/gm);
    expect(missingFrom(pages.map(page).join("\n"), flags), command).toEqual([]);
  }
});

test("every key of result.json is documented", async () => {
  await simulate("--sigma 1 --sample-rate 1 --out noisy.fits");
  const records = [
    await solve(`noisy.fits ${BEAM} --lmax 2 --temperature-only --truth sky.fits --estimate-noise`),
    await succeed(
      `fit-beam noisy.fits ${BEAM} --lmax 2 --temperature-only --joint --tolerance 0.5 --no-report --out fit`,
    ),
  ];
  const keys = records.flatMap(Object.keys).map((key) => `\`${key}\``);
  expect(missingFrom(page("results.md"), keys)).toEqual([]);
});

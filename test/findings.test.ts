import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { asFlag, asKeyword } from "../src/cli/process/option-names.js";
import { COMMANDS } from "../src/cli/program.js";
import { warnOfFile } from "../src/data/file-warnings.js";
import { KINDS } from "../src/findings/finding.js";
import { describeFinding, solveSky } from "../src/index.js";
import { survey } from "./support/noisy-survey.js";
import { listening } from "./support/observing.js";

const sourcesIn = (...folders) =>
  folders.flatMap((folder) =>
    readdirSync(folder, { recursive: true })
      .filter((name) => name.endsWith(".ts"))
      .map((name) => ({ path: join(folder, name), text: readFileSync(join(folder, name), "utf8") })),
  );
const flags = COMMANDS.flatMap((command) => command().options.map(({ long }) => long));

test("the library holds no text of a command's flag", () => {
  const sources = sourcesIn("operators", "solvers", "src/mapmaking", "src/instrument", "src/findings");
  const named = sources.flatMap(({ path, text }) =>
    (text.match(/--[a-z][a-z-]*/g) ?? []).filter((flag) => flags.includes(flag)).map((flag) => `${path}: ${flag}`),
  );
  expect(named).toEqual([]);
});

test("every option that a message names is a flag of some command", () => {
  const names = sourcesIn("operators", "src").flatMap(({ text }) =>
    [...text.matchAll(/\$\{option\("([\w.]+)"/g)].map(([, name]) => name),
  );
  expect(new Set(names).size).toBeGreaterThan(25);
  expect(names.filter((name) => !flags.includes(asFlag(name)))).toEqual([]);
});

test("the manual lists every code", () => {
  const page = readFileSync("docs/findings.md", "utf8");
  expect(Object.keys(KINDS).filter((code) => !page.includes(`\`${code}\``))).toEqual([]);
});

const { observed } = await survey({ lmax: 4, samples: 2000 });

test("findings are codes with figures, the most significant first, and each reader has them in its own terms", async () => {
  const noisy = observed(1);
  const overstated = noisy.detectors.map((detector) => ({ ...detector, noise: { sigma: 1.2 * detector.noise.sigma } }));
  const options = { ...noisy, detectors: overstated };
  const monitor = listening();
  const brightMask = { nside: 1, ordering: "RING", components: [new Float64Array(12).fill(1)] };
  const { findings, reducedChiSquare, diagnosis } = await solveSky({ ...options, brightMask, monitor });
  expect(findings).toEqual([{ code: "noise-level", reducedChiSquare }, { code: "bright-mask-unused" }]);
  expect(monitor.said).toEqual(expect.arrayContaining(findings.map((finding) => describeFinding(finding))));
  expect(diagnosis).toEqual([expect.stringContaining("`noise.sigma` is too high")]);
  expect(describeFinding(findings[0], asFlag)).toContain("--sigma is too high");
  expect(describeFinding(findings[0], asKeyword)).toContain("sigma= is too high");
});

test("two solves in one process do not hear of each other's files", async () => {
  const solve = async (name) => {
    const options = observed(1);
    const [{ data }] = options.detectors;
    async function* chunks(start) {
      for await (const chunk of data.chunks(start)) {
        warnOfFile(`${name} is damaged`);
        yield chunk;
      }
    }
    const monitor = listening();
    await solveSky({ ...options, detectors: [{ ...options.detectors[0], data: { ...data, chunks } }], monitor });
    return [...new Set(monitor.said.filter((text) => text.endsWith("damaged")))];
  };
  expect(await Promise.all(["a", "b"].map(solve))).toEqual([["a is damaged"], ["b is damaged"]]);
});

test.each([
  [[140e9, 40e9, 141e9], [{ code: "bands", centres: [40e9, 140.5e9], detectors: ["1", "0"] }]],
  [[140e9, 143e9, undefined], []],
])("detectors with the band centres %j", async (centres, expected) => {
  const options = observed(1);
  const detectors = centres.map((centre, i) => {
    const [detector] = observed(i + 1).detectors;
    return { ...detector, data: { ...detector.data, name: String(i), band: centre && { centre } } };
  });
  const { findings } = await solveSky({ ...options, detectors });
  expect(findings.filter(({ code }) => code === "bands")).toEqual(expected);
});

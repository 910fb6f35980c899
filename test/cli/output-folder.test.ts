import { existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { withOutputs } from "../../src/cli/files/outputs.js";
import { openFits } from "../../src/formats/fits/file.js";
import { writeMap } from "../../src/formats/map.js";
import { readSpectrum } from "../../src/formats/spectrum.js";
import { BEAM, inObservedFolder, resultIn, simulate, solve, succeed, unbeam } from "./harness.js";

inObservedFolder();
beforeAll(() => simulate("--sigma 0.01 --out noisy.fits"));

const SMALL = `noisy.fits ${BEAM} --sigma 0.01 --lmax 3 --guard 0`;
const KEPT = "--realisations 3 --keep-realisations";

test("a second run leaves its own results, its inputs and the user's files, and nothing else", async () => {
  await solve(`${SMALL} --split odd-even --covariance 2 ${KEPT} --out twice`);
  const own = ["notes.txt", "alm-3.fits", "photo.png", "map-2.fits"];
  for (const name of own) writeFileSync(`twice/${name}`, "the user's");
  utimesSync("twice/map-2.fits", 4e9, 4e9);
  writeFileSync("outside.txt", "the user's");
  const record = resultIn("twice");
  writeFileSync("twice/result.json", JSON.stringify({ ...record, files: [...record.files, "../outside.txt"] }));
  const { files } = await solve(`${SMALL} --truth twice/alm-1.fits --out twice`);
  expect(readdirSync("twice").sort()).toEqual([...files, ...own, "alm-1.fits"].sort());
  expect(existsSync("outside.txt")).toBe(true);
});

test("of the kept realisations only this run's stay", async () => {
  writeFileSync("prior.txt", "l Cl_TT Cl_EE Cl_BB\n0 1 1 1\n1 1 1 1\n2 1 1 1\n3 1 1 1\n");
  await solve(`${SMALL} ${KEPT} --prior prior.txt --out drawn`);
  expect(readdirSync("drawn/realisations")).toContain("posterior-0001.fits");
  writeFileSync("drawn/realisations/noise-0009.fits", "the user's");
  await solve(`${SMALL} ${KEPT} --realisations 2 --out drawn`);
  expect(readdirSync("drawn/realisations")).toEqual([1, 2, 9].map((number) => `noise-000${number}.fits`));
});

test.each([
  [`solve ${SMALL} --no-report --out together`, "together/result.json"],
  ["accumulate a.fits --lmax 2 --kmax 0 --out together.fits", "together.fits"],
])("%s is refused while another run writes %s", async (line, path) => {
  const second = await withOutputs([path], [], () => unbeam(line));
  expect(second).toMatchObject({ status: 2, stderr: expect.stringMatching(/Another run, process \d+ .* is writing/) });
  expect((await unbeam(line)).status).toBe(0);
});

test("SIGTERM before there is a result ends in status 143", async () => {
  const line = `solve a.fits b.fits ${BEAM} --method moments --out stopped`;
  const { status } = await unbeam(line, (text) => /^Method/.test(text) && process.emit("SIGTERM", "SIGTERM"));
  expect([status, readdirSync("stopped")]).toEqual([143, ["checkpoint-pass-0.fits"]]);
});

/** The remarks or the HISTORY of a file. */
async function headerOf(path) {
  if (path.endsWith(".txt")) return readFileSync(path, "utf8").match(/^#.*/gm).join("\n");
  return (await openFits(path)).hdus.flatMap(({ header }) => header.history).join("");
}

async function expectInEveryFile(folder, caveat) {
  const names = resultIn(folder).files.filter((name) => /\.(fits|txt)$/.test(name));
  expect(names.length).toBeGreaterThan(2);
  for (const name of names) expect(await headerOf(`${folder}/${name}`), name).toMatch(caveat);
}

test("every file of a masked sky says so, and that a prior was assumed; those of a whole sky do not", async () => {
  const north = Float64Array.from({ length: 48 }, (_, pixel) => Number(pixel < 12));
  await writeMap("north.fits", { nside: 2, ordering: "RING", components: [north], frame: "ecliptic" });
  const line = `noisy.fits ${BEAM} --sigma 0.01 --lmax 4 --kmax 2 --guard 0 --realisations 2 --method moments --epsilon 1e-4`;
  expect((await solve(`${line} --mask north.fits --out cut`)).files).toContain("band-powers.txt");
  await expectInEveryFile("cut", /cut sky.*B power may be false/);
  await expectInEveryFile("cut", /a prior is assumed/);
  expect(await readSpectrum("cut/spectrum.txt")).toMatchObject({
    unit: "uK",
    notes: expect.arrayContaining(["the file holds C_l"]),
  });
  await solve(`${line} --lmax 6 --kmax 4 --out whole`);
  expect(await headerOf("whole/band-powers.txt")).not.toMatch(/^# (caveat|warning)/m);
});

test.each([`solve ${SMALL}`, "fit-beam a.fits --sky sky.fits --lmax 4 --kmax 2"])(
  "every file of a fit that is damped and has not converged says so: %s",
  async (line) => {
    expect((await unbeam(`${line} --damping 0.1 --max-iterations 1 --no-report --out short`)).status).toBe(3);
    await expectInEveryFile("short", /has not converged \(iteration-limit/);
    await expectInEveryFile("short", /is damped/);
  },
);

test("a reader's warning reaches the file too", async () => {
  writeFileSync("samples.txt", "x0.5 y2 3 4\n0.5 1 2 3\n0.6 1 2 3\n");
  await succeed("accumulate samples.txt --lmax 2 --kmax 0 --out warned.fits");
  expect(await headerOf("warned.fits")).toMatch(/warning: samples.txt, line 1/);
});

import { Command } from "commander";
import { expect, test, vi } from "vitest";
import { inspectCommand } from "../../src/cli/commands/inspect.js";
import { addReaderOptions, readerOptions } from "../../src/cli/options/readers.js";
import { writeFits } from "../../src/formats/fits/writer.js";
import { refusal, scratchFiles } from "./files.js";

const scratch = scratchFiles();

async function inspect(...words) {
  const write = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  try {
    await inspectCommand().parseAsync(words, { from: "user" });
    return write.mock.calls.map(([text]) => text).join("");
  } finally {
    write.mockRestore();
  }
}

test("files are told by content, and described as they will be read", async () => {
  const moments = scratch();
  await writeFits(moments, [{ cards: { UNBEAM: "MOMENTS", FORMATV: 1, LMAX: 8 } }]);
  const table = scratch("a,b,c,sky,bad\n90,0,0,1,0\n45,0,0,3,0\n0,0,0,99,1\n");
  const flags = [
    "--columns",
    "theta=a,phi=b,psi=c",
    "--columns",
    "signal=sky,flag=bad",
    "--angle-unit",
    "deg",
    "--unit",
    "µK",
  ];
  expect(
    JSON.parse(await inspect("test/fixtures/random-l24/beam.fits", moments, table, "--json", ...flags)),
  ).toMatchObject([
    { kind: "alm", format: "fits", lmax: 24, mmax: 5, components: "T, E, B" },
    { kind: "moments", formatVersion: 1, cards: { LMAX: 8 } },
    {
      kind: "timestream",
      timestreams: [{ samples: 3, flagged: 1, unit: "uK", mostTheta: Math.PI / 2, signalMean: 2, signalDeviation: 1 }],
    },
  ]);
});

test("an ambiguous file is described with the option it needs; a faulty one is refused", async () => {
  expect(await inspect(scratch("2 1\n3 1\n4 1\n"))).toMatch(
    /a table by degree.*\n {2}as spectrum\n {4}needs: .*--spectrum-kind/,
  );
  expect(await inspect("test/fixtures/random-l24/timestream.fits")).toMatch(
    /samples: 600\n.*flagged: 0\n[\s\S]*unit: not stated/,
  );
  expect(await refusal(inspect(scratch("theta phi psi\n4 0 0\n")))).toContain("line 2");
  expect(await refusal(inspect(scratch()))).toContain("no such file");
});

test("reader flags become reader options, and nothing else does", () => {
  const parse = (...words) => {
    const command = new Command()
      .option("--lmax <l>")
      .exitOverride()
      .configureOutput({ writeErr() {} });
    return readerOptions(addReaderOptions(command, ["timestream", "sky"]).parse(words, { from: "user" }).opts());
  };
  const options = parse(
    "--lmax",
    "4",
    "--ordering",
    "nested",
    "--flag-mask",
    "0x0f",
    "--detectors",
    "a, b",
    "--polarization-in-beam",
  );
  expect(options).toEqual({ ordering: "NESTED", flagMask: 15, detectors: ["a", "b"], polarisationInBeam: true });
  expect(() => parse("--columns", "thet=1")).toThrow("a key among theta");
  expect(() => parse("--spectrum-kind", "cl")).toThrow("unknown option");
});

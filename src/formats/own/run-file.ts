/** The TOML file that lists a run's detectors and settings; docs/run-files.md describes it. */
import { readFile, stat } from "node:fs/promises";
import { parse, stringify, TomlError } from "smol-toml";
import { z } from "zod";
import { InputError } from "../../../operators/errors.js";
import { explained } from "../errors.js";
import { writeAtomically } from "../output.js";
import { parseNumber } from "../text/numbers.js";

const VERSION = 1;
const MOST_BYTES = 2 ** 26;

const text = z.string().min(1, "expected a text that is not empty");
const texts = z.union([text.transform((one) => [one]), z.array(text).min(1)], "expected a text, or a list of texts");
const word = z.union([text, z.number().transform(String)], "expected a text");

/** A number may be quoted, as at the top of the file. */
function number<Schema extends z.ZodType<number>>(schema: Schema): z.ZodType<z.output<Schema>> {
  const unquoted = (value: unknown): unknown =>
    typeof value === "string" ? (parseNumber(value.trim()) ?? value) : value;
  return z.preprocess(unquoted, schema);
}

/** With commas between them, as on the command line, or as a list. */
const names = z
  .union([word.transform((one) => [one]), z.array(word).min(1)], "expected a text, or a list of texts")
  .transform((items) => items.flatMap((item) => item.split(",")).map((name) => name.trim()))
  .refine((items) => !items.includes(""), "expected names separated by commas");
const positive = number(z.number().positive());
const notNegative = number(z.number().min(0));
const angle = z.union([z.number(), text], 'expected degrees, or a text such as "30arcmin"').transform(String);

const row = z.array(z.number()).length(4);
const mueller = z.union([text, z.array(row).length(4)], "expected a file's name, or four rows of four numbers");

const detector = z.strictObject({
  name: word.optional(),
  files: texts,
  "applies-to": word.optional(),
  select: names.optional(),
  "pointing-file": text.optional(),
  beam: text.optional(),
  gain: number(z.number().refine((value) => value !== 0, "expected a number that is not 0")).optional(),
  offset: z.array(angle, "expected two angles, [x, y]").length(2).optional(),
  "far-beam": text.optional(),
  mueller: mueller.optional(),
  "time-constant": notNegative.optional(),
  "sample-integration": z.boolean().optional(),
  orientation: angle.optional(),
  "polarisation-angle": angle.optional(),
  "polarisation-efficiency": number(z.number().min(0).max(1)).optional(),
  frequency: positive.optional(),
  sigma: positive.optional(),
  noise: z.literal("from-file", 'expected "from-file"').optional(),
  "sample-rate": positive.optional(),
  "f-knee": notNegative.optional(),
  alpha: positive.optional(),
  baseline: positive.optional(),
  "noise-spectrum": text.optional(),
  part: number(z.literal([1, 2], "expected 1 or 2")).optional(),
  "offset-prior": z.boolean().optional(),
  template: z.union([texts, z.array(text)], "expected a text, or a list of texts").optional(),
});

const setting = z.union(
  [text, z.number(), z.boolean(), z.array(z.union([text, z.number()])).min(1)],
  "expected a text, a list of texts, a number, true or false. The only tables are [[detector]]",
);

const runFile = z
  .object({
    version: z
      .literal(VERSION, {
        error: ({ input }) =>
          typeof input === "number" ? `this unbeam reads only version ${VERSION}` : "expected a number, without quotes",
      })
      .optional(),
    mueller: mueller.optional(),
    detector: z.array(detector, "expected [[detector]] tables").default([]),
  })
  .catchall(setting);

export type DetectorEntry = z.infer<typeof detector>;

export interface RunFile {
  readonly detectors: DetectorEntry[];
  /** By the name of their command-line option. */
  readonly settings: Record<string, z.infer<typeof setting> | number[][]>;
}

function decode(bytes: Buffer, path: string): string {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new InputError(`${path} is not UTF-8 text, as TOML must be. Save it as UTF-8.`);
  }
}

/** Keys may be written with _ for -, and with the American spelling of polarisation. */
function withPlainKeys(value: unknown, path: string): unknown {
  if (Array.isArray(value)) return value.map((each) => withPlainKeys(each, path));
  if (typeof value !== "object" || value === null || value instanceof Date) return value;
  const entries = Object.entries(value).map(([key, each]) => [
    key.replaceAll("_", "-").replace(/^polarization-(angle|efficiency)$/, "polarisation-$1"),
    withPlainKeys(each, path),
  ]);
  const twice = entries.find(([key], i) => entries.findIndex(([other]) => other === key) < i);
  if (twice) throw new InputError(`${path}: ${twice[0]} is given twice, in two spellings. Keep one.`);
  return Object.fromEntries(entries);
}

function explain(path: string, issue: z.core.$ZodIssue): InputError {
  const place = issue.path.map((part) => (typeof part === "number" ? part + 1 : String(part))).join(" ");
  if (issue.code === "unrecognized_keys") {
    return new InputError(
      `${path}: ${place} has the unknown key "${issue.keys[0]}". Use ${Object.keys(detector.shape).join(", ")}; ` +
        "settings of the whole run go above the first [[detector]].",
    );
  }
  const value =
    issue.input === undefined
      ? "missing"
      : (typeof issue.input === "number" ? String(issue.input) : JSON.stringify(issue.input)).slice(0, 60);
  return new InputError(`${path}: ${place} is ${value}; ${issue.message.replace(/^[^:]*: /, "")}.`);
}

/** For a line that is not TOML: what word processors and Windows paths do to it. */
function remedyFor(line: string): string {
  if (/[“”„‘’]/.test(line)) return "Use plain quotes, not typographic ones";
  if (/[\u00a0\u202f]/.test(line)) return "The line has a no-break space; use a plain one";
  if (/"[^"]*\\/.test(line)) return "Write a path with /, or put it in single quotes";
  return /=\s*[+-]?\d+,\d/.test(line) ? "Write a number with a decimal point" : "Correct the TOML";
}

export async function readRunFile(path: string): Promise<RunFile> {
  const { size } = await explained("read", path, stat(path));
  if (size > MOST_BYTES)
    throw new InputError(`${path} has ${size} bytes, too many for a run file. Give the TOML file.`);
  const lines = decode(await explained("read", path, readFile(path)), path).split(/\r\n?|\n/);
  let document: unknown;
  try {
    document = parse(lines.join("\n"));
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    throw new InputError(
      `${path}, line ${error.line}, column ${error.column}: ${error.message.split("\n")[0].replace(/^Invalid TOML document: /, "")}. ${remedyFor(lines[error.line - 1] ?? "")}.`,
    );
  }
  const result = runFile.safeParse(withPlainKeys(document, path), { reportInput: true });
  if (!result.success) throw explain(path, result.error.issues[0]);
  const { version: _, detector: detectors, ...settings } = result.data;
  return { detectors, settings: settings as RunFile["settings"] };
}

/** Keys whose value is undefined are left out. */
export function writeRunFile(
  path: string,
  detectors: readonly z.input<typeof detector>[],
  remark: string,
): Promise<void> {
  const tables = detectors.map((entry) =>
    Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== undefined)),
  );
  return writeAtomically(path, (file) =>
    file.write(`# ${remark}\n${stringify({ version: VERSION, detector: tables })}\n`),
  );
}

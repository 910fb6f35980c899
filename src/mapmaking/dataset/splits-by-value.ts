/** Splits by what the data say: the telescope's azimuth, any other column, or a property of the detectors or observations. */
import { InputError } from "../../../operators/errors.js";
import type { Monitor } from "../../data/monitor.js";
import type { Samples, SamplesWithColumns, TemplateColumn } from "../../data/timestream.js";
import type { Detector, StreamedDetector } from "../detector.js";

type PartOf = NonNullable<Detector["part"]>;

function requireColumn(detectors: readonly StreamedDetector[], column: TemplateColumn, split: string): void {
  const lacking = detectors.find(({ data }) => !data.columns.includes(column));
  if (lacking)
    throw new InputError(
      (option) => `${lacking.data.name} has no ${column.replace(":", " ")}, which ${option("split", split)} needs.`,
    );
}

const valuesIn = (samples: Samples, column: TemplateColumn): Float64Array =>
  (samples as SamplesWithColumns)[column] as Float64Array;

/** The first part sweeps towards a higher azimuth. */
export function bySweepDirection(detectors: readonly StreamedDetector[]): PartOf[] {
  requireColumn(detectors, "azimuth", "sweep-direction");
  const partOf: PartOf = (samples) => {
    const azimuth = valuesIn(samples, "azimuth");
    return Uint8Array.from(azimuth, (angle, i) => {
      // A flagged neighbour may have no angle.
      const step = Math.sin(azimuth[i + 1] - angle) || Math.sin(angle - azimuth[i - 1]);
      return step < 0 ? 2 : 1;
    });
  };
  return detectors.map(() => partOf);
}

/** The first part looks east. */
export function byRisingAndSetting(detectors: readonly StreamedDetector[]): PartOf[] {
  requireColumn(detectors, "azimuth", "rising-setting");
  const partOf: PartOf = (samples) =>
    Uint8Array.from(valuesIn(samples, "azimuth"), (angle) => (Math.sin(angle) < 0 ? 2 : 1));
  return detectors.map(() => partOf);
}

type Value = string | number;

/** NAME, NAME=VALUE or NAME>VALUE. */
export function parseCondition(text: string): { name: string; relation?: string; operand: string } {
  const [, name, relation, operand = ""] = /^([^=>]*)(?:([=>])(.*))?$/s.exec(text) as RegExpExecArray;
  if (relation === ">" && !(operand.trim() && Number.isFinite(Number(operand))))
    throw new InputError(`The split's condition is "${text}"; give a number after the >.`);
  return { name: name.trim(), relation, operand: operand.trim() };
}

/** Whether a value is of the second part: that which meets the condition, or else the higher half of `values`. */
function testOf(text: string, values: readonly Value[], monitor: Monitor): (value: Value) => boolean {
  const { name, relation, operand } = parseCondition(text);
  if (relation === "=") return (value) => (typeof value === "number" ? value === Number(operand) : value === operand);
  if (relation === ">") return (value) => Number(value) > Number(operand);
  const sorted = values.toSorted((a, b) => (a < b ? -1 : Number(a > b)));
  const cuts = [...sorted.keys()].filter((i) => i > 0 && sorted[i] !== sorted[i - 1]);
  if (cuts.length === 0) throw new InputError(`${name} is ${sorted[0]} throughout, so it cannot split the data.`);
  const least =
    sorted[cuts.reduce((a, b) => (Math.abs(2 * b - sorted.length) < Math.abs(2 * a - sorted.length) ? b : a))];
  monitor.note(`The split's second part has ${name} from ${least} on`);
  return (value) => value >= least;
}

/** About so many samples give a column's median. */
const MEDIAN_OF = 100_000;

async function someValues(detectors: readonly StreamedDetector[], column: TemplateColumn): Promise<number[]> {
  const share = MEDIAN_OF / detectors.reduce((rows, { data }) => rows + data.length, 0);
  const values: number[] = [];
  let row = 0;
  for (const { data } of detectors) {
    for await (const chunk of data.chunks()) {
      for (const [i, value] of valuesIn(chunk, column).entries())
        if (((row + i) * Math.SQRT1_2) % 1 < share && !chunk.flag?.[i] && Number.isFinite(value)) values.push(value);
      row += chunk.theta.length;
    }
  }
  return values;
}

export async function byColumn(
  text: string,
  detectors: readonly StreamedDetector[],
  monitor: Monitor,
): Promise<PartOf[]> {
  const { name, relation } = parseCondition(text);
  const column = `column:${name}` as const;
  requireColumn(detectors, column, `column:${text}`);
  const isSecond = testOf(text, relation ? [] : await someValues(detectors, column), monitor);
  const partOf: PartOf = (samples) => Uint8Array.from(valuesIn(samples, column), (value) => (isSecond(value) ? 2 : 1));
  return detectors.map(() => partOf);
}

function propertiesOf({ name, data }: StreamedDetector): Record<string, Value | undefined> {
  return { file: data.observation, detector: name ?? data.detector ?? data.name, ...data.properties };
}

export function byProperty(text: string, detectors: readonly StreamedDetector[], monitor: Monitor): PartOf[] {
  const { name } = parseCondition(text);
  const values = detectors.map((detector) => {
    const known = Object.entries(propertiesOf(detector)).filter(([, value]) => value !== undefined);
    const [, value] = known.findLast(([key]) => key.toLowerCase() === name.toLowerCase()) ?? [];
    if (value !== undefined) return value;
    throw new InputError(
      `${detector.data.name} has no property ${name}, but ${known.map(([key]) => key).join(", ") || "none"}.`,
    );
  });
  const isSecond = testOf(text, values, monitor);
  return values.map((value) => (isSecond(value) ? 2 : 1));
}

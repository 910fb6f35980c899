/** Timestreams from the columns of FITS, NumPy and text tables. */

import { addScaled } from "../../../operators/algebra/vector.js";
import { SINGLE_ROUNDING } from "../../../operators/convolution/paths/track.js";
import { InputError } from "../../../operators/errors.js";
import { RADIANS } from "../../data/angles.js";
import { warnOfFile } from "../../data/file-warnings.js";
import { withShortcuts } from "../../data/shortcuts.js";
import type { OptionalColumn, Samples, SamplesWithColumns } from "../../data/timestream.js";
import { normaliseUnit } from "../../data/units.js";
import { decibelsOf, decibelWarning } from "../decibels.js";
import { listed } from "../errors.js";
import { ALL_BITS, bitTest } from "../input/flag-bits.js";
import { openSource, type Source } from "../input/source.js";
import { CHUNK, columnLabel, placeOfValue } from "../input/table.js";
import { optionsFor } from "../stated.js";
import { type Channel, channelsOf } from "./channels.js";
import { type DetectorTables, joinTables, samplesIn } from "./joining.js";
import type { ReadTimestreamOptions, TimestreamFromFile } from "./options.js";
import { frameOfName } from "./roles.js";
import { sampleTables } from "./tables.js";
import { looksLikeDays } from "./time-units.js";
import { type Origin, rescale, validate } from "./validate.js";

function thetaFault({ role, table, column, scale, offset }: Channel, theta: number): string {
  const value = Number(((theta - offset) / scale).toPrecision(9));
  const inRadians = Math.abs(scale) === 1;
  const [quarter, label] = [Math.PI / 2 / Math.abs(scale), columnLabel(table, column)];
  const remedies: string[] = [];
  if (inRadians && Math.abs(value) <= 180 && (role === "lat" || value > 0 || value < -quarter)) {
    remedies.push("If the angles are in degrees, give --angle-unit deg");
  }
  if (role === "theta" && value < 0 && value >= (inRadians ? -90 : -quarter)) {
    remedies.push(`If it is a latitude, give --columns lat=${label}`);
  }
  if (role === "lat" && value > 0 && value <= 2 * quarter)
    remedies.push(`If it is a colatitude, give --columns theta=${label}`);
  const range = role === "lat" ? (inRadians ? "[−π/2, π/2]" : "[−90°, 90°]") : inRadians ? "[0, π]" : "[0°, 180°]";
  return `the value ${value} is outside ${range}. ${[...remedies, `${remedies.length ? "Otherwise flag" : "Flag"} or correct the sample`].join(". ")}.`;
}

/** Gives the place of the first word that is NaN, or −1. */
function mergeFlags(flag: Uint8Array, words: Float64Array, bits = ALL_BITS): number {
  const drops = bitTest(bits);
  for (let i = 0; i < words.length; i++) {
    if (words[i] === 0) continue;
    if (Number.isNaN(words[i])) return i;
    if (drops(words[i])) flag[i] = 1;
  }
  return -1;
}

/** A bad value in a table whose checksum fails is damage, whatever else it looks like. */
async function blameDamage(error: unknown, channels: readonly Channel[]): Promise<never> {
  for (const { table } of error instanceof InputError ? channels : []) {
    const damage = await table.verify?.();
    if (damage)
      throw new InputError(
        `${damage} Copy or write it again. It shows here: ${(error as Error).message.split(". ")[0]}.`,
      );
  }
  throw error;
}

function warnOfDays({ table, column, scale }: Channel, times: Float64Array): void {
  if (column.unit || scale !== 1 || !looksLikeDays(times)) return;
  warnOfFile(
    `${table.place}: the times are read as seconds, but run only from ${times[0]} to ${times.at(-1)} in ${times.length} samples, ` +
      "as dates in days would. If they are days, give the column the unit d.",
  );
}

async function* readChunks(channels: readonly Channel[], start: number): AsyncGenerator<Samples> {
  const channelOf = (target: keyof SamplesWithColumns): Channel =>
    channels.find((channel) => channel.target === target) as Channel;
  const origin: Origin = {
    placeOf: (target, sample) => placeOfValue(channelOf(target).table, channelOf(target).column, sample),
    thetaFault: (theta) => thetaFault(channelOf("theta"), theta),
  };
  const groups = [...new Set(channels.map(({ table }) => table))].map((table) => {
    const members = channels.filter((channel) => channel.table === table);
    const columns = members.map(({ column }) => column);
    return { members, chunks: table.read(columns, start)[Symbol.asyncIterator]() };
  });
  const flags = channelOf("flag") && new Uint8Array(CHUNK);
  for (let first = start; ; first += CHUNK) {
    const samples: Partial<Record<keyof SamplesWithColumns, Float64Array | Uint8Array>> = {};
    flags?.fill(0);
    for (const { members, chunks } of groups) {
      const { done, value: arrays } = await chunks.next();
      if (done) return;
      for (const [c, { target, table, column, scale, offset, bits }] of members.entries()) {
        rescale(arrays[c], scale, offset);
        if (target === "signal" && samples.signal) addScaled(samples.signal as Float64Array, 1, arrays[c]);
        else samples[target] = target === "flag" ? flags.subarray(0, arrays[c].length) : arrays[c];
        const missing = target === "flag" ? mergeFlags(flags, arrays[c], bits) : -1;
        if (missing < 0) continue;
        const place = await placeOfValue(table, column, first + missing);
        throw new InputError(`${place}: the flag is NaN or missing. Write 0 to keep the sample, or 1 to drop it.`);
      }
    }
    if (first === 0 && samples.time) warnOfDays(channelOf("time"), samples.time as Float64Array);
    yield await validate(samples as Samples, first, origin).catch((error) => blameDamage(error, channels));
  }
}

function overruledUnits(channels: readonly Channel[], { angleUnit }: ReadTimestreamOptions): string[] {
  const angles = channels.filter(({ target }) => ["theta", "phi", "psi", "hwp"].includes(target));
  const others = angles.filter(
    ({ column }) => angleUnit && normaliseUnit(column.unit)?.toLowerCase().startsWith(angleUnit) === false,
  );
  if (others.length === 0) return [];
  return [
    `the file gives ${listed(others.map(({ column }) => `${column.name} in ${column.unit}`))}, which --angle-unit overrules`,
  ];
}

function notesOn({ main, pointing }: DetectorTables, channels: readonly Channel[]): string[] {
  const used = channels.map(({ role, table, column, scale }) => {
    const ofAngle = Object.entries(RADIANS).find(([name, size]) => name !== "rad" && size === Math.abs(scale))?.[0];
    const unit = role === "time" ? scale !== 1 && `in units of ${scale} s` : ofAngle;
    const elsewhere = table.place === main.table.place ? "" : ` of ${table.place}`;
    return `${role} = column ${columnLabel(table, column)}${elsewhere}${unit ? ` (${unit})` : ""}`;
  });
  const unused = [...new Set([main.table, pointing.table])].flatMap((table) =>
    table.columns
      .filter(
        (column) =>
          !channels.some(
            (c) => c.table.place === table.place && columnLabel(c.table, c.column) === columnLabel(table, column),
          ),
      )
      .map((column) => columnLabel(table, column)),
  );
  return [used.join(", "), ...(unused.length > 0 ? [`columns not used: ${listed(unused)}`] : [])];
}

export async function openTabular(source: Source, options: ReadTimestreamOptions): Promise<TimestreamFromFile[]> {
  const own = await sampleTables(source, options);
  const separate = options.pointingFile
    ? await sampleTables(await openSource(options.pointingFile), optionsFor(options.pointingFile, options))
    : undefined;
  return joinTables(source.path, own, separate, options).map((tables) => {
    const { detector, main, pointing } = tables;
    const channels = channelsOf(tables, options);
    const length = samplesIn(main);
    if (length === 0) throw new InputError(`${main.table.place} has no rows. Leave it out, or write it again.`);
    const signal = channels.find(({ role }) => role === "signal")?.column;
    const decibels = signal && decibelsOf(signal, main.unit ?? options.unit);
    if (decibels) warnOfFile(decibelWarning(`${source.path}: the signal`, decibels));
    return {
      name: own.length > 1 && detector ? `${source.path}, detector ${detector}` : source.path,
      detector,
      length,
      columns: [...new Set(channels.slice(3).map(({ target }) => target as OptionalColumn))],
      unit: normaliseUnit(signal?.unit) ?? (main.roles.signal && options.signal !== "ignored" ? main.unit : undefined),
      frame: frameOfName(channels[1].column) ?? [pointing, main, ...tables.shared].find(({ frame }) => frame)?.frame,
      sampleRate: [main, pointing, ...tables.shared].find(({ sampleRate }) => sampleRate)?.sampleRate,
      epoch: channels.find(({ role }) => role === "time")?.epoch,
      polarisationAngle: pointing.polarisationAngle,
      polarisationEfficiency: pointing.polarisationEfficiency,
      mueller: pointing.mueller,
      band: main.band,
      properties: main.properties,
      notes: [...notesOn(tables, channels), ...overruledUnits(channels, options)],
      chunks: withShortcuts((start = 0) => readChunks(channels, start), {
        seeks: channels.every(({ table }) => table.seeks),
        rounding: channels.slice(0, 3).some(({ column }) => column.type === "float32") ? SINGLE_ROUNDING : undefined,
      }),
    };
  });
}

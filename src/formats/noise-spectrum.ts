import { InputError } from "../../operators/errors.js";
import type { TabulatedModel } from "../../operators/noise/model.js";
import { decibelsOf, fromDecibels } from "./decibels.js";
import { quoted } from "./errors.js";
import { type Column, readColumns, type Table } from "./input/table.js";
import { commonUnitOf, openTable } from "./open-table.js";
import type { TextOptions } from "./text/layout.js";

const FREQUENCY = /^(f|freq|frequency)$/i;
const DENSITY = /^(psd|density|power|asd)$/i;
/** Per root hertz, or times a root second. */
const AMPLITUDE_UNIT = /(sqrt|√|r(oo)?t)[\s_.({]*(Hz|s)\b|(Hz|s)(\^|\*\*)?[({]?-?(0?\.5|1\/2)/i;
const HERTZ: Partial<Record<string, number>> = { "": 1, Hz: 1, hz: 1, HZ: 1, mHz: 1e-3, kHz: 1e3, khz: 1e3, KHZ: 1e3 };

function chooseColumns({ place, columns }: Table): Column[] {
  const [frequency, density] = [FREQUENCY, DENSITY].map((pattern) => columns.filter(({ name }) => pattern.test(name)));
  if (frequency.length === 1 && density.length === 1) return [...frequency, ...density];
  if (columns.length === 2)
    return frequency[0] === columns[1] || density[0] === columns[0] ? columns.toReversed() : [...columns];
  throw new InputError(
    `${place} has ${columns.length} column(s). Give two, the frequency in Hz and the power per Hz, or name them FREQUENCY and PSD.`,
  );
}

/** The power density, from a column that may hold its decibels or its square root. */
function asPower(table: Table, column: Column, values: Float64Array): Float64Array {
  const common = commonUnitOf(table);
  if (decibelsOf(column, common)) return values.map(fromDecibels);
  const isAmplitude = /^asd$/i.test(column.name) || AMPLITUDE_UNIT.test(column.unit ?? common ?? "");
  // The sign stays, so that a negative amplitude is refused.
  return isAmplitude ? values.map((amplitude) => amplitude * Math.abs(amplitude)) : values;
}

/** Hertz, and the one-sided power density in the data's unit² per hertz. */
export async function readNoiseSpectrum(
  path: string,
  options: TextOptions = {},
): Promise<Omit<TabulatedModel, "sampleRate">> {
  const table = await openTable(path, (name) => FREQUENCY.test(name) || DENSITY.test(name), options);
  const columns = chooseColumns(table);
  const { unit = "" } = columns[0];
  const scale = HERTZ[unit];
  if (typeof scale !== "number")
    throw new InputError(`${table.place}: the frequency's unit is ${quoted(unit)}. Give it in Hz, mHz or kHz.`);
  const [frequency, given] = await readColumns(table, columns);
  const density = asPower(table, columns[1], given);
  const bad = frequency.findIndex(
    (f, i) =>
      !(
        f > (frequency[i - 1] ?? -Number.MIN_VALUE) &&
        (f === 0 || (density[i] > 0 && Number.isFinite(f + density[i])))
      ),
  );
  if (bad >= 0) {
    const place = [table.place, await table.locate?.(bad), `row ${bad + 1}`].filter(Boolean).join(", ");
    const hint = density.every((value) => value <= 0) ? " If they are decibels, give their column the unit dB." : "";
    throw new InputError(
      `${place}: frequency ${frequency[bad]}, density ${given[bad]}; give rising frequencies, and finite densities above 0.${hint}`,
    );
  }
  return { frequency: frequency.map((f) => scale * f), density };
}

/** Errors of an instrument: drawn at random, and put into what a detector records. */
import { createRandom } from "../../operators/algebra/random.js";
import { scaleInPlace } from "../../operators/algebra/vector.js";
import { everyRow, rotationsAlong } from "../../operators/convolution/paths/track.js";
import { InputError, requireNumber } from "../../operators/errors.js";
import { PATH_ROWS } from "../../operators/kernels/paths.js";
import { type Alm, combineAlm } from "../../operators/sphere/alm.js";
import type { InstrumentTable, InstrumentValue } from "../data/instrument-table.js";
import type { Frame } from "../data/labels.js";
import { type Samples, sliceSamples, type Timestream } from "../data/timestream.js";
import { calibrated, fwhmOf } from "../instrument/calibration.js";
import { timeSpanOf } from "../instrument/clock.js";
import { givenValuesOf } from "../instrument/given-values.js";
import { completeInstrument, type Instrument } from "../instrument/instrument.js";
import { type Motion, velocitiesFor } from "../instrument/motion.js";
import { orbitalDipoleOf, writeOrbitalDipole } from "../instrument/orbital-dipole.js";
import { parseFit } from "../instrument/parameters/fit-list.js";
import type { Adjusted } from "../instrument/parameters/parameter.js";
import { clocked, cutsOf, evenCalendar, type Interval, listedCalendar } from "../instrument/periods.js";

export interface DrawInstrumentOptions extends Instrument {
  /** The standard deviation of each kind of parameter, by the name that fits it: such as "gain", "gain:86400" or "pointing". */
  errors: Readonly<Record<string, number>>;
  pointing: Timestream;
  /** In the table. Default: the pointing's detector, or its name. */
  name?: string;
  seed?: number;
  /** Detectors with one seed and different numbers get independent errors. */
  detector?: number;
}

/** Apart from the streams that noise is drawn from. */
const FIRST_STREAM = 2 ** 40;

async function intervalsOf(pointing: Timestream, seconds: number): Promise<Interval[]> {
  const data = clocked(pointing);
  const calendar = evenCalendar(await timeSpanOf(data), seconds);
  const numbers = new Set((await cutsOf(data, calendar)).map(({ number }) => number));
  return [...numbers].map(calendar.intervalOf);
}

/** The true values of one detector, scattered about those that it is given. The errors of "gain" and "gain:SECONDS" add up. */
export async function drawInstrument(options: DrawInstrumentOptions): Promise<InstrumentTable> {
  const { errors, pointing, name: detector = pointing.detector ?? pointing.name, seed = 1 } = options;
  const random = createRandom(seed, FIRST_STREAM + (options.detector ?? 0));
  const given = completeInstrument(options, pointing);
  const fwhm = fwhmOf(given);
  const kinds = Object.entries(errors).map(([kind, sigma]) => ({ kind, sigma, ...parseFit([kind]) }));
  for (const { kind, sigma } of kinds) requireNumber(`The error of the ${kind}`, sigma, 0);
  const { parameters, period } = parseFit(Object.keys(errors));
  const intervals = period ? await intervalsOf(pointing, period) : [];
  const values = parameters.flatMap((parameter): InstrumentValue[] => {
    const [constant, drift] = [undefined, period].map((each) =>
      kinds.find((kind) => kind.period === each && kind.parameters.includes(parameter)),
    );
    const row = {
      detector,
      parameter: parameter.name,
      value: parameter.given(given) + (constant?.sigma ?? 0) * random.normal(),
      fwhm,
    };
    return drift?.period
      ? intervals.map((interval) => ({ ...row, ...interval, value: row.value + drift.sigma * random.normal() }))
      : [row];
  });
  return { values };
}

export interface Imperfections {
  /** The detector's true values, in place of those that it is given. It is found by its name, unless there is only one. */
  instrument?: InstrumentTable;
  /** In the sky's unit and frame, for a bandpass. */
  foreground?: Alm;
  /** Adds the dipole of this motion. The Sun's own belongs in the sky. */
  orbitalDipole?: Motion;
}

/** Changes, in place, the signal of some samples that start at a row. */
export type Finish = (samples: Samples & { signal: Float64Array }, row: number) => void;

async function dipoleAdder(
  observer: Instrument & { data: Timestream },
  motion: Motion,
  unit?: string,
): Promise<Finish> {
  const { data } = observer;
  const table = await velocitiesFor([data], motion, async () => [await timeSpanOf(data)]);
  const dipole = orbitalDipoleOf(observer, table, { frame: data.frame as Frame, unit });
  const room = new Float64Array(PATH_ROWS);
  return (samples, row) => {
    for (let first = 0; first < samples.signal.length; first += PATH_ROWS) {
      const chunk = sliceSamples(samples, first, first + PATH_ROWS);
      const places = everyRow(chunk.theta.length).filter((place) => !chunk.flag?.[place]);
      const rotations = rotationsAlong({ ...chunk, psi: chunk.psi.map((psi) => psi + (observer.turn ?? 0)) });
      const values = writeOrbitalDipole(room.subarray(0, places.length), dipole, {
        chunk,
        start: row + first,
        places,
        rotations,
        isByRow: true,
      });
      for (const [i, place] of places.entries()) samples.signal[first + place] += values[i];
    }
  };
}

async function gainApplier(pointing: Timestream, gains: readonly (Interval & { value: number })[]): Promise<Finish> {
  const cuts = await cutsOf(clocked(pointing), listedCalendar(gains));
  return ({ signal }, row) => {
    for (const [i, { firstRow, number }] of cuts.entries()) {
      const end = cuts[i + 1]?.firstRow ?? Infinity;
      scaleInPlace(signal.subarray(Math.max(0, firstRow - row), Math.max(0, end - row)), gains[number].value);
    }
  };
}

/** The observer and the sky as they truly are, and what is still to be done to their samples before the noise. */
export async function withImperfections<Given extends Instrument & { data: Timestream }>(
  given: Given,
  sky: Alm,
  { instrument, foreground, orbitalDipole }: Imperfections,
  unit?: string,
): Promise<{ observer: Given; sky: Alm; finish: Finish }> {
  const { data } = given;
  const [only, other] = new Set(instrument?.values.map(({ detector }) => detector));
  const [{ values, gains, fwhm }] = givenValuesOf(
    [other === undefined ? only : (data.detector ?? data.name)],
    instrument,
  );
  const observer: Given & Adjusted = instrument
    ? calibrated(given, { reference: given, values, fwhm: fwhm ?? fwhmOf(given), sampleRate: data.sampleRate ?? 1 })
    : given;
  const { foregroundShare = 0 } = observer;
  if (foregroundShare && !foreground)
    throw new InputError(
      (option) => `A bandpass is a share of a foreground, and there is none. Give ${option("foreground")}.`,
    );
  const steps = [
    orbitalDipole && (await dipoleAdder(observer, orbitalDipole, unit)),
    gains.length > 0 && (await gainApplier(data, gains)),
  ];
  return {
    observer,
    sky: foreground && foregroundShare ? combineAlm([sky, foreground], [1, foregroundShare]) : sky,
    finish(samples, row) {
      for (const step of steps) if (step) step(samples, row);
    },
  };
}

/** What a file holds and how it will be read. The whole file is read, so that any fault in it shows. */

import { InputError } from "../../operators/errors.js";
import type { Alm } from "../../operators/sphere/alm.js";
import { beamIntegral } from "../../operators/sphere/beam.js";
import { beamPolarisation } from "../../operators/sphere/beam-polarisation.js";
import { notesOnAlm, readAlm } from "./alm.js";
import { type ReadBeamOptions, readBeam } from "./beam.js";
import { readCarMap } from "./car.js";
import { AmbiguousInput } from "./errors.js";
import { openFits } from "./fits/file.js";
import { tablesOf } from "./fits/table.js";
import { firstChecksumFault } from "./fits/verification.js";
import { type FileKind, kindOf } from "./identify.js";
import { type Container, openSource, type Source } from "./input/source.js";
import { columnLabel } from "./input/table.js";
import { readMap } from "./map.js";
import { type ReadSpectrumOptions, readSpectrum } from "./spectrum.js";
import { optionsFor } from "./stated.js";
import { openTimestreams } from "./timestream.js";
import type { ReadTimestreamOptions } from "./timestreams/options.js";
import { statedFacts, summarise } from "./timestreams/summary.js";
import { anyTables } from "./timestreams/tables.js";

export type ReaderOptions = ReadTimestreamOptions &
  ReadSpectrumOptions &
  Omit<ReadBeamOptions, "lmax" | "kmax" | "pool">;

/** Plain JSON values. */
export type Facts = Record<string, unknown>;

export interface Description extends Facts {
  readonly path: string;
  readonly format: Container;
  readonly gzipped: boolean;
  readonly kind: FileKind;
}

/** With `brief`, no sample of a timestream is read. */
type DescribeOptions = ReaderOptions & { readonly brief?: boolean };

type Describe = (source: Source, options: DescribeOptions) => Promise<Facts>;

const STRUCTURAL_CARD = /^(SIMPLE|BITPIX|NAXIS\d*|EXTEND|LONGSTRN|DATASUM|CHECKSUM|UNBEAM|FORMATV)$/;

function almFacts(alm: Alm): Facts {
  return {
    lmax: alm.lmax,
    mmax: alm.mmax,
    components: alm.components.length === 3 ? "T, E, B" : "T",
    integralAsBeam: beamIntegral(alm),
  };
}

function polarisationFacts(beam: Alm): Facts {
  const polarisation = beamPolarisation(beam);
  return { polarisationEfficiency: polarisation?.efficiency, polarisationAngle: polarisation?.angle };
}

/** A file that needs an option is still described, and `needs` says which. */
async function orNeeds(facts: Promise<Facts>): Promise<Facts> {
  return facts.catch((error) => (error instanceof AmbiguousInput ? { needs: error.message } : Promise.reject(error)));
}

const describeBeam: Describe = async ({ path }, options) => {
  const beam = await readBeam(path, options);
  return { ...almFacts(beam), ...polarisationFacts(beam), notes: beam.notes };
};

const describeSpectrum: Describe = async ({ path }, options) => {
  const { tt, unit, notes } = await readSpectrum(path, options);
  return { lmax: tt.length - 1, fieldUnit: unit ?? null, notes };
};

/** Only its use tells a spectrum from a window, so each reading that is possible is given. */
const describeDegrees: Describe = async (source, options) => {
  const [spectrum, window] = await Promise.allSettled(
    [describeSpectrum, describeBeam].map((describe) => orNeeds(describe(source, options))),
  );
  for (const result of [spectrum, window]) {
    if (result.status === "rejected" && !(result.reason instanceof InputError)) throw result.reason;
  }
  const isWindow = window.status === "fulfilled" && !window.value.needs;
  if (spectrum.status === "rejected" && !isWindow) throw spectrum.reason;
  return {
    asSpectrum: spectrum.status === "fulfilled" ? spectrum.value : undefined,
    asBeam: isWindow ? window.value : undefined,
  };
};

const describeTables: Describe = async (source, options) => ({
  tables: (await anyTables(source, options)).map(({ table }) => ({
    name: table.place,
    rows: table.rows,
    columns: table.columns
      .map((column) => columnLabel(table, column) + (column.unit ? ` [${column.unit}]` : ""))
      .join(", "),
  })),
});

const describeHeaders: Describe = async (source) => {
  const file = await openFits(source);
  const { values, history } = file.hdus[0].header;
  const images = file.hdus.filter(({ type, shape }) => type === "IMAGE" && shape.length > 0);
  return {
    formatVersion: values.get("FORMATV"),
    cards: Object.fromEntries([...values].filter(([key]) => !STRUCTURAL_CARD.test(key))),
    images: images.map(({ name, place, shape }) => ({ name: name ?? place, shape: shape.join(" × ") })),
    tables: tablesOf(file).map(({ hdu, rows }) => ({ name: hdu.name ?? hdu.place, rows })),
    history,
  };
};

const DESCRIBERS: Record<FileKind, Describe> = {
  async timestream({ path }, options) {
    const timestreams: Facts[] = [];
    for (const timestream of await openTimestreams(path, options))
      timestreams.push(options.brief ? statedFacts(timestream) : await summarise(timestream));
    return { timestreams };
  },
  async alm({ path }) {
    const file = await openFits(path);
    const alm = await readAlm(file);
    // Skies have every order, and beams seldom do.
    const asBeam = alm.mmax < alm.lmax ? polarisationFacts(alm) : {};
    return { ...almFacts(alm), ...asBeam, unit: alm.unit ?? null, frame: alm.frame ?? null, notes: notesOnAlm(file) };
  },
  async map({ path }, options) {
    const { components, unit = null, frame = null, notes, lacksIntensity, ...layout } = await readMap(path, options);
    return {
      ...layout,
      components: lacksIntensity ? "Q, U" : components.length === 3 ? "I, Q, U" : "I",
      unit,
      frame,
      notes,
    };
  },
  async car({ path }) {
    const { grid, components, unit = null, frame = null, notes } = await readCarMap(path);
    const size = { rows: grid.latitude.count, columns: grid.longitude.count };
    return { ...size, components: components.length === 3 ? "I, Q, U" : "I", unit, frame, notes };
  },
  degrees: describeDegrees,
  grasp: describeBeam,
  binned: async (source, options) => ({
    ...(await describeTables(source, options)),
    notes: [
      "a spectrum is read only with a row for every degree, so interpolate it first; if these are samples, name their columns with --columns",
    ],
  }),
  table: async (source, options) => ({
    ...(await describeTables(source, options)),
    notes: ["if these are samples, name their columns, as in --columns theta=1,phi=2,psi=3,signal=4"],
  }),
  image: describeHeaders,
  moments: describeHeaders,
  ringset: describeHeaders,
  checkpoint: describeHeaders,
  covariance: describeHeaders,
};

export async function describeFile(path: string, options: DescribeOptions = {}): Promise<Description> {
  const source = await openSource(path);
  const fault = !options.brief && source.container === "fits" && (await firstChecksumFault(await openFits(source)));
  if (fault) throw new InputError(fault);
  const found = await kindOf(source, options);
  const isReadAsSamples = optionsFor(path, options).columns || options.pointingFile || options.angleUnit;
  const kind = (found === "table" || found === "binned") && isReadAsSamples ? "timestream" : found;
  return {
    path,
    format: source.container,
    gzipped: source.gzipped,
    kind,
    ...(await orNeeds(DESCRIBERS[kind](source, options))),
  };
}

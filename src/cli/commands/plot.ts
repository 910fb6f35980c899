import { basename, extname } from "node:path";
import { Command, Option } from "commander";
import { InputError } from "../../../operators/errors.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import { beamIntegral } from "../../../operators/sphere/beam.js";
import { almToMap } from "../../../operators/transforms/healpix.js";
import { readAlm } from "../../formats/alm.js";
import { readBeam } from "../../formats/beam.js";
import type { ReaderOptions } from "../../formats/describe.js";
import { identify, KIND_NAMES } from "../../formats/identify.js";
import { readMap } from "../../formats/map.js";
import { writeAtomically } from "../../formats/output.js";
import { readSpectrum } from "../../formats/spectrum.js";
import { plot } from "../../report/index.js";
import type { PlotInput } from "../../report/input.js";
import { isBeamModel } from "../../simulation/beams.js";
import { beamFiles, loadBeam, loadSky } from "../files/inputs.js";
import { withOutputs } from "../files/outputs.js";
import { readerFor } from "../files/reader-scope.js";
import { addBeamOptions, addCommonOptions, type CommonFlags } from "../options/common.js";
import { addReaderOptions } from "../options/readers.js";
import { type Session, withSession } from "../process/session.js";

const SUBJECTS = ["sky", "beam", "spectrum"] as const;
type Subject = (typeof SUBJECTS)[number];

interface PlotFlags extends CommonFlags {
  out?: string;
  as?: Subject;
}

type Request = PlotFlags & { reader: ReaderOptions };
type Contents = Omit<PlotInput, "title">;

/** Its pixels are finer than the picture's. */
const SYNTHESIS_NSIDE = 256;

const rows = (facts: Record<string, string | number | undefined>): PlotInput["summary"] =>
  Object.entries(facts).map(([label, value]) => ({ label, value: String(value ?? "not stated") }));

const LOADERS: Record<Subject, (path: string, request: Request, session: Session) => Promise<Contents>> = {
  async sky(path, request, session) {
    if (request.lmax === undefined && ["map", "car"].includes(await identify(path, request.reader))) {
      const map = await readMap(path, request.reader);
      for (const note of map.notes) session.monitor.note(`${path}: ${note}`);
      const { nside, ordering, unit, frame, unseenPixels } = map;
      return {
        map: { ...map, components: map.components.slice(0, request.temperatureOnly ? 1 : 3) },
        lacksIntensity: map.lacksIntensity && !request.temperatureOnly,
        summary: rows({ nside, Ordering: ordering, Unit: unit, Frame: frame, "Unseen pixels": unseenPixels }),
      };
    }
    const sky = await loadSky(path, request, session);
    const { lmax, unit, frame } = sky;
    const map = await almToMap(sky, SYNTHESIS_NSIDE, { pool: session.pool });
    return { map: { ...map, unit, frame }, summary: rows({ lmax, Unit: unit, Frame: frame }) };
  },
  async beam(path, request, session) {
    const beam = await loadBeam(path, request, session);
    return { beam, summary: rows({ lmax: beam.lmax, kmax: beam.mmax, Integral: beamIntegral(beam).toPrecision(6) }) };
  },
  async spectrum(path, { lmax = Infinity, temperatureOnly, reader }, { monitor }) {
    const { notes, unit, tt, ...polarised } = await readSpectrum(path, reader);
    for (const note of notes) monitor.note(`${path}: ${note}`);
    const cut = (power: Float64Array): Float64Array => power.subarray(0, lmax + 1);
    const others = temperatureOnly ? [] : Object.entries(polarised).map(([key, power]) => [key, cut(power)]);
    return {
      spectrum: { tt: cut(tt), unit, ...Object.fromEntries(others) },
      summary: rows({ lmax: cut(tt).length - 1, "Unit of the field": unit }),
    };
  },
};

const unlessBadInput = (error: unknown): undefined => {
  if (!(error instanceof InputError)) throw error;
};

/** A table by degree is a window if it does not read as a spectrum, and starts at B_0 = 1. */
async function isWindow(path: string, reader: ReaderOptions): Promise<boolean> {
  if (reader.windowColumns) return true;
  if (await readSpectrum(path, reader).catch(unlessBadInput)) return false;
  const beam = await readBeam(path, reader).catch(unlessBadInput);
  return beam !== undefined && Math.abs(beamIntegral(beam) - 1) < 0.05;
}

/** Skies have every order, and beams seldom do. */
const lacksOrders = ({ lmax, mmax }: Alm): boolean => mmax < lmax;

async function subjectOf(path: string, reader: ReaderOptions): Promise<Subject> {
  const kind = await identify(path, reader);
  if (kind === "map" || kind === "car") return "sky";
  if (kind === "grasp") return "beam";
  if (kind === "alm") return lacksOrders(await readAlm(path)) ? "beam" : "sky";
  if (kind === "degrees" || kind === "binned" || kind === "table")
    return (await isWindow(path, reader)) ? "beam" : "spectrum";
  throw new InputError(`${path} holds ${KIND_NAMES[kind]}. Give a map, a_lm, a beam or a spectrum.`);
}

async function run(path: string, flags: PlotFlags, session: Session): Promise<void> {
  const isModel = isBeamModel(path);
  const title = isModel ? path : basename(path);
  const { out = isModel ? "beam.png" : `${title.replace(/\.[^.]*(\.gz)?$/i, "")}.png` } = flags;
  const format = extname(out).slice(1).toLowerCase();
  if (format !== "png" && format !== "html") {
    throw new InputError(`--out is "${out}"; give a name that ends in .png or .html.`);
  }
  const reader = await readerFor(flags, isModel ? [] : [path]);
  const subject = flags.as ?? (isModel ? "beam" : await subjectOf(path, reader));
  await withOutputs([out], beamFiles(path), async () => {
    const contents = await LOADERS[subject](path, { ...flags, reader }, session);
    const picture = await plot({ title, ...contents }, format);
    await writeAtomically(out, (file) => file.write(picture));
  });
  session.print({ out, as: subject }, [`Drew ${path} as a ${subject} in ${out}`]);
}

export function plotCommand(): Command {
  const command = new Command("plot")
    .description("draw a map, a_lm, a beam or a spectrum")
    .argument("<file>", "the file, or a beam model such as gaussian:fwhm=33,ellipticity=1.36")
    .option("--out <file>", "a .png or .html file (default: the file's name with .png, in this folder)")
    .addOption(new Option("--as <subject>", "what the file is (default: told from its contents)").choices(SUBJECTS));
  addCommonOptions(addBeamOptions(command), "lmax", "kmax");
  return addReaderOptions(command, SUBJECTS).action((path: string, flags: PlotFlags) =>
    withSession(flags, (session) => run(path, flags, session)),
  );
}

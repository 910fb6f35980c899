import { Command } from "commander";
import { addScaled } from "../../../operators/algebra/vector.js";
import { type PointSource, pointSourceSignal } from "../../../operators/convolution/point-sources.js";
import { AXIS_NAMES, valueShape } from "../../../operators/convolution/torus/geometry.js";
import { ringSetPointing, unseenCaps } from "../../../operators/convolution/torus/pointing.js";
import { ringSetOperator } from "../../../operators/convolution/torus/ring-set.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { MAX_LMAX, resizeAlm } from "../../../operators/sphere/alm.js";
import { packAlm, skyShape } from "../../../operators/sphere/packing.js";
import { RADIANS } from "../../data/angles.js";
import { writeRingSet } from "../../formats/own/ring-set.js";
import { beamFiles, loadBeam, loadSky } from "../files/inputs.js";
import { withOutputs } from "../files/outputs.js";
import { historyOf, provenanceOf } from "../files/provenance.js";
import {
  addBeamOptions,
  addCommonOptions,
  BEAM_HELP,
  between,
  type CommonFlags,
  integer,
  sourceOption,
} from "../options/common.js";
import { addReaderOptions, readerOptions } from "../options/readers.js";
import { type Session, withSession } from "../process/session.js";
import { addScanOptions, geometryOf, type ScanFlags, scanOf } from "./convolve-scan.js";

interface ConvolveFlags extends CommonFlags, ScanFlags {
  sky: string;
  beam: string;
  out: string;
  source?: PointSource[];
  beamLmax?: number;
}

async function convolve(flags: ConvolveFlags, inputs: string[], session: Session): Promise<void> {
  const [{ pool, monitor, warnings }, { out, epsilon }] = [session, flags];
  const { history } = session;
  history.push(...historyOf(await provenanceOf(flags, inputs)));
  const reader = readerOptions(flags);
  const sky = await loadSky(flags.sky, { ...flags, reader }, session);
  const request = { ...flags, reader, lmax: flags.beamLmax ?? sky.lmax, polarised: sky.components.length === 3 };
  const given = await loadBeam(flags.beam, request, session);
  const components = Math.min(sky.components.length, given.components.length);
  if (sky.components.length !== given.components.length) {
    monitor.note(`The ${components === sky.components.length ? "sky" : "beam"} has no E and B, so only T is convolved`);
  }
  const lmax = Math.min(sky.lmax, given.lmax);
  const beam = resizeAlm(given, { lmax, components });
  const geometry = geometryOf(flags, lmax, beam.mmax);

  const progress = monitor.start("Convolving");
  const A = await ringSetOperator({ geometry, beam, lmax, pool, epsilon });
  const values = await A.forward(packAlm(sky, skyShape(lmax, components)), sharedVector(A.rows));
  if (flags.source) {
    const options = { beam: given, pointing: ringSetPointing(geometry), epsilon, pool };
    addScaled(values, 1, await pointSourceSignal(flags.source, options));
  }
  progress.end();
  const cards = { LMAX: lmax, KMAX: beam.mmax, POLAR: components === 3, EPSILON: epsilon };
  await writeRingSet(out, { geometry, values, labels: { unit: sky.unit, frame: sky.frame } }, { cards, history });

  const caps = unseenCaps(geometry);
  const [north, south] = [caps.north, caps.south].map((radius) => Number((radius / RADIANS.deg).toPrecision(6)));
  const unseen = Object.entries({ north, south }).filter(([, radius]) => radius > 0);
  if (unseen.length > 0) {
    const places = unseen.map(([pole, radius]) => `${radius}° of the ${pole} pole`).join(" or ");
    monitor.warn(`The scan leaves polar caps unseen: the beam never points within ${places}.`);
  }
  const [scan, axes, shape] = [geometry.kind, AXIS_NAMES[geometry.kind], valueShape(geometry)];
  session.print({ out, scan, axes, shape, lmax, kmax: beam.mmax, unseenCapsDegrees: { north, south }, warnings }, [
    `Wrote ${out}: ${shape.join(" × ")} values over (${axes.join(", ")}), lmax ${lmax}, kmax ${beam.mmax}`,
  ]);
}

export function convolveCommand(): Command {
  const command = new Command("convolve")
    .description("convolve a sky with a beam exactly, along rings or at every orientation")
    .requiredOption("--sky <file>", "the sky, as a_lm or a HEALPix map")
    .requiredOption("--beam <beam>", BEAM_HELP)
    .requiredOption("--out <file>", "the FITS image to write; solve reads it")
    .addOption(sourceOption())
    .option(
      "--beam-lmax <L>",
      "the beam's highest degree, all used by sources (default: the sky's)",
      integer(0, MAX_LMAX),
    )
    .option("--epsilon <E>", "drop what is smaller than this (default: exact)", between(1e-13, 1e-2));
  addCommonOptions(addBeamOptions(command), "lmax", "kmax");
  return addReaderOptions(addScanOptions(command), ["sky", "beam"]).action((flags: ConvolveFlags) =>
    withSession(flags, (session) => {
      // A fault in the scan's flags is reported before any file is read.
      scanOf(flags);
      const inputs = [flags.sky, ...beamFiles(flags.beam)];
      return withOutputs([flags.out], inputs, () => convolve(flags, inputs, session));
    }),
  );
}

/** The templates that a residual is tested against: each parameter's, and those of a dipole that turns once a year. */
import { addScaled } from "../../../operators/algebra/vector.js";
import { quickestPrecision } from "../../../operators/kernels/wigner-table.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { settingOf, slopeOf } from "../../instrument/calibration.js";
import { hasClock, timeSpanOf } from "../../instrument/clock.js";
import { beamsOf } from "../../instrument/instrument.js";
import { coarsely, layersOf, skyToLayers } from "../../instrument/layers.js";
import { GAIN } from "../../instrument/parameters/gain.js";
import { PARAMETERS } from "../../instrument/parameters/kinds.js";
import type { Parameter } from "../../instrument/parameters/parameter.js";
import { fieldOf, leaking, type Site } from "../calibration/site.js";
import { beamsIn } from "../equations/sky-model.js";
import { viewThrough } from "../focal-plane/views.js";
import type { Group } from "../observations/groups.js";
import { blocksOf, sampled } from "../residuals/blocks.js";
import type { Look, SeenBlock } from "../residuals/looking.js";
import type { Piece } from "./pieces.js";

const TESTED = PARAMETERS.filter(({ isOfForeground }) => !isOfForeground);

export const TURNING_DIPOLE = ["x", "y", "z"].flatMap((axis) => [`dipole-${axis}-cos`, `dipole-${axis}-sin`]);

export const TEMPLATE_NAMES = [...TESTED.map(({ name }) => name), ...TURNING_DIPOLE];

/** Orders of under a tenth of this are left out of a template, which need only resemble its cause. */
const ROUGH = 0.5;

const YEAR = 365.256 * 86400;

/** Data without a clock are taken to last a year. */
async function turningDipole(
  { pointing: { theta, phi }, layout }: SeenBlock,
  { detector: { data }, first, progress }: Piece,
): Promise<Float64Array[]> {
  const [start, end] = hasClock(data) ? (await timeSpanOf(data)).map((time) => time / YEAR) : progress;
  const phases = Float64Array.from(
    layout.index,
    (row) => 2 * Math.PI * (start + ((end - start) * (first + row)) / data.length),
  );
  const [cosines, sines] = [phases.map(Math.cos), phases.map(Math.sin)];
  const across = theta.map(Math.sin);
  const axes = [
    across.map((sine, i) => sine * Math.cos(phi[i])),
    across.map((sine, i) => sine * Math.sin(phi[i])),
    theta.map(Math.cos),
  ];
  return axes.flatMap((axis) => [cosines, sines].map((wave) => axis.map((value, i) => value * wave[i])));
}

/** Gives the templates of the look's blocks, by the block's place among them. Those that are zero are absent. */
export async function causeTemplates(
  site: Site,
  group: Group,
  look: Look,
  strong: Float64Array,
): Promise<(place: number, block: SeenBlock, piece: Piece) => Promise<(Float64Array | undefined)[]>> {
  const { fit, runtime } = site;
  const viewing = fit.views.at(fit.settings.instrument?.values);
  const { calibration } = viewing.receiverOf(group);
  const sky = await fieldOf(site, group).forward(strong);

  async function onSphere(parameter: Parameter): Promise<Float64Array[] | undefined> {
    const { ofBeam } = parameter;
    const slope =
      ofBeam && parameter !== GAIN && slopeOf(viewing.instrumentOf(group), ofBeam, settingOf(parameter, calibration));
    const seen = (values: Float64Array, c: number): boolean => c < fit.problem.shape.components && values.some(Boolean);
    if (!slope || !beamsOf(slope).some(({ components }) => components.some(seen))) return undefined;
    const { shape } = fit.problem;
    const layers = layersOf(beamsIn(leaking(site, viewThrough(group, slope)), group, shape).slice(0, 1), ROUGH).map(
      coarsely,
    );
    const operator = await skyToLayers(layers, shape, runtime.pool, quickestPrecision(shape.lmax));
    const series = await operator.forward(sky, sharedVector(operator.rows));
    const byBlock: Float64Array[] = [];
    for await (const rows of look.samples.rows(layers)) {
      const values = await sampled(rows, series);
      for (const [, partOf] of blocksOf(rows)) byBlock.push(partOf(values));
    }
    return byBlock;
  }
  const made: (Float64Array[] | undefined)[] = [];
  for (const parameter of TESTED) made.push(await onSphere(parameter));

  return async (place, block, piece) => {
    const model = block.model.slice();
    if (block.dipole) addScaled(model, 1, block.dipole);
    const templates: (Float64Array | undefined)[] = [];
    for (const [i, parameter] of TESTED.entries()) {
      const inTime = await parameter.inTime?.(
        { layout: block.layout, model, pool: runtime.pool },
        settingOf(parameter, calibration),
      );
      templates.push(parameter === GAIN ? model : (inTime ?? made[i]?.[place]));
    }
    return [...templates, ...(await turningDipole(block, piece))];
  };
}

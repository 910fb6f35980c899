/** Looks for signal that is locked to the half-wave plate, in what a sky leaves of the first samples of a few detectors. */
import { dot, total } from "../../../operators/algebra/vector.js";
import { gatherRecords } from "../../../operators/parallel/communicator.js";
import { SILENT } from "../../data/monitor.js";
import { hasPlate } from "../../instrument/optics.js";
import type { Context } from "../context.js";
import { type Detector, isStreamed } from "../detector.js";
import { wholeOf } from "../observations/shares.js";
import type { LeastSquares } from "../terms/least-squares.js";
import { directTerm } from "../terms/reduction.js";
import { templatesOf } from "../weighting/template-kinds.js";
import { type ResidualBlock, residualBlocks } from "./blocks.js";

const [DETECTORS, ROWS, HARMONICS] = [4, 2 ** 16, 8];
/** A line is strong if it holds this many times the power that the residual has in one mode, and this share of the signal's. */
const [SIGNIFICANT, LEAST_SHARE] = [50, 1e-10];

interface Line {
  readonly detector: string;
  readonly harmonic: number;
  readonly amplitude: number;
}

/** `least` is the mean square of a line that would not matter. */
async function linesIn({ detector, residual, weighting }: ResidualBlock, least: number): Promise<Line[]> {
  if (residual.length < 10 * HARMONICS) return [];
  const mean = total(residual) / residual.length;
  const [{ amplitudes, columns }] = await weighting.fitTemplates(residual.map((value) => value - mean));
  const fitted = await columns.forward(amplitudes);
  const rest = residual.map((value, i) => value - mean - fitted[i]);
  const variance = dot(rest, rest) / rest.length;
  const lines = Array.from({ length: HARMONICS }, (_, n) => ({
    detector: detector.data.name,
    harmonic: n + 1,
    amplitude: Math.hypot(amplitudes[2 * n], amplitudes[2 * n + 1]),
  }));
  return lines.filter(({ amplitude }) => amplitude ** 2 / 2 > Math.max(least, (SIGNIFICANT * variance) / rest.length));
}

const harmonicsRemoved = (detector: Detector): number =>
  Math.max(0, ...templatesOf(detector).map(({ kind, size }) => (kind === "plate" ? size / 2 : 0)));

/** A sentence if there is a strong line that no template removes. `x` is the whole sky, packed. */
export async function judgePlateLines(problem: LeastSquares, x: Float64Array, context: Context): Promise<string[]> {
  const least = (LEAST_SHARE * problem.start.chiSquare) / total(problem.data.factorSums.map(([[sum]]) => sum));
  const shares = problem.terms.flatMap((each) =>
    each.term.group.own
      .filter(
        ({ detector, first }) => first === 0 && isStreamed(detector) && hasPlate(detector) && !detector.timeOperator,
      )
      .map((share) => ({ ...each, share })),
  );
  const lines: Line[] = [];
  const quiet = { ...context, monitor: SILENT, signal: undefined };
  for (const each of new Set(shares.slice(0, DETECTORS).map(({ term }) => term))) {
    const peeked = shares.slice(0, DETECTORS).filter(({ term }) => term === each);
    const own = peeked.map(({ share: { detector, end } }) => {
      const { sigma, sampleRate } = detector.noise ?? {};
      const data = { ...detector.data, length: Math.min(end, ROWS) };
      return wholeOf({ ...detector, data, noise: { sigma, sampleRate }, templates: [`plate:${HARMONICS}`] });
    });
    const group = { ...each.group, own, detectors: own.map(({ detector }) => detector) };
    const term = directTerm(group, peeked[0].layers, 0, quiet);
    for await (const block of residualBlocks([{ ...peeked[0], term }], x)) {
      const removed = harmonicsRemoved(
        peeked[own.findIndex(({ detector }) => detector === block.detector)].share.detector,
      );
      lines.push(...(await linesIn(block, least)).filter(({ harmonic }) => harmonic > removed));
    }
  }
  const all = gatherRecords(lines, context.communicator);
  if (all.length === 0) return [];
  const { detector, harmonic, amplitude } = all.reduce((a, b) => (b.amplitude > a.amplitude ? b : a));
  const highest = Math.max(...all.filter((line) => line.amplitude > 0.01 * amplitude).map((line) => line.harmonic));
  return [
    `${detector} has a line at harmonic ${harmonic} of the half-wave plate's angle, with an amplitude of about ` +
      `${Number(amplitude.toPrecision(2))}${context.unit ? ` ${context.unit}` : ""}. It is not sky, and spoils the result. ` +
      `--template plate:${highest} would remove it.`,
  ];
}

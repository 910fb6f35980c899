/** Looks for signal that is locked to the half-wave plate, in what a sky leaves of the first samples of a few detectors. */
import { dot, total } from "../../../operators/algebra/vector.js";
import { gatherRecords } from "../../../operators/parallel/communicator.js";
import type { Finding } from "../../findings/finding.js";
import { hasPlate } from "../../instrument/optics.js";
import { type Detector, isStreamed } from "../detector.js";
import type { LeastSquares } from "../equations/least-squares.js";
import type { Terms } from "../equations/sums.js";
import { type Share, shareOf } from "../observations/shares.js";
import { type Runtime, unwatched } from "../runtime.js";
import { weightSumOf } from "../terms/reduced.js";
import { NOTHING_KEPT, sampleTerm } from "../terms/sample-term.js";
import { templatesOf } from "../weighting/template-kinds.js";
import { type ResidualBlock, residualRows } from "./blocks.js";

const DETECTORS = 4;
const ROWS = 2 ** 16;
const HARMONICS = 8;
/** A line is strong if it holds this many times the power that the residual has in one mode, and this share of the signal's. */
const SIGNIFICANT = 50;
const LEAST_SHARE = 1e-10;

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

const mayShowLines = ({ detector, first }: Share): boolean =>
  first === 0 && isStreamed(detector) && hasPlate(detector) && !detector.timeOperator;

/** The first rows of a share, with white noise and a template that takes the plate's harmonics. */
function peekAt({ detector, end }: Share): Share {
  const { sigma, sampleRate } = detector.noise ?? {};
  const data = { ...detector.data, length: Math.min(end, ROWS) };
  return shareOf({ ...detector, data, noise: { sigma, sampleRate }, templates: [`plate:${HARMONICS}`] });
}

/** Those in some shares of one term that their detectors' own templates leave. */
async function linesOf(
  each: Terms[number],
  shares: readonly Share[],
  whole: Float64Array,
  least: number,
  runtime: Runtime,
): Promise<Line[]> {
  const own = shares.map(peekAt);
  const removed = new Map(shares.map(({ detector }) => [detector.index, harmonicsRemoved(detector)]));
  const group = { ...each.term.group, own, detectors: own.map(({ detector }) => detector) };
  const term = sampleTerm(group, each.layers, NOTHING_KEPT, unwatched(runtime));
  const lines: Line[] = [];
  for await (const { blocks } of residualRows([{ ...each, term }], whole)) {
    for (const block of blocks) {
      const found = await linesIn(block, least);
      lines.push(...found.filter(({ harmonic }) => harmonic > (removed.get(block.detector.index) ?? 0)));
    }
  }
  return lines;
}

/** A finding if there is a strong line that no template removes. `whole` has the values of all blocks. */
export async function judgePlateLines(
  { start, reduced, terms }: LeastSquares,
  whole: Float64Array,
  runtime: Runtime,
): Promise<Finding[]> {
  const least = (LEAST_SHARE * start.chiSquare) / weightSumOf(reduced);
  const peeked = new Set(terms.flatMap(({ term }) => term.group.own.filter(mayShowLines)).slice(0, DETECTORS));
  const lines: Line[] = [];
  for (const each of terms) {
    const shares = each.term.group.own.filter((share) => peeked.has(share));
    if (shares.length > 0) lines.push(...(await linesOf(each, shares, whole, least, runtime)));
  }
  const all = gatherRecords(lines, runtime.communicator);
  if (all.length === 0) return [];
  const strongest = all.reduce((a, b) => (b.amplitude > a.amplitude ? b : a));
  const worthRemoving = all.filter(({ amplitude }) => amplitude > 0.01 * strongest.amplitude);
  const highest = Math.max(...worthRemoving.map(({ harmonic }) => harmonic));
  return [{ code: "plate-line", ...strongest, highest, unit: reduced.dataset.labels.unit }];
}

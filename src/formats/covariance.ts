import { type AlmShape, COMPONENT_NAMES } from "../../operators/sphere/alm.js";
import { forEachPacked, packedLength } from "../../operators/sphere/packing.js";
import type { Labels } from "../data/labels.js";
import type { HeaderExtras } from "./fits/cards.js";
import { frameCards } from "./fits/labels.js";
import { writeFits } from "./fits/writer.js";

const VERSION = 1;

/** For each packed coefficient: its component, l, m, and 1 if it is the imaginary part. */
function indexOf(shape: AlmShape): number[][] {
  const columns: number[][] = [[], [], [], []];
  forEachPacked(shape, (_, l, m, component) => {
    for (const imaginary of m === 0 ? [0] : [0, 1]) {
      for (const [c, value] of [component, l, m, imaginary].entries()) columns[c].push(value);
    }
  });
  return columns;
}

/** The matrix as the primary image, and a table that says what each row is. */
export async function writeCovariance(
  path: string,
  { shape, values, isPosterior, unit, frame }: { shape: AlmShape; values: Float64Array; isPosterior: boolean } & Labels,
  { history }: HeaderExtras = {},
): Promise<void> {
  const size = packedLength(shape);
  const cards = {
    UNBEAM: "COVARIANCE",
    FORMATV: VERSION,
    LMAX: shape.lmax,
    FIELDS: COMPONENT_NAMES.slice(0, shape.components).join(""),
    POSTERIO: [isPosterior, "whether a prior or damping is in it"],
    DATAUNIT: unit && ([unit, "the matrix is in its square"] as const),
    ...frameCards(frame),
  } as const;
  const columns = ["FIELD", "L", "M", "IMAGINARY"].map((name) => ({ name, type: "int32" as const }));
  await writeFits(path, [
    { shape: [size, size], data: values, cards, history },
    { columns, rows: size, chunks: [indexOf(shape)], cards: { EXTNAME: "INDEX" } },
  ]);
}

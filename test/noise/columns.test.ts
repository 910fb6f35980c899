/** The operators that work a tile at a time, against their definitions, on more samples than a tile or a piece holds. */
import { expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { addScaled, concatenate, dot, norm } from "../../operators/algebra/vector.js";
import { lowerProducts } from "../../operators/kernels/products.js";
import { azimuthColumns } from "../../operators/noise/azimuth-columns.js";
import { couplingOperator } from "../../operators/noise/shared/coupling.js";
import { align } from "../../operators/noise/shared/modes.js";
import { familyColumns } from "../../operators/noise/template-columns.js";
import { adjointTest } from "../../src/index.js";
import { pool } from "../support/pools.js";

const random = createRandom(1);
const uniform = (length) => Float64Array.from({ length }, () => 2 * random.uniform() - 1);

async function expectToBe(operator, definition) {
  const x = uniform(operator.columns);
  const expected = Float64Array.from(definition(x));
  expect(operator.rows).toBe(expected.length);
  expect(norm(addScaled(await operator.forward(x), -1, expected)) / norm(expected)).toBeLessThan(1e-13);
  expect((await adjointTest(operator, { tolerance: 1e-13 })).passed).toBe(true);
}

test("each detector gets its mixture of the modes, at the rows that it has", async () => {
  const keptBy = [() => true, (row) => row % 3 > 0, (row) => row % 7 > 0 && (row < 3000 || row > 9000)];
  const all = Uint32Array.from({ length: 20_001 }, (_, row) => row).filter((row) => row % 1000 > 4);
  const layouts = keptBy
    .map((isKept) => all.filter(isKept))
    .map((index) => ({ length: index.length, index, breaks: [] }));
  const couplings = [Float64Array.of(1, 2, 3), Float64Array.of(-1, 0, 1)];
  const placeOf = new Map(Array.from(all, (row, place) => [row, place]));
  await expectToBe(couplingOperator(align(layouts), couplings, pool), (streams) => {
    const sampleOf = (d, place) => couplings[0][d] * streams[place] + couplings[1][d] * streams[all.length + place];
    return concatenate(layouts.map(({ index }, d) => Float64Array.from(index, (row) => sampleOf(d, placeOf.get(row)))));
  });
});

test("a bin of azimuth has a level, and a slope about the mean of its samples", async () => {
  const count = 7;
  const angles = uniform(140_001);
  angles.set([-1, 1]);
  const bins = angles.map((angle) => Math.min(count - 1, Math.floor((count * (angle + 1)) / 2)));
  const means = Array.from({ length: count }, (_, bin) => {
    const inside = angles.filter((_, i) => bins[i] === bin);
    return inside.reduce((sum, angle) => sum + angle) / inside.length;
  });
  const throughNorth = angles.map((angle) => (angle < 0 ? angle + 2 * Math.PI : angle));
  await expectToBe(azimuthColumns(count, throughNorth, pool), (amplitudes) =>
    bins.map((bin, i) => amplitudes[bin] + (amplitudes[count + bin] * count * (angles[i] - means[bin])) / 2),
  );
});

test.each([
  ["legendre", (x) => [1, x, (3 * x ** 2 - 1) / 2, (5 * x ** 3 - 3 * x) / 2]],
  ["harmonics", (x) => [Math.cos(x), Math.sin(x), Math.cos(2 * x), Math.sin(2 * x)]],
])("sets of any length each have their own %s", async (family, functionsOf) => {
  const lengths = [
    1,
    0,
    2047,
    2048,
    2049,
    3,
    70_001,
    ...Array.from({ length: 200 }, (_, set) => 1 + ((37 * set) % 150)),
  ];
  const edges = [0];
  for (const length of lengths) edges.push(edges.at(-1) + length);
  const sets = lengths.flatMap((length, set) => Array(length).fill(set));
  const x = uniform(sets.length);
  await expectToBe(familyColumns({ family, size: 4, edges, x }, pool), (amplitudes) =>
    sets.map((set, i) => functionsOf(x[i]).reduce((sum, value, j) => sum + amplitudes[4 * set + j] * value, 0)),
  );
});

test("the products of long vectors are their dot products", () => {
  const [left, right] = [0, 1].map(() => Array.from({ length: 5 }, () => uniform(1001)));
  const products = lowerProducts(left, right);
  for (let i = 0; i < 5; i++)
    for (let j = 0; j <= i; j++) expect(products[5 * i + j]).toBeCloseTo(dot(left[i], right[j]), 11);
});

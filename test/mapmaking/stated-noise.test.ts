import { expect, test } from "vitest";
import { noisePower } from "../../operators/noise/model.js";
import { noiseModelOf } from "../../src/mapmaking/detector.js";
import { withStatedNoise } from "../../src/mapmaking/stated-figures.js";

const RATE = 10;

/** The power at so many hertz, of the noise that is in force for 10⁵ samples. */
function powerOf(statedNoise, noise) {
  const data = { name: "data", length: 1e5, sampleRate: RATE, statedNoise };
  const settled = withStatedNoise({ data, noise: { fromFile: true, ...noise } });
  const power = noisePower(noiseModelOf({ data, noise: { ...settled, sampleRate: RATE } }));
  return (hertz) => power(hertz / RATE);
}

test("a given level scales a stated spectrum, and leaves a given one alone", () => {
  const spectrum = { frequency: [0.01, 0.1, 5], density: [8, 0.8, 0.8] };
  const stated = { sigma: 2, spectrum };
  expect([0.01, 1].map(powerOf(stated, {}))).toEqual([expect.closeTo(40, 9), expect.closeTo(4, 9)]);
  expect([0.01, 1].map(powerOf(stated, { sigma: 3 }))).toEqual([expect.closeTo(90, 9), expect.closeTo(9, 9)]);
  expect(powerOf({ sigma: 2 }, { sigma: 3, spectrum })(1)).toBeCloseTo(4, 9);
});

test("a knee levels off below its lowest frequency", () => {
  const power = powerOf({ sigma: 2, fKnee: 0.1, alpha: 2, fMin: 0.01 }, { sigma: 3 });
  for (const f of [1e-4, 0.003, 0.01, 0.07, 1, 5])
    expect(power(f) / ((9 * (f ** 2 + 0.1 ** 2)) / (f ** 2 + 0.01 ** 2))).toBeCloseTo(1, 2);
});

import { expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { dilate } from "../../operators/sphere/dilation.js";
import { pixelCentre, pixelCount } from "../../operators/sphere/healpix.js";

test.each([0.05, 0.3, 1.1])("marks what lies within %f of a mark, as a search of all pairs does", (radius) => {
  const nside = 8;
  const { uniform } = createRandom(1);
  const marks = new Uint8Array(pixelCount(nside)).map((_, pixel) => Number(pixel === 1 || uniform() < 0.005));
  const centres = [...marks.keys()].map((pixel) => pixelCentre(nside, pixel));
  const cosine = (a, b) =>
    Math.cos(a.theta) * Math.cos(b.theta) + Math.sin(a.theta) * Math.sin(b.theta) * Math.cos(a.phi - b.phi);
  const isNear = (own) => centres.some((other, pixel) => marks[pixel] && cosine(own, other) >= Math.cos(radius));
  expect([...dilate(marks, nside, radius)]).toEqual(centres.map((own) => Number(isNear(own))));
});

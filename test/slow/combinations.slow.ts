import { expect, test } from "vitest";
import { tryCombinations } from "../support/combinations.js";

test("300 more combinations of data and options give the sky, or a refusal that names a cause which holds", async () => {
  const { solved, refused, wrong } = await tryCombinations(24, 324);
  console.log({ solved, refused });
  expect(wrong).toEqual([]);
  expect(solved).toBeGreaterThan(150);
});

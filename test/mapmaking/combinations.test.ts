import { expect, test } from "vitest";
import { outcomeOf, tryCombinations } from "../support/combinations.js";

test("random combinations of data and options give the sky, or a refusal that names a cause which holds", async () => {
  const { solved, refused, wrong } = await tryCombinations(0, 24);
  expect(wrong).toEqual([]);
  expect([solved > 12, refused > 2]).toEqual([true, true]);
});

test("a ring set, a destriped detector, a bright mask and a split give the sky", async () => {
  const described = [
    { kind: "plain", noise: "baselines" },
    { kind: "ring set", noise: "white" },
  ];
  expect(await outcomeOf({ described, chosen: { lmax: 3, brightMask: true, split: "halves" } })).toBe("solved");
});

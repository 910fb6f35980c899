/** GRASP .cut files: for each cut a line of text, V_INI V_INC V_NUM C ICOMP ICUT NCOMP, and V_NUM lines of field. */
import { RADIANS } from "../../data/angles.js";
import { numbersOn } from "./detect.js";
import { BASES, type FarField, type FieldPoint, requireFarField, stokesOf } from "./field.js";
import type { Records } from "./records.js";

async function nextParameters(records: Records): Promise<number[] | undefined> {
  let text: string | undefined;
  for (let line = await records.line(); line !== undefined; line = await records.line()) {
    const numbers = numbersOn(line);
    if (numbers?.length === 7 && numbers.every(Number.isFinite)) return numbers;
    if (numbers && numbers.length > 1)
      records.refuse("a cut's seven parameters should come here. Export the field again");
    text = line;
  }
  if (text !== undefined) records.refuse("the file ends where a cut should start. It is truncated; copy it again");
  return undefined;
}

/** Field number `wanted`, from 1. Each further frequency repeats the same cuts, so a field ends where its first returns. */
export async function readCuts(records: Records, wanted: number): Promise<FarField> {
  const points: FieldPoint[] = [];
  const constants: number[] = [];
  const firstNumbers: number[] = [];
  let first: number[] | undefined;
  let fields = 0;
  for (let cut = await nextParameters(records); cut; cut = await nextParameters(records)) {
    const [start, increment, count, constant, icomp, icut, ncomp] = cut;
    first ??= cut;
    records.requireCount("V_NUM", count, 1);
    requireFarField(records, icomp, ncomp);
    if ((icut !== 1 && icut !== 2) || icut !== first[5]) {
      records.refuse(`ICUT is ${icut}; the cuts must be all polar (1) or all conical (2). Export spherical cuts`);
    }
    if (constant === first[3]) fields++;
    if (fields === wanted) constants.push(constant);
    for (let i = 0; i < count; i++) {
      const field = await records.numbers(4, "a field value");
      const [theta, phi] = icut === 1 ? [start + i * increment, constant] : [constant, start + i * increment];
      if (fields !== wanted) continue;
      firstNumbers.push(field[0]);
      points.push({
        theta: theta * RADIANS.deg,
        phi: phi * RADIANS.deg,
        stokes: stokesOf(icomp, field, phi * RADIANS.deg),
      });
    }
  }
  if (!first) records.refuse("there is no cut. Export the field again");
  const polar = first[5] === 1;
  const spacing = polar ? first[1] : (constants[constants.length - 1] - constants[0]) / (constants.length - 1);
  const description = `${constants.length} ${polar ? "polar" : "conical"} cuts of ${BASES[first[4]]} components`;
  return { points, step: Math.abs(spacing) * RADIANS.deg, description, fields, icomp: first[4], firstNumbers };
}

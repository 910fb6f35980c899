/** The unknowns of a fit, as named blocks in one vector. Nothing else knows where a block lies in it. */
import { identity, product, sideBySide, zero } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { total } from "../../../operators/algebra/vector.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { packedLength } from "../../../operators/sphere/packing.js";
import type { Group } from "../observations/groups.js";

/** A group's series are bilinear in these two, and every unknown changes one of them. */
export type Field = "sky" | "beam";

export interface Block {
  readonly name: string;
  readonly size: number;
  readonly field: Field;
  /**
   * The unknowns ↦ what they add to the packed field of a group; or nothing, if the group does not see them. A block
   * without this holds the field's own coefficients.
   */
  toField?(group: Group): LinearOperator | undefined;
}

export const coefficientsOf = (field: Field, shape: AlmShape): Block => ({
  name: field,
  size: packedLength(shape),
  field,
});

export interface Unknowns {
  readonly blocks: readonly Block[];
  readonly size: number;
  /** A view of one block's part of a vector. */
  partOf(name: string, vector: Float64Array): Float64Array;
  /** A new vector. The blocks that are not given are zero. */
  join(parts: Readonly<Record<string, Float64Array | undefined>>): Float64Array;
  /** A vector ↦ one block's part of it. */
  picking(name: string): LinearOperator;
}

export function unknownsOf(blocks: readonly Block[]): Unknowns {
  const spans = new Map<string, { first: number; end: number }>();
  for (const [i, { name, size }] of blocks.entries()) {
    const first = total(blocks.slice(0, i).map((block) => block.size));
    spans.set(name, { first, end: first + size });
  }
  const size = total(blocks.map((block) => block.size));
  function partOf(name: string, vector: Float64Array): Float64Array {
    const span = spans.get(name);
    if (!span) throw new Error(`There is no block of unknowns called ${name}.`);
    return vector.subarray(span.first, span.end);
  }
  return {
    blocks,
    size,
    partOf,
    join(parts) {
      const vector = new Float64Array(size);
      for (const [name, part] of Object.entries(parts)) if (part) partOf(name, vector).set(part);
      return vector;
    },
    picking(name) {
      const { size: rows } = blocks.find((block) => block.name === name) as Block;
      if (blocks.length === 1) return identity(rows);
      return sideBySide(...blocks.map((block) => (block.name === name ? identity(rows) : zero(rows, block.size))));
    },
  };
}

/** All unknowns ↦ what they add to one packed field of a group, which has so many numbers. */
export function intoField({ blocks }: Unknowns, field: Field, length: number, group: Group): LinearOperator {
  function mapOf(block: Block): LinearOperator | undefined {
    if (block.field !== field) return undefined;
    return block.toField ? block.toField(group) : identity(length);
  }
  return sideBySide(...blocks.map((block) => mapOf(block) ?? zero(length, block.size)));
}

/** `operator`, which takes a group's packed field, as a function of all unknowns. */
export function ofUnknowns(operator: LinearOperator, unknowns: Unknowns, field: Field, group: Group): LinearOperator {
  const [first, ...others] = unknowns.blocks;
  const isFieldItself = others.length === 0 && first.field === field && !first.toField;
  return isFieldItself ? operator : product(operator, intoField(unknowns, field, operator.columns, group));
}

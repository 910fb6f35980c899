import { createWignerTable, type Precision, type WignerTable, writeOrder } from "../kernels/wigner-table.js";
import type { WorkerPool } from "../parallel/pool.js";
import { defineTask } from "../parallel/task.js";
import { wignerD } from "./wigner.js";

interface TableJob {
  table: WignerTable;
  theta: number;
  orders: readonly number[];
  lastOrder: number;
}

const ORDERS_PER_PIECE = 16;

export const tabulateWigner = defineTask(
  import.meta.url,
  "tabulateWigner",
  ({ table, theta, orders, lastOrder }: TableJob) =>
    (piece) => {
      const first = table.firstOrder + piece * ORDERS_PER_PIECE;
      for (let n = first; n < first + ORDERS_PER_PIECE && n <= lastOrder; n++) {
        writeOrder(table, n, (slot) => wignerD(table.lmax, n, orders[slot], theta));
      }
    },
);

/** Operators of one size share their table for as long as any of them lives. */
const tables = new Map<string, WeakRef<WignerTable>>();

/** The table τ[l][n][slot] = d^l_{n, orders[slot]}(θ), for n = firstOrder … lastOrder. */
export async function wignerTable(
  lmax: number,
  theta: number,
  orders: readonly number[],
  [firstOrder, lastOrder]: [number, number],
  pool: WorkerPool,
  precision: Precision = "double",
): Promise<WignerTable> {
  const key = [precision, lmax, theta, firstOrder, lastOrder, ...orders].join();
  const known = tables.get(key)?.deref();
  if (known) return known;
  const table = createWignerTable(lmax, firstOrder, lastOrder, orders.length, precision);
  await pool.run(tabulateWigner, { table, theta, orders, lastOrder }, Math.ceil(table.orders / ORDERS_PER_PIECE));
  for (const [name, entry] of tables) if (!entry.deref()) tables.delete(name);
  tables.set(key, new WeakRef(table));
  return table;
}

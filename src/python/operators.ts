/** One operator, kept alive for Python. Requests and answers are lines of JSON; vectors go through files. */
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { LinearOperator } from "../../operators/algebra/operator.js";
import { concatenate } from "../../operators/algebra/vector.js";
import { accumulateMoments } from "../../operators/convolution/moments/accumulator.js";
import { limitsFor, momentOperator } from "../../operators/convolution/moments/moment-operator.js";
import type { WeightedSamples } from "../../operators/convolution/moments/records.js";
import { ordersOf } from "../../operators/convolution/series/series.js";
import { timestreamOperator } from "../../operators/convolution/timestream.js";
import { createPool, type WorkerPool } from "../../operators/parallel/pool.js";
import { sharedVector } from "../../operators/parallel/shared-memory.js";
import { type Alm, type AlmShape, createAlm } from "../../operators/sphere/alm.js";
import { packAlm, skyShape, unpackAlm } from "../../operators/sphere/packing.js";
import { skyPreconditioner } from "../../solvers/preconditioners/for-beam.js";
import { beamFiles, loadBeam } from "../cli/files/inputs.js";
import type { CommonFlags } from "../cli/options/common.js";
import { describeFailure } from "../cli/process/exit-status.js";
import { SILENT } from "../data/monitor.js";
import { readVector, writeVector } from "./vectors.js";

interface Problem {
  readonly samples: WeightedSamples;
  readonly beam: Alm;
  readonly lmax: number;
  readonly epsilon?: number;
  readonly pool: WorkerPool;
}

interface Made {
  readonly operator: LinearOperator;
  readonly preconditioner: LinearOperator;
  readonly rightHandSide?: Float64Array;
}

const KINDS = {
  async timestream(problem: Problem): Promise<Made> {
    const operator = await timestreamOperator({ ...problem, pointing: problem.samples });
    return { operator, preconditioner: await skyPreconditioner(problem) };
  },
  async moments(problem: Problem): Promise<Made> {
    const { samples, beam, lmax, epsilon, pool } = problem;
    const limits = limitsFor({ lmax, orders: ordersOf(beam, lmax) });
    const moments = await accumulateMoments(samples, { ...limits, epsilon, pool });
    const operator = await momentOperator({ ...problem, moments });
    const preconditioner = await skyPreconditioner({ ...problem, moments });
    return { operator, preconditioner, rightHandSide: operator.rightHandSide };
  },
};

interface Creation extends CommonFlags {
  readonly kind: keyof typeof KINDS;
  readonly beam: string;
  /** The samples' columns, each in the file of its name. */
  readonly columns: readonly string[];
}

/** Each reads the file "input" and writes the file "output", and gives the length of that. */
type Functions = Record<string, () => Promise<number>>;

function functionsOf(made: Made, shape: AlmShape, scratch: string): Functions {
  const { operator, preconditioner, rightHandSide } = made;
  const [input, output] = ["input", "output"].map((name) => join(scratch, name));
  const [sky, result] = [sharedVector(operator.columns), sharedVector(operator.rows)];
  const alm = createAlm(shape.lmax, shape.mmax, shape.components);
  const answer = (vector: Float64Array): number => {
    writeVector(output, vector);
    return vector.length;
  };
  return {
    forward: async () => answer(await operator.forward(readVector(input, sky), result)),
    adjoint: async () => answer(await operator.adjoint(readVector(input, result), sky)),
    precondition: async () => answer(await preconditioner.forward(readVector(input, sky))),
    unpack: async () => answer(concatenate(unpackAlm(readVector(input, sky), shape).components)),
    async pack() {
      const { length } = alm.components[0];
      const values = readVector(input, new Float64Array(length * shape.components));
      const components = alm.components.map((_, c) => values.subarray(c * length, (c + 1) * length));
      return answer(packAlm({ ...alm, components }));
    },
    ...(rightHandSide && { rightHandSide: async () => answer(rightHandSide) }),
  };
}

async function create(request: Creation, scratch: string): Promise<[Functions, object]> {
  const pool = createPool({ threads: request.threads });
  const warnings: string[] = [];
  const monitor = { ...SILENT, warn: (text: string) => warnings.push(text) };
  beamFiles(request.beam);
  const beam = await loadBeam(request.beam, { ...request, polarised: !request.temperatureOnly }, { pool, monitor });
  const samples = Object.fromEntries(request.columns.map((name) => [name, readVector(join(scratch, name))]));
  const { lmax = beam.lmax, epsilon } = request;
  const made = await KINDS[request.kind]({ samples: samples as unknown as WeightedSamples, beam, lmax, epsilon, pool });
  const shape = skyShape(lmax, beam.components.length);
  const { rows, columns } = made.operator;
  return [functionsOf(made, shape, scratch), { ...shape, rows, columns, warnings }];
}

/** The first request creates the operator, and each later one names a function of it. */
export function serveOperators(scratch: string): void {
  let functions: Functions | undefined;
  async function answerTo(line: string): Promise<object> {
    if (functions) return { length: await functions[JSON.parse(line).call]() };
    const [created, description] = await create(JSON.parse(line), scratch);
    functions = created;
    return description;
  }
  // Not awaited line by line, so that the end of the input is seen while a call is under way.
  createInterface({ input: process.stdin }).on("line", async (line) => {
    const answer = await answerTo(line).catch((error) => ({ failure: describeFailure(error) }));
    process.stdout.write(`${JSON.stringify(answer)}\n`);
  });
}

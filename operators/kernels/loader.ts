import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { InputError } from "../errors.js";
import { measuringReservation } from "../parallel/address-space.js";
import { copyRun } from "./copy.js";

type KernelName =
  | "addColumn"
  | "addVectors"
  | "analyseMeridians"
  | "analysePairedMeridians"
  | "analysePairedRings"
  | "analyseRing"
  | "anglesOfRotations"
  | "applyNorms"
  | "arrangeRecords"
  | "binRecords"
  | "chebyshevSums"
  | "contractToBeam"
  | "contractToSky"
  | "dotColumns"
  | "drainRow"
  | "evaluateArc"
  | "evaluateLines"
  | "fft"
  | "fillChebyshevTable"
  | "fillRow"
  | "filterBlocks"
  | "foldStream"
  | "furthestBeyond"
  | "fusedProbe"
  | "heapStart"
  | "linkTwins"
  | "listArranged"
  | "mixWeights"
  | "multiplyAdd"
  | "multiplyFields"
  | "narrowTerms"
  | "pairUp"
  | "pixelsOfRotations"
  | "projectOnLines"
  | "ramp"
  | "recur"
  | "rotationsOfAngles"
  | "scaleAdd"
  | "seriesToSums"
  | "sortByLongitude"
  | "sumOverDegrees"
  | "sumOverOrders"
  | "sumRuns"
  | "sumSingleOverDegrees"
  | "sumSingleOverOrders"
  | "sumWords"
  | "sumsToSeries"
  | "synthesiseMeridians"
  | "synthesisePairedMeridians"
  | "synthesisePairedRings"
  | "synthesiseRing"
  | "turnElements"
  | "turnRotations"
  | "turnSums"
  | "unfoldStream"
  | "unitCircle"
  | "visitSamples"
  | "weighPairedRings"
  | "weighRing"
  | "weighStokes"
  | "widenTerms";

/** A function of assembly/index.ts. Its arguments are numbers and byte addresses. */
export type Kernel = (...args: number[]) => number;

export type Kernels = Record<KernelName, Kernel>;

interface Memory {
  buffer: ArrayBuffer;
  grow(pages: number): number;
}

declare const WebAssembly: {
  validate(binary: Uint8Array): boolean;
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object) => { exports: Kernels & { memory: Memory } };
};

const PAGE = 65536;
/** Addresses cross into the kernels as signed 32-bit integers. */
const MOST_BYTES = 2 ** 31 - PAGE;

type Instance = Kernels & { memory: Memory };

/** With fused multiply-add if the engine has it, unless UNBEAM_FMA is 0. Node 20 keeps it behind a flag. */
function instantiate(): Instance {
  const read = (name: string): Uint8Array => readFileSync(new URL(name, import.meta.url));
  const start = (binary: Uint8Array): Instance => new WebAssembly.Instance(new WebAssembly.Module(binary)).exports;
  if (process.env.UNBEAM_FMA !== "0") {
    const binary = read("fused.wasm");
    if (process.version.startsWith("v20.") && !WebAssembly.validate(binary))
      setFlagsFromString("--experimental-wasm-relaxed-simd");
    const fused = WebAssembly.validate(binary) ? start(binary) : undefined;
    if (fused?.fusedProbe(2, 3, 5, 70) === 61) return fused;
  }
  return start(read("plain.wasm"));
}

let instance: Instance | undefined;

/** What a region starts with: a number of doubles, holding leftovers; or data to copy in. */
export type Region = number | Float64Array | Int32Array;

export interface Workspace<Name extends string> {
  kernels: Kernels;
  /** The regions as doubles. A view's `byteOffset` is its address. */
  views: Record<Name, Float64Array>;
  at: Record<Name, number>;
}

/** Lays regions out in this thread's kernel memory. A thread has one workspace at a time: this one ends the last. */
export function openWorkspace<Name extends string>(regions: Record<Name, Region>): Workspace<Name> {
  instance ??= measuringReservation(instantiate);
  const names = Object.keys(regions) as Name[];
  const doubles = (region: Region): number => (typeof region === "number" ? region : Math.ceil(region.byteLength / 8));
  const at = {} as Record<Name, number>;
  let end = instance.heapStart();
  for (const name of names) {
    at[name] = 64 * Math.ceil(end / 64);
    end = at[name] + 8 * doubles(regions[name]);
  }
  if (end > MOST_BYTES) {
    throw new InputError(`A kernel needs ${(end / 2 ** 30).toFixed(1)} GiB, over its 2 GiB; lower lmax or kmax.`);
  }
  const { memory } = instance;
  if (end > memory.buffer.byteLength) memory.grow(Math.ceil((end - memory.buffer.byteLength) / PAGE));
  const views = {} as Record<Name, Float64Array>;
  for (const name of names) {
    const region: Region = regions[name];
    views[name] = new Float64Array(memory.buffer, at[name], doubles(region));
    if (region instanceof Float64Array) copyRun(views[name], region);
    if (region instanceof Int32Array) new Int32Array(memory.buffer, at[name]).set(region);
  }
  return { kernels: instance, views, at };
}

/** The system's MPI library, with the differences between its two binary interfaces put aside. */
import { createRequire } from "node:module";
import { InputError } from "../errors.js";

export type MpiFamily = "openmpi" | "mpich";

/** The part of koffi that is used. It is declared here so that the build does without the optional package. */
interface Koffi {
  load(path: string, options: { global: boolean }): NativeLibrary;
  address(pointer: unknown): bigint;
}

interface NativeLibrary {
  func(name: string, result: string, parameters: string[]): (...values: unknown[]) => number;
  symbol(name: string, type: string): unknown;
}

const FILES: Record<MpiFamily, string[]> = {
  openmpi: ["libmpi.so.40", "libmpi.40.dylib"],
  mpich: ["libmpich.so.12", "libmpi.so.12", "libmpi_cray.so.12", "libmpi.12.dylib"],
};

/** Open MPI's handles are the addresses of these symbols, and MPICH's are these integers. */
const HANDLES = {
  world: ["ompi_mpi_comm_world", 0x44000000],
  double: ["ompi_mpi_double", 0x4c00080b],
  byte: ["ompi_mpi_byte", 0x4c00010d],
  sum: ["ompi_mpi_op_sum", 0x58000003],
  max: ["ompi_mpi_op_max", 0x58000001],
  noInfo: ["ompi_mpi_info_null", 0x1c000000],
} as const;

const CONSTANTS = {
  openmpi: { inPlace: 1, anySource: -1, sharedMemory: 0 },
  mpich: { inPlace: -1, anySource: -2, sharedMemory: 1 },
};

/** The parameters of MPI_<name>: h is a handle, i an int, p an array, and a an address given as a number. */
const SIGNATURES = {
  Init_thread: "ppip",
  Finalize: "",
  Abort: "hi",
  Comm_rank: "hp",
  Comm_size: "hp",
  Comm_split_type: "hiihp",
  Allreduce: "apihhh",
  Iallreduce: "apihhhp",
  Bcast: "pihih",
  Isend: "pihiihp",
  Iprobe: "iihpp",
  Recv: "pihiihp",
  Test: "ppp",
};

export type Handle = number | bigint;

export interface MpiLibrary extends Record<keyof typeof HANDLES, Handle> {
  readonly path: string;
  readonly inPlace: number;
  readonly anySource: number;
  readonly sharedMemory: number;
  call(name: keyof typeof SIGNATURES, ...values: unknown[]): void;
  /** Room for a handle that a call gives back. */
  handleSlot(): Int32Array | BigUint64Array;
  /** Has the system kill this process in `seconds`, even inside a call; 0 cancels that. */
  alarm(seconds: number): void;
}

function loadKoffi(): Koffi {
  try {
    return createRequire(import.meta.url)("koffi");
  } catch (error) {
    const [reason] = (error as Error).message.split("\n");
    throw new InputError(`MPI needs the package koffi (${reason}). Install unbeam with its optional dependencies.`);
  }
}

/** Told from the library itself, since a handle of the wrong family would crash it. */
function familyOf(library: NativeLibrary, path: string): MpiFamily {
  const version = Buffer.alloc(2 ** 16);
  try {
    library.func("MPI_Get_library_version", "int", ["void *", "void *"])(version, new Int32Array(1));
  } catch {
    // It is no library of MPI 3 or later, which the message below covers.
  }
  const family = familyNamedIn(version.toString());
  if (family) return family;
  throw new InputError(`${path} is neither Open MPI nor of the MPICH family. Name another in UNBEAM_MPI_LIBRARY.`);
}

export function familyNamedIn(version: string): "openmpi" | "mpich" | undefined {
  if (/^(Open|IBM Spectrum) MPI/.test(version)) return "openmpi";
  return /MPICH|MVAPICH|Intel\(R\) MPI|ParaStation MPI/.test(version) ? "mpich" : undefined;
}

function bind(koffi: Koffi, library: NativeLibrary, path: string): MpiLibrary {
  const family = familyOf(library, path);
  const open = family === "openmpi";
  const types: Record<string, string> = { h: open ? "uintptr_t" : "int", i: "int", p: "void *", a: "intptr_t" };
  const functions = Object.fromEntries(
    Object.entries(SIGNATURES).map(([name, letters]) => {
      const parameters = [...letters].map((letter) => types[letter]);
      return [name, library.func(`MPI_${name}`, "int", parameters)];
    }),
  );
  const handles = Object.entries(HANDLES).map(([name, [symbol, value]]) => [
    name,
    open ? koffi.address(library.symbol(symbol, "void *")) : value,
  ]);
  return {
    path,
    ...(Object.fromEntries(handles) as Record<keyof typeof HANDLES, Handle>),
    ...CONSTANTS[family],
    handleSlot: () => (open ? new BigUint64Array(1) : new Int32Array(1)),
    alarm: library.func("alarm", "unsigned int", ["unsigned int"]),
    call(name, ...values) {
      const code = functions[name](...values);
      if (code !== 0) throw new Error(`MPI_${name} of ${path} failed with code ${code}.`);
    },
  };
}

/** Loads the library `named`, or else the first that the system has of `families`. */
export function loadMpi(families: readonly MpiFamily[], named?: string): MpiLibrary {
  const koffi = loadKoffi();
  // UCX, which both families may load, would hook brk and mmap under Node's running threads, and corrupt the heap.
  process.env.UCX_MEM_EVENTS ??= "no";
  const paths = named ? [named] : families.flatMap((family) => FILES[family]);
  const reasons: string[] = [];
  for (const path of paths) {
    let library: NativeLibrary;
    try {
      // Open MPI's plug-ins look for its symbols among the global ones.
      library = koffi.load(path, { global: true });
    } catch (error) {
      reasons.push((error as Error).message);
      continue;
    }
    return bind(koffi, library, path);
  }
  throw new InputError(
    `unbeam could load no MPI library; it tried ${paths.join(", ")} (${reasons[0]}). ` +
      "Install MPI or load its module, or give the library's path in UNBEAM_MPI_LIBRARY.",
  );
}

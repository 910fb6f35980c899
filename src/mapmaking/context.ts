import { checkEpsilon, DEFAULT_EPSILON } from "../../operators/convolution/sampling/grid.js";
import { startWorkers } from "../../operators/kernels/start-workers.js";
import { type Communicator, SINGLE_PROCESS } from "../../operators/parallel/communicator.js";
import { memoryLimit } from "../../operators/parallel/memory.js";
import { defaultPool, type WorkerPool } from "../../operators/parallel/pool.js";
import { checkNside, type HealpixMap, MAX_NSIDE, reorderMap } from "../../operators/sphere/healpix.js";
import type { Checkpoints } from "../data/checkpoints.js";
import type { Frame, Labels } from "../data/labels.js";
import { type Monitor, SILENT } from "../data/monitor.js";
import { type Detector, isStored, isStreamed, type Part } from "./detector.js";
import { commonLabels } from "./labels.js";
import { type DetectorNeeds, settleDetectors } from "./settling.js";

export const METHODS = ["auto", "direct", "moments"] as const;

/** How the samples are gone through, for a sky, a beam or moments. */
export interface ObservationOptions {
  detectors: readonly Detector[];
  /** The operators' accuracy. Default 1e-7. */
  epsilon?: number;
  /** "direct" visits the samples in every iteration, and "moments" only once. Default: the quicker that fits. */
  method?: (typeof METHODS)[number];
  /** Samples that point into a pixel holding 0 (anything below ½, or UNSEEN) are dropped. */
  mask?: HealpixMap & Labels;
  /** Samples that point into a pixel holding 0 are left out of the fits of noise and templates, and still mapped. */
  brightMask?: HealpixMap & Labels;
  /** For the detectors that have none of their own. */
  templates?: readonly string[];
  /** Gives every detector's noise `fromFile`. */
  noise?: "from-file";
  /** The frame of the result. Default: the first detector's. */
  frame?: Frame;
  /** Of the maps. Default: the least power of two that is at least lmax/2. */
  nside?: number;
  /** Bytes that this process may use. Default: its share of the machine's. */
  maxMemory?: number;
  pool?: WorkerPool;
  /** Every process is given all detectors, and reads only its share. */
  communicator?: Communicator;
  monitor?: Monitor;
  signal?: AbortSignal;
  checkpoints?: Checkpoints;
}

type Defaulted = "epsilon" | "method" | "maxMemory" | "pool" | "communicator" | "monitor";

/** The options with their defaults, and the unit and frame that all data are brought to. */
export interface Context
  extends Omit<ObservationOptions, Defaulted | "brightMask">,
    Required<Pick<ObservationOptions, Defaulted>> {
  readonly unit?: string;
  /** Its samples are dropped; or with `keepsSamples`, they stay with no weight. */
  readonly brightMask?: HealpixMap & Labels & { readonly keepsSamples?: boolean };
  /** The worst epsilon, of this run and of the stored moments in it, and the lowest nside of those. */
  readonly coarsest: { epsilon: number; nside: number };
  /** Whether a pass also reduces each part of the detectors' split. */
  readonly isSplit?: boolean;
  /** Only the samples of this part count. */
  readonly part?: Part;
  /** What is to follow the solve: about how many more, and the bytes that their results take. */
  readonly later?: { readonly solves: number; readonly bytes: number };
}

export function defaultNside(lmax: number): number {
  return Math.min(MAX_NSIDE, 2 ** Math.max(1, Math.ceil(Math.log2(lmax / 2))));
}

/** Fine enough for a solve up to `band`, and a whole number of halvings from the maps' nside, if that is given. */
export function binningNside({ nside, coarsest }: Context, band: number): number {
  let fine = nside ?? defaultNside(band);
  while (2 * fine < band && 2 * fine <= MAX_NSIDE) fine *= 2;
  return Math.min(fine, coarsest.nside);
}

export async function contextOf(options: ObservationOptions, needs: DetectorNeeds = {}): Promise<Context> {
  const { epsilon = DEFAULT_EPSILON, method = "auto", nside, pool = defaultPool() } = options;
  const { communicator = SINGLE_PROCESS, monitor = SILENT, maxMemory = memoryLimit() / communicator.sharing } = options;
  checkEpsilon(epsilon);
  if (nside !== undefined) checkNside(nside);
  startWorkers(pool);
  const given = options.detectors.map((detector) => ({
    ...detector,
    templates: detector.templates ?? options.templates,
    noise: options.noise === "from-file" ? { ...detector.noise, fromFile: true } : detector.noise,
  }));
  const labels = commonLabels(options, monitor);
  const detectors = await settleDetectors(
    given,
    { ...needs, hasMask: Boolean(options.mask ?? options.brightMask) },
    monitor,
  );
  const stored = detectors.map(({ data }) => data).filter(isStored);
  const coarsest = {
    epsilon: stored.reduce((worst, file) => Math.max(worst, file.epsilon), detectors.some(isStreamed) ? epsilon : 0),
    nside: stored.reduce((least, file) => Math.min(least, file.nside), Infinity),
  };
  const [mask, brightMask] = [options.mask, options.brightMask].map(
    (map) => map && { ...map, ...reorderMap(map, "RING") },
  );
  return {
    ...options,
    ...labels,
    detectors,
    mask,
    brightMask,
    coarsest,
    epsilon,
    method,
    pool,
    communicator,
    monitor,
    maxMemory,
  };
}

export interface StoppingOptions {
  /** The relative residual to reach. By default noisy data stop at Δχ² < 0.01, and others at a residual of 1e-8. */
  tolerance?: number;
  /** Default 1000. */
  maxIterations?: number;
}

import { addScaled, scaleInPlace, total } from "../../operators/algebra/vector.js";
import { samplingAlong } from "../../operators/convolution/paths/thinned-sampling.js";
import { DEFAULT_EPSILON } from "../../operators/convolution/sampling/grid.js";
import { planLengthOf } from "../../operators/convolution/sampling/sampling.js";
import { seriesLength } from "../../operators/convolution/series/series.js";
import { InputError } from "../../operators/errors.js";
import { requireMemory } from "../../operators/parallel/memory.js";
import { defaultPool, type WorkerPool } from "../../operators/parallel/pool.js";
import { allocatorWithin, sharedVector } from "../../operators/parallel/shared-memory.js";
import { type Alm, type AlmShape, checkAlm } from "../../operators/sphere/alm.js";
import { packAlm, skyShape } from "../../operators/sphere/packing.js";
import { rotateAlm } from "../../operators/sphere/rotation.js";
import { reachOf } from "../../operators/time/response.js";
import { frameRotation } from "../data/frames.js";
import type { Labels } from "../data/labels.js";
import { shortcutsOf } from "../data/shortcuts.js";
import { type OptionalColumn, type Samples, sliceSamples, type Timestream } from "../data/timestream.js";
import { conversionFactor } from "../data/units.js";
import { sampleRateOf } from "../instrument/clock.js";
import { clearInvalid } from "../instrument/gaps.js";
import { beamsOf, completeInstrument, type Instrument, respondsInTime } from "../instrument/instrument.js";
import { layersOf, skyToLayers } from "../instrument/layers.js";
import { opticsOf } from "../instrument/optics.js";
import { timelineOf, timeResponseOf } from "../instrument/timeline.js";
import { type Imperfections, withImperfections } from "./instrument-errors.js";
import type { NoiseSource } from "./noise.js";
import { overlappingBatches } from "./overlapping-batches.js";

export interface ObserveOptions extends Instrument, Imperfections {
  /** It is rotated to the frame of the pointings if both have one, and otherwise taken to be in it. */
  sky: Alm & Labels;
  /** Its flags, weights, times and plate angles are kept, its polarisation applies to the beam, and its signal is replaced. */
  pointing: Timestream;
  /** Makes the noise, anew for each reading of the result. */
  noise?: () => NoiseSource;
  epsilon?: number;
  /** Whether smooth paths are visited only at their nodes, where that pays. Default true. */
  thinning?: boolean;
  pool?: WorkerPool;
}

/** Makes the FFTs that each batch costs worthwhile. */
const BATCH = 2 ** 22;

/** Sky and beams meet at the lower of their limits. */
function commonShape(sky: Alm, instrument: Instrument): AlmShape {
  const beams = beamsOf(instrument);
  if (beams.length === 0) throw new InputError("There is no beam to observe with. Give a beam, or a modulation.");
  for (const beam of beams) checkAlm("The beam", beam);
  const lmax = Math.max(...beams.map((beam) => beam.lmax));
  const components = Math.max(...beams.map((beam) => beam.components.length));
  return skyShape(Math.min(sky.lmax, lmax), Math.min(sky.components.length, components));
}

/** What a detector records along its pointings, made a batch at a time. Sky and beam meet at the lower of their limits. */
export async function observe(options: ObserveOptions): Promise<Timestream> {
  const { pointing, noise, epsilon = DEFAULT_EPSILON, thinning = true, pool = defaultPool() } = options;
  const { unit, frame } = options.sky;
  const given = completeInstrument({ ...options, data: pointing }, pointing);
  checkAlm("The sky", options.sky);
  const { observer, sky: seen, finish } = await withImperfections(given, options.sky, options, unit);
  const rotation = frame && pointing.frame && frame !== pointing.frame && frameRotation(frame, pointing.frame);
  const sky = rotation ? await rotateAlm(seen, rotation, { pool }) : seen;
  const weightFactor = pointing.columns.includes("weight") ? conversionFactor(unit, pointing.unit, "The sky") ** 2 : 1;
  const sampleRate = observer.timeConstant ? await sampleRateOf(pointing, "a time constant") : undefined;
  const response = timeResponseOf(observer, sampleRate);
  const overlap = response ? reachOf(response) : 0;
  const size = Math.max(1, Math.min(pointing.length, observer.timeOperator ? Infinity : BATCH + 2 * overlap));

  const shape = commonShape(sky, observer);
  const optics = opticsOf([observer], shape.components);
  const layers = layersOf(optics.beams(observer, shape), epsilon);
  const planLength = planLengthOf(optics.products ? layers[0].beams.length : 0);
  const bytes = 26 * total(layers.map(seriesLength)) + (60 + 16 * planLength) * size;
  requireMemory(bytes, "This simulation", (option) => `Lower ${option("lmax")} or ${option("kmax")}.`);
  const series: Float64Array[] = [];
  for (const layer of layers) {
    const convolution = await skyToLayers([layer], shape, pool);
    series.push(await convolution.forward(packAlm(sky, shape), sharedVector(convolution.rows)));
  }
  const { rounding } = shortcutsOf(pointing);

  /** Returns the function that gives the signal of a batch, in an array that the next batch overwrites. */
  function openSignal(): (samples: Samples, start: number) => Promise<Float64Array> {
    const factorsAt = optics.factors(observer);
    const [planRoom, signals, values] = [Math.ceil(planLength * size), size, size].map(sharedVector);
    return async (samples, start) => {
      const { length } = samples.theta;
      const timeline =
        respondsInTime(observer) && timelineOf(samples, observer, { name: pointing.name, sampleRate, pool });
      clearInvalid(samples);
      const psi = observer.turn ? samples.psi.map((angle) => angle + (observer.turn ?? 0)) : samples.psi;
      const turned = { ...samples, psi, factors: factorsAt(samples, start) };
      const signal = signals.subarray(0, length).fill(0);
      const work = values.subarray(0, length);
      for (const [i, layer] of layers.entries()) {
        const way = { epsilon: layer.epsilon, thinning, rounding, memory: allocatorWithin(planRoom), pool };
        const sampling = await samplingAlong(layer, turned, way);
        addScaled(signal, 1, await sampling.forward(series[i], work));
      }
      return timeline ? timeline.response.forward(signal, work) : signal;
    };
  }

  async function* chunks(start = 0): AsyncGenerator<Samples> {
    const signalOf = openSignal();
    const addNoise = noise?.();
    for await (const { samples, row, first, end } of overlappingBatches(pointing, size, overlap)) {
      const batch = { ...samples, signal: await signalOf(samples, row) };
      finish(batch, row);
      const own = sliceSamples(batch, first, end);
      addNoise?.(own.signal as Float64Array);
      const weight = own.weight && scaleInPlace(own.weight.slice(), weightFactor);
      if (row + end > start)
        yield sliceSamples({ ...own, ...(weight && { weight }) }, Math.max(0, start - row - first));
    }
  }
  const columns = [...new Set<OptionalColumn>(["signal", ...pointing.columns])];
  const { polarisationAngle = pointing.polarisationAngle, polarisationEfficiency = pointing.polarisationEfficiency } =
    options;
  return { ...pointing, polarisationAngle, polarisationEfficiency, mueller: observer.mueller, unit, columns, chunks };
}

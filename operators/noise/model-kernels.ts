/** The kernels of a noise model, which a streamed solve asks for again in every block of every iteration. */
import { isDeepStrictEqual } from "node:util";
import { type InverseKernel, inverseKernels } from "./inverse-kernel.js";
import { type NoiseModel, noisePower } from "./model.js";

type KernelFor = (length: number) => InverseKernel;

/** A copy of all that a model says. */
function figuresOf(model: NoiseModel): unknown[] {
  if (!("density" in model)) return [model.sampleRate, model.sigma, model.fKnee, model.alpha];
  return [model.sampleRate, Float64Array.from(model.frequency), Float64Array.from(model.density)];
}

/** So many detectors' blocks may come in turn. */
const MODELS_KEPT = 4;
const recent: { figures: unknown[]; kernelFor: KernelFor }[] = [];

function rememberedKernels(model: NoiseModel, longestReach: number, stride: number): KernelFor {
  const figures = [longestReach, stride, ...figuresOf(model)];
  const known = recent.find((entry) => isDeepStrictEqual(entry.figures, figures));
  if (known) return known.kernelFor;
  const power = noisePower(model);
  const kernelFor = inverseKernels((frequency) => power(frequency / stride), longestReach);
  recent.unshift({ figures, kernelFor });
  recent.splice(MODELS_KEPT);
  return kernelFor;
}

function times(weight: number, kernel: InverseKernel): InverseKernel {
  return { ...kernel, response: kernel.response.map((gain) => weight * gain), diagonal: weight * kernel.diagonal };
}

/** As `inverseKernels`, for `weight` over the model's power, at every `stride`-th sample. */
export function modelKernels(model: NoiseModel, weight: number, longestReach: number, stride = 1): KernelFor {
  const kernelFor = rememberedKernels(model, longestReach, stride);
  if (weight === 1) return kernelFor;
  const weighted = new Map<InverseKernel, InverseKernel>();
  return (length) => {
    const plain = kernelFor(length);
    const kernel = weighted.get(plain) ?? times(weight, plain);
    weighted.set(plain, kernel);
    return kernel;
  };
}

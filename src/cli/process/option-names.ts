/** The library's options as the command and Python spell them. */
import type { OptionNamer } from "../../../operators/wording.js";

/** Those whose flag is not their own name with dashes. */
const FLAGS: Record<string, string> = {
  communicator: "mpi",
  frame: "output-frame",
  templates: "template",
  "data.frame": "frame",
  "data.unit": "unit",
  "data.epoch": "epoch",
  "data.columns": "columns",
  "noise.sigma": "sigma",
  "noise.fKnee": "f-knee",
  "noise.baseline": "baseline",
  "noise.sampleRate": "sample-rate",
};

const dashed = (name: string): string =>
  FLAGS[name] ?? name.replace(".", "-").replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);

export const asFlag: OptionNamer = (name, value) => `--${dashed(name)}${value === undefined ? "" : ` ${value}`}`;

export const asKeyword: OptionNamer = (name, value) => {
  // A call from Python runs by itself.
  if (name === "communicator") return `the command's ${asFlag(name)}`;
  const keyword = dashed(name).replaceAll("-", "_");
  return value === undefined ? `${keyword}=` : `${keyword}=${JSON.stringify(value)}`;
};

/** The process that Python starts sets UNBEAM_CALLER. */
export const callersOptionNames = (): OptionNamer => (process.env.UNBEAM_CALLER === "python" ? asKeyword : asFlag);

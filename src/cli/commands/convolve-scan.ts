/** The flags of `convolve` that choose a scan. */
import { type Command, Option } from "commander";
import {
  AXIS_NAMES,
  type ExactScan,
  type RingSetGeometry,
  ringSetGeometry,
} from "../../../operators/convolution/torus/geometry.js";
import { InputError } from "../../../operators/errors.js";
import { angle, integer } from "../options/common.js";

export interface ScanFlags {
  thetaE?: number;
  theta?: number;
  omega?: number;
  allOmega?: boolean;
  phiE?: number;
  thetaP?: number;
  wobble?: number;
  wobbleCycles: number;
  latitude?: boolean;
  total?: boolean;
  half?: boolean;
  shape?: number[];
}

/** Radians, from degrees between 0 and 180. */
export function addScanOptions(command: Command): Command {
  const polar = (flag: string, help: string): Option =>
    new Option(`${flag} <DEG>`, help).argParser(angle(flag, "deg", 0, Math.PI));
  const any = (flag: string, help: string): Option => new Option(`${flag} <DEG>`, help).argParser(angle(flag));
  const variants = [
    new Option("--all-omega", "every turn of the beam too: (φE, φ, ω)").conflicts("omega"),
    any("--phi-e", "only the ring whose centre has this longitude: (φ)"),
    polar("--theta-p", "centres that precess on circles of this radius: (φE, φP, φ)"),
    polar("--wobble", "add this times sin(N·φE) to θE: (φE, φ)"),
    new Option("--latitude", "every turn of the beam at colatitude θE: (φE, ω)").conflicts(["theta", "omega"]),
    new Option("--total", "every orientation, θE = θ = 90°: (φE, φ, ω)").conflicts(["thetaE", "theta", "omega"]),
  ];
  for (const [i, option] of variants.entries()) option.conflicts(variants.slice(i + 1).map((o) => o.attributeName()));
  const options = [
    polar("--theta-e", "the colatitude θE of the rings' centres"),
    polar("--theta", "the radius of the rings; with --theta-e alone, a basic scan: (φE, φ)"),
    any("--omega", "a fixed turn of the beam about its axis (default: 0)"),
    ...variants,
    new Option("--half", "with --total, only φ ≤ 180°, which has each orientation once"),
    new Option("--wobble-cycles <N>", "the N of --wobble").argParser(integer(1)).default(2),
    new Option("--shape <N,...>", "samples round each axis (default: 2·lmax + 1 or a few more)").argParser((text) =>
      text.split(/[,x×]/).map(integer(1, 2 ** 22)),
    ),
  ];
  for (const option of options) command.addOption(option.helpGroup("The scan, and the axes of the image:"));
  return command;
}

/** The scan without its wobble, which depends on the number of rings. */
export function scanOf(flags: ScanFlags): Exclude<ExactScan, { kind: "wobbling" }> {
  const { thetaE, theta, omega = 0, phiE, thetaP, wobble = 0, half = false } = flags;
  if (flags.total) return { kind: "total", half };
  if (half) throw new InputError("--half applies only to --total; leave it out.");
  if (thetaE !== undefined && flags.latitude) return { kind: "latitude", thetaE };
  if (thetaE === undefined || theta === undefined) {
    throw new InputError("Give a scan: --theta-e with --theta, --theta-e with --latitude, or --total.");
  }
  if (wobble > Math.min(thetaE, Math.PI - thetaE)) {
    throw new InputError("--wobble takes --theta-e beyond a pole; keep θE between 0 and 180 degrees.");
  }
  if (flags.allOmega) return { kind: "torus", thetaE, theta };
  if (phiE !== undefined) return { kind: "ring", thetaE, phiE, theta, omega };
  if (thetaP !== undefined) return { kind: "precessing", thetaE, thetaP, theta, omega };
  return { kind: "basic", thetaE, theta, omega };
}

export function geometryOf(flags: ScanFlags, lmax: number, kmax: number): RingSetGeometry {
  const scan = scanOf(flags);
  const { shape = ringSetGeometry(scan, lmax, kmax).shape, wobble, wobbleCycles } = flags;
  const names = AXIS_NAMES[scan.kind];
  if (shape.length !== names.length) {
    throw new InputError(`--shape is ${shape}; give a number for each of ${names.join(", ")}.`);
  }
  if (scan.kind !== "basic" || wobble === undefined) return { ...scan, shape };
  const thetaE = Array.from(
    { length: shape[0] },
    (_, j) => scan.thetaE + wobble * Math.sin((2 * Math.PI * wobbleCycles * j) / shape[0]),
  );
  return { ...scan, kind: "wobbling", thetaE, shape };
}

/** Whether a scan is local, and so says nothing of the beam far from its axis. */
import type { Timestream } from "../../data/timestream.js";

/** Radians. A raster's corners are at most this far apart. */
const WIDEST = 1.6;
const STRIDE = 16;

async function isLocal(data: Timestream): Promise<boolean> {
  let first: { theta: number; phi: number } | undefined;
  for await (const { theta, phi, flag } of data.chunks()) {
    for (let i = 0; i < theta.length; i += STRIDE) {
      if (flag?.[i]) continue;
      first ??= { theta: theta[i], phi: phi[i] };
      const along = Math.cos(first.theta) * Math.cos(theta[i]);
      const across = Math.sin(first.theta) * Math.sin(theta[i]) * Math.cos(phi[i] - first.phi);
      if (along + across < Math.cos(WIDEST)) return false;
    }
  }
  return true;
}

/** It reads the pointings, until one is far from the first of its timestream. */
export async function areLocal(all: readonly Timestream[]): Promise<boolean> {
  for (const data of all) if (!(await isLocal(data))) return false;
  return true;
}

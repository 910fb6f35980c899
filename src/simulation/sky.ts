import { createRandom } from "../../operators/algebra/random.js";
import { InputError, requireInteger, requireNumber } from "../../operators/errors.js";
import { type Alm, almIndex, createAlm, MAX_LMAX } from "../../operators/sphere/alm.js";
import type { Spectrum } from "../data/spectrum.js";

/** Tables are printed to few digits, so a perfect correlation may come out slightly above 1. */
const CORRELATION_SLACK = 1e-3;

function powerAt(spectrum: Spectrum, name: "tt" | "ee" | "bb" | "te", l: number): number {
  const values = spectrum[name];
  if (!values) return 0;
  const place = `The ${name.toUpperCase()} spectrum`;
  if (l >= values.length) {
    throw new InputError(`${place} ends at l = ${values.length - 1}; lower lmax to that, or give a longer spectrum.`);
  }
  requireNumber(`${place} at l = ${l}`, values[l], name === "te" ? -Infinity : 0);
  return values[l];
}

/** The Cholesky factor of the covariance of T, E, B at one degree. */
function amplitudes(spectrum: Spectrum, l: number, polarised: boolean): Record<"t" | "eFromT" | "e" | "b", number> {
  const t = Math.sqrt(powerAt(spectrum, "tt", l));
  if (!polarised || l < 2) return { t, eFromT: 0, e: 0, b: 0 };
  const [ee, bb, te] = (["ee", "bb", "te"] as const).map((name) => powerAt(spectrum, name, l));
  const most = t * Math.sqrt(ee);
  if (Math.abs(te) > most * (1 + CORRELATION_SLACK)) {
    throw new InputError(`The TE spectrum at l = ${l} is ${te}, beyond √(TT·EE) = ${most}; check the columns' order.`);
  }
  const eFromT = t === 0 ? 0 : te / t;
  return { t, eFromT, e: Math.sqrt(Math.max(0, ee - eFromT ** 2)), b: Math.sqrt(bb) };
}

/**
 * A Gaussian sky with this spectrum; polarised by default if the spectrum has EE or BB. A seed gives the same
 * coefficients at any lmax, and the same T with or without polarisation.
 */
export function gaussianSky(
  spectrum: Spectrum,
  { lmax, seed, polarised = Boolean(spectrum.ee ?? spectrum.bb) }: { lmax: number; seed: number; polarised?: boolean },
): Alm {
  const sky = createAlm(lmax, lmax, polarised ? 3 : 1);
  const [t, e, b] = sky.components;
  // Negative streams, which detectors' noise never uses: one seed can serve both.
  const [drawT, drawE, drawB] = [-1, -2, -3].map((stream) => createRandom(seed, stream).normal);
  for (let l = 0; l <= lmax; l++) {
    const amplitude = amplitudes(spectrum, l, polarised);
    for (let m = 0; m <= l; m++) {
      const first = 2 * almIndex(lmax, l, m);
      const scale = m === 0 ? 1 : Math.SQRT1_2;
      for (let i = first; i <= first + Math.min(m, 1); i++) {
        const common = scale * drawT();
        t[i] = amplitude.t * common;
        if (!polarised || l < 2) continue;
        e[i] = amplitude.eFromT * common + amplitude.e * scale * drawE();
        b[i] = amplitude.b * scale * drawB();
      }
    }
  }
  return sky;
}

/**
 * A toy, not a cosmological model: smooth formulas with the rough size and look of the CMB's spectra (a plateau,
 * acoustic peaks, damping, a reionisation bump, lensing B modes), in µK². For demonstrations and benchmarks.
 */
export function toySpectrum(lmax: number): Required<Omit<Spectrum, "tb" | "eb">> {
  requireInteger("lmax", lmax, 0, MAX_LMAX);
  const phase = (l: number): number => (Math.PI * (l - 220)) / 300;
  const damping = (l: number): number => Math.exp(-((l / 1250) ** 1.6)) + 2e-3 / (1 + (l / 3000) ** 2);
  const bump = (l: number, centre: number, width: number): number => Math.exp(-(((l - centre) / width) ** 2) / 2);
  const rise = (l: number, scale: number): number => l ** 2 / (l ** 2 + scale ** 2);
  const tt = (l: number): number =>
    damping(l) * (950 + rise(l, 150) * (1000 + 1700 * Math.cos(phase(l)) ** 2 + 4400 * bump(l, 215, 75)));
  const ee = (l: number): number =>
    0.04 * bump(l, 3, 4) + damping(l) * rise(l, 1100) * (35 + 130 * Math.sin(phase(l)) ** 2);
  const bb = (l: number): number => 0.3 * rise(l, 1000) * Math.exp(-l / 2200);
  const te = (l: number): number => 0.5 * Math.sin(2 * phase(l) - 0.2) * Math.sqrt(tt(l) * ee(l));
  const tabulate = (bandPower: (l: number) => number): Float64Array =>
    Float64Array.from({ length: lmax + 1 }, (_, l) => (l < 2 ? 0 : (2 * Math.PI * bandPower(l)) / (l * (l + 1))));
  return { tt: tabulate(tt), ee: tabulate(ee), bb: tabulate(bb), te: tabulate(te), unit: "uK" };
}

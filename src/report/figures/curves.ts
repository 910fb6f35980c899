/** The charts of convergence, window functions and power by order. */
import { type Alm, COMPONENT_NAMES } from "../../../operators/sphere/alm.js";
import { beamWindow, powerByOrder } from "../../../operators/sphere/beam-figures.js";
import { type Curve, chartPanel } from "../drawing/chart.js";
import { formatNumber } from "../drawing/numbers.js";
import type { Panel } from "../drawing/panel.js";
import type { Convergence, SplitFigures } from "../input.js";

export const DEGREE = "Degree ℓ";

export function convergencePanel({ quantity, history, tolerance }: Convergence): Panel {
  const series: Curve[] = [{ name: quantity, values: history }];
  if (tolerance) {
    const values = new Float64Array(Math.max(2, history.length)).fill(tolerance);
    series.push({ name: `Tolerance ${formatNumber(tolerance)}`, values, reference: true });
  }
  return chartPanel({ name: "convergence", title: "Convergence", x: "Iteration", y: { quantity, log: true }, series });
}

/** The windows of one beam: T, and E from l = 2 on if it is polarised. */
export function windowSeries(beam: Alm, error?: ArrayLike<number>): Curve[] {
  const [temperature, polarisation] = beamWindow(beam);
  const series: Curve[] = [{ name: error ? "T ± 1σ" : "T", values: temperature, error, broad: Boolean(polarisation) }];
  if (polarisation) series.push({ name: "E", values: polarisation.fill(Number.NaN, 0, 2) });
  return series;
}

export function windowPanel(series: readonly Curve[], unconstrained: readonly number[] = []): Panel {
  const shaded = { name: "Unconstrained", at: unconstrained };
  const y = { quantity: "B(ℓ)" };
  return chartPanel({ name: "window", title: "Window function", x: DEGREE, y, series, baseline: 0, shaded });
}

export function orderPanel(beam: Alm): Panel {
  const powers = powerByOrder(beam);
  const total = powers[0].reduce((sum, value) => sum + value) || 1;
  return chartPanel({
    name: "power-by-order",
    title: "Power by order",
    x: "Order k",
    y: { quantity: "Power over the total of T", log: true },
    series: powers.map((power, c) => ({
      name: COMPONENT_NAMES[c],
      values: power.map((value) => value / total),
      broad: c === 1,
    })),
    decades: 12,
    unjoined: true,
    baseline: 0,
  });
}

export function nullTestPanel(bands: SplitFigures["bands"]): Panel {
  const count = bands[bands.length - 1].last + 1;
  const values = new Float64Array(count).fill(Number.NaN);
  const error = values.slice();
  for (const { first, last, reducedChiSquare, degreesOfFreedom } of bands) {
    values.fill(reducedChiSquare, first, last + 1);
    error.fill(Math.sqrt(2 / degreesOfFreedom), first, last + 1);
  }
  const series = [
    { name: "Measured", values },
    { name: "Noise alone, ± 1σ", values: values.map(() => 1), error, reference: true },
  ];
  return chartPanel({
    name: "null-test",
    title: "Null test",
    x: DEGREE,
    y: { quantity: "Reduced χ² of the difference" },
    series,
    baseline: 0,
  });
}

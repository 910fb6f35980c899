const STEPS = 512;
const STEP = (2 * Math.PI) / STEPS;
const PER_RADIAN = 1 / STEP;
const COSINES = Float64Array.from({ length: STEPS }, (_, j) => Math.sin((STEPS / 4 - Math.min(j, STEPS - j)) * STEP));

/** The cosine to about 1e-16·(1 + |angle|), from a table and a short series. It is for loops over samples. */
export function quickCosine(angle: number): number {
  const steps = angle * PER_RADIAN;
  const nearest = Math.floor(steps + 0.5);
  const x = (steps - nearest) * STEP;
  const square = x * x;
  const cosine = COSINES[nearest & (STEPS - 1)];
  const sine = COSINES[(nearest - STEPS / 4) & (STEPS - 1)];
  return (
    cosine - x * sine * (1 + square * (-1 / 6 + square * (1 / 120))) + cosine * square * (-0.5 + square * (1 / 24))
  );
}

/**
 * The ratio of the extreme eigenvalues of a positive tridiagonal matrix, by bisection on Sturm's sequence, which stays
 * quick after thousands of iterations. `couplings[i]` is the square of the entry left of `diagonal[i]`.
 */
export function conditionOf(diagonal: readonly number[], couplings: readonly number[]): number {
  if (diagonal.length === 0) return 1;
  const countBelow = (shift: number): number => {
    let count = 0;
    for (let i = 0, pivot = 1; i < diagonal.length; i++) {
      pivot = diagonal[i] - shift - couplings[i] / pivot || -Number.MIN_VALUE;
      if (pivot < 0) count++;
    }
    return count;
  };
  const top = 4 * diagonal.reduce((a, b) => Math.max(a, b));
  const eigenvalue = (rank: number): number => {
    let low = 1e-30 * top;
    let high = top;
    for (let step = 0; step < 48; step++) {
      const middle = Math.sqrt(low) * Math.sqrt(high);
      if (countBelow(middle) >= rank) high = middle;
      else low = middle;
    }
    return high;
  };
  return eigenvalue(diagonal.length) / eigenvalue(1);
}

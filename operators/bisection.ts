/** The first of the places first … end − 1 that `isReached`, or else `end`. Every place after one that is must be so too. */
export function firstWhere(first: number, end: number, isReached: (place: number) => boolean): number {
  let low = first;
  for (let high = end; low < high; ) {
    const middle = (low + high) >>> 1;
    if (isReached(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

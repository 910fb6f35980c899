/** The items in classes, in the order of their first members. Two are of one class if every part of their keys is identical. */
export function partition<T>(items: readonly T[], keyOf: (item: T) => unknown[]): T[][] {
  const identities = new Map<unknown, number>();
  function identify(part: unknown): number {
    const identity = identities.get(part) ?? identities.size;
    identities.set(part, identity);
    return identity;
  }
  const classes = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item).map(identify).join();
    const members = classes.get(key) ?? [];
    members.push(item);
    classes.set(key, members);
  }
  return [...classes.values()];
}

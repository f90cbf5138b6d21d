/** How many calls a walk has in flight, so that it does not load a struggling server. */
const maxInFlight = 8;

/** Maps in order, a few at a time. The first failure stops it. */
export async function mapBounded<T, R>(
  items: readonly T[],
  map: (item: T) => Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  let next = 0;
  await Promise.all(Array.from({ length: maxInFlight }, async () => {
    while (next < items.length) {
      const at = next++;
      try {
        results[at] = await map(items[at]);
      } catch (error) {
        next = items.length;
        throw error;
      }
    }
  }));
  return results;
}

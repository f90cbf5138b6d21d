/** Finds the served method that a mistaken path was meant for. */

/** Below this likeness, two names are not taken for one another. */
const minLikeness = 0.5;

/** Indexes methods by the pairs of letters in their names, and gives the look-up. */
export function createMethodFinder(methods: string[]): (path: string) => string {
  const names = [...new Set(methods)];
  const sizes: number[] = [];
  const holders = new Map<string, number[]>();
  names.forEach((name, at) => {
    const pairs = pairsOf(name);
    sizes.push(pairs.size);
    for (const pair of pairs) {
      if (!holders.has(pair)) holders.set(pair, []);
      holders.get(pair)!.push(at);
    }
  });
  return (path) => {
    // A wrong prefix, or a doubled slash, leaves the method in the last two segments.
    const asked = path.split("/").filter(Boolean).slice(-2).join("/");
    const pairs = pairsOf(asked);
    const shared = new Uint16Array(names.length);
    for (const pair of pairs) for (const at of holders.get(pair) ?? []) shared[at]++;
    const ending = asked.slice(asked.lastIndexOf("/")).toLowerCase();
    let best = { name: "", likeness: minLikeness };
    names.forEach((name, at) => {
      // This is the Sørensen–Dice coefficient, with a bonus for the same method in another service.
      const bonus = name.slice(-ending.length).toLowerCase() === ending ? 0.15 : 0;
      const likeness = name === asked
        ? Infinity
        : 2 * shared[at] / (pairs.size + sizes[at]) + bonus;
      if (likeness > best.likeness) best = { name, likeness };
    });
    return best.name;
  };
}

function pairsOf(text: string): Set<string> {
  const lower = text.toLowerCase();
  const pairs = new Set<string>();
  for (let at = 1; at < lower.length; at++) pairs.add(lower.slice(at - 1, at + 1));
  return pairs;
}

import fc from "fast-check";

/** Where to cut: an input for `cutAt`. */
export const cuts = fc.array(fc.nat(), { size: "medium" });

/** The bytes in pieces, some of them empty. */
export function cutAt(bytes, places) {
  const ends = places.map((place) => place % (bytes.length + 1)).sort((a, b) => a - b);
  return [...ends, bytes.length].map((end, at) => bytes.subarray(ends[at - 1] ?? 0, end));
}

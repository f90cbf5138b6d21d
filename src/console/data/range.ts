/** How far back the charts and the findings reach. */
import { route } from "./address.ts";

/** By their names in the URL. */
export const ranges = { "5m": "5 min", "15m": "15 min", "1h": "1 h" } as const;
export type Range = keyof typeof ranges;
export const defaultRange: Range = "15m";

const minutes: Record<Range, number> = { "5m": 5, "15m": 15, "1h": 60 };

export function chosenRange(): Range {
  const named = route.value.query.get("range") ?? "";
  return Object.hasOwn(ranges, named) ? named as Range : defaultRange;
}

export function rangeMs(): number {
  return minutes[chosenRange()] * 60_000;
}

import type { Call, Method, Stats } from "../../gen/connectadmin/v1/insight_pb.ts";
import { Side } from "../../gen/connectadmin/v1/insight_pb.ts";

/** Counts by status name, as in `Stats.byCode`. */
export type Counts = Stats["byCode"];

/** How many calls ended, or how many of them with a status that `counted` picks. */
export function total(
  counts: Counts = {},
  counted: (code: string) => boolean = () => true,
): number {
  return Object.entries(counts).reduce(
    (sum, [code, n]) => sum + (counted(code) ? Number(n) : 0),
    0,
  );
}

/** The statuses other than OK, commonest first, and then by name. */
export function failuresOf(counts: Counts = {}): [code: string, count: number][] {
  return Object.entries(counts).filter(([code]) => code !== "OK")
    .map(([code, count]): [string, number] => [code, Number(count)]).sort((a, b) =>
      b[1] - a[1] || a[0].localeCompare(b[0])
    );
}

/** "package.Service/Method", and for the client side the target that it is called on. */
export function methodLabel(of: Method | Call): string {
  const name = "name" in of ? of.name : of.method;
  return of.side === Side.CLIENT ? `${name} on ${of.target}` : name;
}

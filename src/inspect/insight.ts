import {
  type Call,
  type Insight,
  type Method,
  Side,
  type Stats,
} from "../../gen/connectadmin/v1/insight_pb.ts";
import { millis, timeOf } from "./format.ts";

/** Counts by status name, as in `Stats.byCode`. */
export type InsightCounts = Stats["byCode"];

/** How many calls ended, or how many of them with a status that `counted` picks. */
export function total(
  counts: InsightCounts = {},
  counted: (code: string) => boolean = () => true,
): number {
  return Object.entries(counts).reduce(
    (sum, [code, n]) => sum + (counted(code) ? Number(n) : 0),
    0,
  );
}

/** The statuses other than OK, commonest first, and then by name. */
export function failuresOf(counts: InsightCounts = {}): [code: string, count: number][] {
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

/** The age of a call in flight, or how long a finished one took, in milliseconds. */
export function ageOf({ duration }: Call): number {
  return duration ? millis(duration) : 0;
}

/** When a call ended, in milliseconds since the epoch. For one in flight, when it was listed. */
export function endOf(call: Call | undefined): number | undefined {
  const start = timeOf(call?.startTime);
  return call && start && start + ageOf(call);
}

/** "UNAVAILABLE: connection refused". */
export function statusOf({ code, message }: Call): string {
  return message ? `${code}: ${message}` : code;
}

/** The time to divide recent counts by. A young process's first calls would read as thousands a second. */
export function rateWindowMs(insight: Insight | undefined): number {
  return Math.max(insight?.window ? millis(insight.window) : 0, 1000);
}

/** Phrases that several rules share. */
import type * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, formatRelative, millis, timeOf } from "../format.ts";

const maxNamed = 10;

/** "1 call" or "1,200 calls". */
export function counted(count: number | bigint, noun: string): string {
  return `${formatCount(count)} ${noun}${Number(count) === 1 ? "" : "s"}`;
}

/** "a, b and 3 more". */
export function listOf(names: Iterable<string>): string {
  const distinct = [...new Set(names)];
  const more = distinct.length - maxNamed;
  return distinct.slice(0, maxNamed).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

/** "UNAVAILABLE: connection refused". */
export function statusOf({ code, message }: pb.Call): string {
  return message ? `${code}: ${message}` : code;
}

export function ageOf({ duration }: pb.Call): number {
  return duration ? millis(duration) : 0;
}

export function describeFailure(call: pb.Call, now: number): string {
  const start = timeOf(call.startTime);
  const when = start ? `, ${formatRelative(start + ageOf(call), now)}` : "";
  return `The last failure${when}: ${statusOf(call)}`;
}

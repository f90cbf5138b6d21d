/** Phrases that several rules share. */
import type * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, formatRelative } from "../format.ts";
import { endOf, statusOf } from "../insight.ts";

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

export function describeFailure(call: pb.Call, now: number): string {
  const end = endOf(call);
  const when = end ? `, ${formatRelative(end, now)}` : "";
  return `The last failure${when}: ${statusOf(call)}`;
}

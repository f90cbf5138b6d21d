/** A call in flight, and the smaller record that outlives it. */
import type { Caller } from "./callers.ts";
import type { Dependency } from "./dependencies.ts";
import type { ChannelEntity, ServerEntity } from "./entities.ts";
import type { MethodKey, MethodStats, Protocol } from "./methods.ts";
import type { CallSpan } from "./tracer.ts";

/** What is kept of a call. It refers to entities by id, so it keeps none of them alive. */
export interface CallRecord {
  readonly id: number;
  readonly method: MethodKey;
  readonly stats: MethodStats;
  readonly protocol: Protocol;
  /** The server or channel. */
  readonly ownerId: number;
  readonly startedAt: number;
  /** `readClock()` at the start. */
  readonly startClock: number;
  readonly timeoutMs: number | undefined;
  /** 0 where it is not known. An observer may set it, and the peer, while the call runs. */
  socketId: number;
  peer: string;
  /** The gRPC status, or undefined in flight. */
  code: number | undefined;
  message: string;
  durationMs: number;
  /** `readClock()` at the end. */
  endClock: number;
  /** On a call in flight it is empty until `traceIdOf` has looked for it. */
  traceId: string;
  caller: Caller | undefined;
  /** The id of the group of what it threw, or empty. */
  thrownId: string;
  messagesSent: number;
  /** Some of the outgoing calls that it made, out of `childCount`. */
  children: CallRecord[] | undefined;
  childCount: number;
}

export interface Call extends CallRecord {
  readonly owner: ServerEntity | ChannelEntity;
  /** Message bytes as on the wire, without framing. Undefined where they cannot be seen. */
  bytesSent: number | undefined;
  bytesReceived: number | undefined;
  /** Whether a client's call is waiting for a stream, because its backend allows no more. */
  isQueued: boolean;
  /** Since when, in milliseconds since the epoch, a served call has waited to send. Otherwise 0. */
  blockedSince: number;
  /** Whether a served call has its status because its caller left, while its handler still runs. */
  isRunningOn: boolean;
  /** Where a served call's trace id may be found, until the call ends. */
  metadata: { get(name: string): string | null } | undefined;
  span: CallSpan | undefined;
  /** How many of its outgoing calls are in flight, and since when at least one has been. */
  openChildren: number;
  waitingSince: number;
  /** The time so far with at least one outgoing call in flight. */
  dependencyMs: number;
  /** For an outgoing call in flight, the served call that made it and how that one lists it. */
  link: { parent: Call; record: CallRecord; dependency: Dependency | undefined } | undefined;
  /** Its neighbours in the list of calls in flight. */
  older: Call | undefined;
  newer: Call | undefined;
}

/** W3C Trace Context. A trace id of zeros is invalid. */
const traceParent = /^[\da-f]{2}-(?!0{32})([\da-f]{32})-/;

/** Few calls are ever shown, so the trace id is looked for only when one is. */
export function traceIdOf(call: Call): string {
  return call.traceId ||= call.span?.traceId ||
    traceParent.exec(call.metadata?.get("traceparent") ?? "")?.[1] ||
    (call.link ? traceIdOf(call.link.parent) : "");
}

export function recordOf(call: Call): CallRecord {
  return {
    id: call.id,
    method: call.method,
    stats: call.stats,
    protocol: call.protocol,
    ownerId: call.ownerId,
    startedAt: call.startedAt,
    startClock: call.startClock,
    timeoutMs: call.timeoutMs,
    socketId: call.socketId,
    peer: call.peer,
    code: call.code,
    message: call.message,
    durationMs: call.durationMs,
    endClock: call.endClock,
    traceId: traceIdOf(call),
    caller: call.caller,
    thrownId: call.thrownId,
    messagesSent: call.messagesSent,
    children: call.children?.slice(),
    childCount: call.childCount,
  };
}

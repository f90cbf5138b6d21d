/** Single calls, as Insight's messages. */
import type { MessageInitShape } from "@bufbuild/protobuf";
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { statusNames } from "../../notation/status-names.ts";
import { type Call, type CallRecord, traceIdOf } from "../../registry/call-record.ts";
import type { MethodKey } from "../../registry/methods.ts";
import { findChannel, registry } from "../../registry/registry.ts";
import { type StuckKind, stuckness } from "../../registry/stuck.ts";
import { toDuration, toTimestamp } from "../time.ts";

export type CallInit = MessageInitShape<typeof pb.CallSchema>;

/** What all parts of one read share. */
export interface ReadContext {
  /** `readClock()` at the start of the read, and its slice. */
  readonly clock: number;
  readonly tick: number;
  readonly showsThrown: boolean;
}

/** The last moment that a Timestamp can hold. `grpc-timeout` can reach past it. */
const endOfTime = 253_402_300_799_000;

const stuckValues: Record<StuckKind, pb.Stuck> = {
  "running-on": pb.Stuck.RUNNING_ON,
  "reader-stalled": pb.Stuck.READER_STALLED,
  "queued": pb.Stuck.QUEUED,
};

export function toCall(call: CallRecord | Call, read: ReadContext): CallInit {
  const deadline = call.startedAt + (call.timeoutMs ?? Infinity);
  const isLive = "owner" in call;
  const stuck = isLive ? stuckness(call, read.clock) : undefined;
  const ageMs = Math.max(0, read.clock - call.startClock);
  return {
    ...toKey(call.method),
    ...toOwner(call.method, call.ownerId),
    id: BigInt(call.id),
    method: call.method.name,
    protocol: call.protocol,
    startTime: toTimestamp(call.startedAt),
    duration: toDuration(call.code === undefined ? ageMs : call.durationMs),
    deadline: deadline <= endOfTime ? toTimestamp(deadline) : undefined,
    peer: call.peer,
    code: call.code === undefined ? "" : statusNames[call.code],
    message: call.message,
    socketId: BigInt(registry().sockets.get(call.socketId)?.id ?? 0),
    traceId: isLive ? traceIdOf(call) : call.traceId,
    userAgent: call.caller?.userAgent,
    children: call.children?.toSorted((a, b) => a.id - b.id).map((child) => toCall(child, read)),
    childCount: BigInt(call.childCount),
    thrownId: read.showsThrown ? call.thrownId : "",
    stuck: stuck && stuckValues[stuck[0]],
    stuckFor: stuck && toDuration(Math.max(0, stuck[1])),
    messagesSent: BigInt(call.messagesSent),
  };
}

export function toKey(method: MethodKey): Pick<pb.Call, "side" | "target" | "kind" | "traffic"> {
  const upper = <T extends string>(text: T) => text.toUpperCase() as Uppercase<T>;
  return {
    side: pb.Side[upper(method.side)],
    target: method.target,
    kind: pb.Kind[upper(method.kind ?? "unspecified")],
    traffic: pb.Traffic[upper(method.traffic)],
  };
}

export function toOwner(
  { side }: MethodKey,
  id: number,
): { serverId?: bigint; channelId?: bigint } {
  if (side === "server") return registry().servers.get(id) ? { serverId: BigInt(id) } : {};
  return findChannel(id) ? { channelId: BigInt(id) } : {};
}

import type { MessageInitShape } from "@bufbuild/protobuf";
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { statusNames } from "../../notation/status-names.ts";
import { callLog, type CallRecord, maxSlowest } from "../../registry/calls.ts";
import { readClock } from "../../registry/clock.ts";
import { type MethodKey, methods, type MethodStats } from "../../registry/methods.ts";
import {
  addRecent,
  createRecentSum,
  percentile,
  sliceCount,
  sliceMs,
  tickOf,
} from "../../registry/recent.ts";
import { findChannel, registry } from "../../registry/registry.ts";
import { toDuration, toTimestamp } from "../time.ts";

type Call = MessageInitShape<typeof pb.CallSchema>;

/** The last moment that a Timestamp can hold. `grpc-timeout` can reach past it. */
const endOfTime = 253_402_300_799_000;

export function readInsight(
  appOnly: boolean,
  maxInFlight: number,
): MessageInitShape<typeof pb.InsightSchema> {
  const log = callLog();
  const clock = readClock();
  const tick = tickOf(clock);
  const wanted = (method: MethodKey): boolean => !appOnly || method.traffic === "app";
  const [served, called] = [methods().server, methods().client].map((table) =>
    [...table.values()].filter(wanted).sort((a, b) =>
      order(a.name, b.name) || order(a.target, b.target)
    )
  );
  const notable = appOnly ? [log.app] : [log.app, log.other];

  const inFlight: Call[] = [];
  for (let call = log.oldest; call && inFlight.length < maxInFlight; call = call.newer) {
    if (wanted(call.method)) inFlight.push(toCall(call, clock - call.startClock));
  }
  const windowStart = Math.max((tick - sliceCount + 1) * sliceMs, log.first?.clock ?? clock);
  return {
    time: toTimestamp(Date.now()),
    since: toTimestamp(log.first?.at ?? 0),
    window: toDuration(clock - windowStart),
    methods: [...served, ...called].map((method) => ({
      ...toKey(method),
      ...toOwner(method, method.ownerId),
      name: method.name,
      stats: toStats([method], tick, () => true),
      lastFailure: method.lastFailure && toCall(method.lastFailure),
    })),
    serverTotal: toStats(served, tick, isUnary),
    clientTotal: toStats(called, tick, isUnary),
    inFlight,
    recentFailures: notable.flatMap(({ failures }) => failures)
      .sort((a, b) => a.endClock - b.endClock).reverse().map((call) => toCall(call)),
    slowest: notable.flatMap(({ slowest }) => slowest)
      .flatMap((slice) => tick - slice.tick < sliceCount ? slice.calls : [])
      .sort((a, b) => b.durationMs - a.durationMs).slice(0, maxSlowest).map((call) => toCall(call)),
  };
}

function order(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

function isUnary(method: MethodKey): boolean {
  return method.kind === "unary";
}

function toStats(
  entries: MethodStats[],
  tick: number,
  timed: (method: MethodKey) => boolean,
): MessageInitShape<typeof pb.StatsSchema> {
  const recent = createRecentSum();
  const stats = { started: 0n, inFlight: 0n, byCode: {}, byProtocol: {}, recentByCode: {} };
  for (const entry of entries) {
    stats.inFlight += BigInt(entry.inFlight);
    entry.byCode.forEach((count, code) => add(stats.byCode, statusNames[code], count));
    for (const [protocol, count] of Object.entries(entry.byProtocol)) {
      add(stats.byProtocol, protocol, count);
      stats.started += BigInt(count);
    }
    if (entry.recent) addRecent(recent, entry.recent, tick, timed(entry));
  }
  recent.byCode.forEach((count, code) => add(stats.recentByCode, statusNames[code], count));
  if (recent.timed === 0) return stats;
  const [p50, p90, p99] = [50, 90, 99].map((percent) => toDuration(percentile(recent, percent)));
  return { ...stats, recentLatency: { p50, p90, p99, max: toDuration(recent.maxMs) } };
}

function add(counts: Record<string, bigint>, key: string, count: number): void {
  if (count > 0) counts[key] = (counts[key] ?? 0n) + BigInt(count);
}

function toCall(call: CallRecord, durationMs: number = call.durationMs): Call {
  const deadline = call.startedAt + (call.timeoutMs ?? Infinity);
  return {
    ...toKey(call.method),
    ...toOwner(call.method, call.ownerId),
    method: call.method.name,
    protocol: call.protocol,
    startTime: toTimestamp(call.startedAt),
    duration: toDuration(durationMs),
    deadline: deadline <= endOfTime ? toTimestamp(deadline) : undefined,
    peer: call.peer,
    code: call.code === undefined ? "" : statusNames[call.code],
    message: call.message,
    socketId: BigInt(registry().sockets.get(call.socketId)?.id ?? 0),
  };
}

function toKey(method: MethodKey): Pick<pb.Call, "side" | "target" | "kind" | "traffic"> {
  const upper = <T extends string>(text: T) => text.toUpperCase() as Uppercase<T>;
  return {
    side: pb.Side[upper(method.side)],
    target: method.target,
    kind: pb.Kind[upper(method.kind ?? "unspecified")],
    traffic: pb.Traffic[upper(method.traffic)],
  };
}

function toOwner({ side }: MethodKey, id: number): { serverId?: bigint; channelId?: bigint } {
  if (side === "server") return registry().servers.get(id) ? { serverId: BigInt(id) } : {};
  return findChannel(id) ? { channelId: BigInt(id) } : {};
}

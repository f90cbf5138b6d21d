/** The life of a call: every count of calls is written here. */
import { statusNames } from "../notation/status-names.ts";
import { type Call, type CallRecord, recordOf } from "./call-record.ts";
import { createCallerTable, recordCaller } from "./callers.ts";
import { readClock, sliceCount, tickOf } from "./clock.ts";
import { childEnded, parentEnded } from "./dependencies.ts";
import type { ChannelEntity, ServerEntity } from "./entities.ts";
import { errorText } from "./error-text.ts";
import { LatestCalls } from "./latest-calls.ts";
import {
  type MethodKey,
  type MethodStats,
  methodSums,
  type Protocol,
  rareSums,
  type Side,
} from "./methods.ts";
import { processState } from "./process-state.ts";
import { createRecent, type Recent, recordRecent } from "./recent.ts";
import { throwerEnded } from "./thrown.ts";

export type { Call, CallRecord };

/** Kept apart for the app and for the rest, so that refused strangers can't push out the app's. */
const maxFailures = 50;
export const maxSlowest = 20;

/** Hears of every call, for metrics. What it throws is dropped. */
export interface CallListener {
  started(call: Call): void;
  finished(call: Call): void;
}

/** The calls worth showing one by one, of one class of traffic. */
export interface NotableCalls {
  /** Oldest first. */
  failures: CallRecord[];
  /** A ring like `Recent`'s. Each slice holds its slowest unary calls, slowest first. */
  slowest: { tick: number; calls: CallRecord[] }[];
}

export interface CallLog {
  lastId: number;
  /** When the first call started, by the wall clock and by `readClock()`. */
  first: { at: number; clock: number } | undefined;
  /** The ends of the list of calls in flight. */
  oldest: Call | undefined;
  newest: Call | undefined;
  app: NotableCalls;
  other: NotableCalls;
  /** All of the app's calls on each side, for the history of the totals. */
  appTotals: Record<Side, Recent>;
  listeners: CallListener[];
}

export const callLog: () => CallLog = processState("calls", () => ({
  lastId: 0,
  first: undefined,
  oldest: undefined,
  newest: undefined,
  app: { failures: [], slowest: [] },
  other: { failures: [], slowest: [] },
  appTotals: { server: createRecent(), client: createRecent() },
  listeners: [],
}));

/** `stats` is `methodStats(method)`, which a caller looks up once for many calls. */
export function startCall(
  owner: ServerEntity | ChannelEntity,
  method: MethodKey,
  stats: MethodStats,
  protocol: Protocol,
  timeoutMs: number | undefined,
): Call {
  const log = callLog();
  const call: Call = {
    id: ++log.lastId,
    method,
    stats,
    protocol,
    ownerId: owner.id,
    startedAt: Date.now(),
    startClock: readClock(),
    timeoutMs,
    socketId: 0,
    peer: "",
    code: undefined,
    message: "",
    durationMs: 0,
    endClock: 0,
    traceId: "",
    caller: undefined,
    thrownId: "",
    messagesSent: 0,
    children: undefined,
    childCount: 0,
    owner,
    bytesSent: undefined,
    bytesReceived: undefined,
    isQueued: false,
    blockedSince: 0,
    isRunningOn: false,
    metadata: undefined,
    span: undefined,
    openChildren: 0,
    waitingSince: 0,
    dependencyMs: 0,
    link: undefined,
    older: log.newest,
    newer: undefined,
  };
  if (log.newest) log.newest.newer = call;
  else log.oldest = call;
  log.newest = call;
  log.first ??= { at: call.startedAt, clock: call.startClock };
  if (owner.callsStarted++ === 0 && method.side === "client") {
    rareSums(stats).add(tickOf(call.startClock), methodSums.newChannels);
  }
  owner.lastCallStartedAt = call.startedAt;
  stats.inFlight++;
  stats.byProtocol[protocol]++;
  stats.ownerId = owner.id;
  if (log.listeners.length > 0) notify(log, "started", call);
  return call;
}

/** Ends a call. The first outcome wins, so every path that may end a call can report it. */
export function finishCall(call: Call, code: number, message: string = ""): void {
  if (call.code !== undefined) return;
  const log = callLog();
  const clock = readClock();
  const tick = tickOf(clock);
  // gRPC reads a status that it does not know as UNKNOWN.
  call.code = statusNames[code] === undefined ? 2 : code;
  if (call.code !== 0) call.message = errorText(message);
  call.durationMs = clock - call.startClock;
  call.endClock = clock;
  if (call.older) call.older.newer = call.newer;
  else log.oldest = call.newer;
  if (call.newer) call.newer.older = call.older;
  else log.newest = call.older;
  call.older = call.newer = undefined;

  if (call.children) parentEnded(call, tick);
  count(log, call, tick);
  keepIfNotable(call.method.traffic === "app" ? log.app : log.other, call, tick);
  if (call.thrownId !== "") throwerEnded(call);
  if (call.link) childEnded(call, tick);
  call.metadata = undefined;
  call.span?.end();
  if (log.listeners.length > 0) notify(log, "finished", call);
}

function count(log: CallLog, call: Call, tick: number): void {
  const { stats, owner, method, durationMs, dependencyMs } = call;
  const code = call.code!;
  if (code === 0) owner.callsSucceeded++;
  else owner.callsFailed++;
  stats.inFlight--;
  stats.byCode[code]++;
  recordRecent(stats.recent ??= createRecent(), tick, code, durationMs, dependencyMs);
  if (method.traffic !== "app") return;
  const unaryMs = method.kind === "unary" ? durationMs : undefined;
  recordRecent(log.appTotals[method.side], tick, code, unaryMs, dependencyMs);
  (stats.latest ??= new LatestCalls()).add(call);
  if (call.caller) recordCaller(stats.callers ??= createCallerTable(), call.caller, tick, code);
}

function keepIfNotable(notable: NotableCalls, call: Call, tick: number): void {
  if (call.code !== 0) {
    if (notable.failures.length === maxFailures) notable.failures.shift();
    notable.failures.push(call.stats.lastFailure = recordOf(call));
  }
  // A stream is long by design, and would crowd out the calls that are slow by accident.
  if (call.method.kind !== "unary") return;
  let slice = notable.slowest[tick % sliceCount];
  if (slice?.tick !== tick) slice = notable.slowest[tick % sliceCount] = { tick, calls: [] };
  const { calls } = slice;
  if (calls.length === maxSlowest) {
    if (call.durationMs <= calls[maxSlowest - 1].durationMs) return;
    calls.pop();
  }
  calls.push(recordOf(call));
  calls.sort((a, b) => b.durationMs - a.durationMs);
}

function notify(log: CallLog, event: keyof CallListener, call: Call): void {
  for (const listener of log.listeners) {
    try {
      listener[event](call);
    } catch {
      // A fault in bookkeeping never fails a call.
    }
  }
}

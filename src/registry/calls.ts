/** The life of a call: every count of calls is written here. */
import { statusNames } from "../notation/status-names.ts";
import { clip } from "./clip.ts";
import { readClock } from "./clock.ts";
import type { Channel, Server } from "./entities.ts";
import type { MethodKey, MethodStats, Protocol } from "./methods.ts";
import { processState } from "./process-state.ts";
import { createRecent, recordRecent, sliceCount, tickOf } from "./recent.ts";

/** Kept apart for the app and for the rest, so that refused strangers can't push out the app's. */
const maxFailures = 50;
export const maxSlowest = 20;

/** What is kept of a call. It refers to entities by id, so it keeps none of them alive. */
export interface CallRecord {
  readonly method: MethodKey;
  readonly protocol: Protocol;
  /** The server or channel. */
  readonly ownerId: number;
  readonly startedAt: number;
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
}

export interface Call extends CallRecord {
  readonly stats: MethodStats;
  readonly owner: Server | Channel;
  /** `readClock()` at the start. */
  readonly startClock: number;
  /** Message bytes as on the wire, without framing. Undefined where they cannot be seen. */
  bytesSent: number | undefined;
  bytesReceived: number | undefined;
  /** Whether a client's call is waiting for a stream, because its backend allows no more. */
  isQueued: boolean;
  older: Call | undefined;
  newer: Call | undefined;
}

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
  /** When the first call started, by the wall clock and by `readClock()`. */
  first: { at: number; clock: number } | undefined;
  /** The ends of the list of calls in flight. */
  oldest: Call | undefined;
  newest: Call | undefined;
  app: NotableCalls;
  other: NotableCalls;
  listeners: CallListener[];
}

export const callLog: () => CallLog = processState("calls", () => ({
  first: undefined,
  oldest: undefined,
  newest: undefined,
  app: { failures: [], slowest: [] },
  other: { failures: [], slowest: [] },
  listeners: [],
}));

/** `stats` is `methodStats(method)`, which a caller looks up once for many calls. */
export function startCall(
  owner: Server | Channel,
  method: MethodKey,
  stats: MethodStats,
  protocol: Protocol,
  timeoutMs: number | undefined,
): Call {
  const log = callLog();
  const call: Call = {
    method,
    protocol,
    ownerId: owner.id,
    startedAt: Date.now(),
    timeoutMs,
    socketId: 0,
    peer: "",
    code: undefined,
    message: "",
    durationMs: 0,
    endClock: 0,
    stats,
    owner,
    startClock: readClock(),
    bytesSent: undefined,
    bytesReceived: undefined,
    isQueued: false,
    older: log.newest,
    newer: undefined,
  };
  if (log.newest) log.newest.newer = call;
  else log.oldest = call;
  log.newest = call;
  log.first ??= { at: call.startedAt, clock: call.startClock };
  owner.callsStarted++;
  owner.lastCallStartedAt = call.startedAt;
  stats.inFlight++;
  stats.byProtocol[protocol]++;
  stats.ownerId = owner.id;
  notify(log, "started", call);
  return call;
}

/** Ends a call. The first outcome wins, so every path that may end a call can report it. */
export function finishCall(call: Call, code: number, message: string = ""): void {
  if (call.code !== undefined) return;
  const log = callLog();
  const clock = readClock();
  const { stats, owner } = call;
  // gRPC reads a status that it does not know as UNKNOWN.
  call.code = statusNames[code] === undefined ? 2 : code;
  call.durationMs = clock - call.startClock;
  call.endClock = clock;
  if (call.older) call.older.newer = call.newer;
  else log.oldest = call.newer;
  if (call.newer) call.newer.older = call.older;
  else log.newest = call.older;
  call.older = call.newer = undefined;

  const tick = tickOf(clock);
  const notable = call.method.traffic === "app" ? log.app : log.other;
  stats.inFlight--;
  stats.byCode[call.code]++;
  recordRecent(stats.recent ??= createRecent(), tick, call.code, call.durationMs);
  if (call.code === 0) {
    owner.callsSucceeded++;
  } else {
    owner.callsFailed++;
    call.message = clip(message);
    if (notable.failures.length === maxFailures) notable.failures.shift();
    notable.failures.push(stats.lastFailure = recordOf(call));
  }
  // A stream is long by design, and would crowd out the calls that are slow by accident.
  if (call.method.kind === "unary") keepIfSlow(notable, tick, call);
  notify(log, "finished", call);
}

function keepIfSlow(notable: NotableCalls, tick: number, call: Call): void {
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

function recordOf(call: Call): CallRecord {
  return {
    method: call.method,
    protocol: call.protocol,
    ownerId: call.ownerId,
    startedAt: call.startedAt,
    timeoutMs: call.timeoutMs,
    socketId: call.socketId,
    peer: call.peer,
    code: call.code,
    message: call.message,
    durationMs: call.durationMs,
    endClock: call.endClock,
  };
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

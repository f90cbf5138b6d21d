import { statusNames } from "../notation/status-names.ts";
import type { Call, CallRecord } from "./call-record.ts";
import type { CallerStats } from "./callers.ts";
import type { Dependency } from "./dependencies.ts";
import type { LatestCalls } from "./latest-calls.ts";
import { processState } from "./process-state.ts";
import type { Recent } from "./recent.ts";
import type { TopTable } from "./top-table.ts";
import { WindowCounts } from "./window-counts.ts";

/** For each side. Later methods share the entries named "other". */
const maxMethods = 1000;

export type Side = "server" | "client";
export type Traffic = "app" | "admin" | "probe";
export type Protocol = "grpc" | "grpc-web" | "grpc-web-text" | "connect" | "unknown";

/** A method as it is served, or as it is called on one target. */
export interface MethodKey {
  readonly side: Side;
  /** "package.Service/Method". */
  readonly name: string;
  /** Empty on the server side. */
  readonly target: string;
  readonly kind: "unary" | "server_streaming" | "client_streaming" | "bidi_streaming" | undefined;
  readonly traffic: Traffic;
}

export interface MethodStats extends MethodKey {
  inFlight: number;
  byProtocol: Record<Protocol, number>;
  /** Indexed by status code. */
  byCode: number[];
  /** Made when the first call ends. */
  recent: Recent | undefined;
  /** The server or channel of the latest call. */
  ownerId: number;
  lastFailure: CallRecord | undefined;
  /** How many errors it has thrown. */
  thrown: number;
  /** How many of its handlers still run after their caller has left. */
  runningOn: number;
  /** Each of the rest is made when it is first needed. */
  runningOnCalls: Set<Call> | undefined;
  latest: LatestCalls | undefined;
  callers: TopTable<CallerStats> | undefined;
  /** By the client-side entry of the method that is called. */
  dependencies: Map<MethodStats, Dependency> | undefined;
  /** Indexed by `methodSums`. */
  rare: WindowCounts | undefined;
}

/** What few methods ever have to count. */
export const methodSums = {
  newChannels: 0,
  unseenErrors: 1,
  lateHandlers: 2,
  lateMs: 3,
  maxLateMs: 4,
} as const;

export function rareSums(stats: MethodStats): WindowCounts {
  return stats.rare ??= new WindowCounts(Object.keys(methodSums).length);
}

export const methods: () => Record<Side, Map<string, MethodStats>> = processState(
  "methods",
  () => ({ server: new Map(), client: new Map() }),
);

/** The entry for a method. Entries are never removed, so a caller may keep the result. */
export function methodStats(key: MethodKey): MethodStats {
  const table = methods()[key.side];
  if (table.size >= maxMethods && !table.has(idOf(key))) {
    key = { ...key, name: "other", target: "", kind: undefined };
  }
  let stats = table.get(idOf(key));
  if (stats === undefined) {
    stats = {
      ...key,
      inFlight: 0,
      byProtocol: { "grpc": 0, "grpc-web": 0, "grpc-web-text": 0, "connect": 0, "unknown": 0 },
      byCode: statusNames.map(() => 0),
      recent: undefined,
      ownerId: 0,
      lastFailure: undefined,
      thrown: 0,
      runningOn: 0,
      runningOnCalls: undefined,
      latest: undefined,
      callers: undefined,
      dependencies: undefined,
      rare: undefined,
    };
    table.set(idOf(key), stats);
  }
  return stats;
}

function idOf(key: MethodKey): string {
  return `${key.name} ${key.target} ${key.traffic}`;
}

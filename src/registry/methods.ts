import { statusNames } from "../notation/status-names.ts";
import type { CallRecord } from "./calls.ts";
import { processState } from "./process-state.ts";
import type { Recent } from "./recent.ts";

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
    };
    table.set(idOf(key), stats);
  }
  return stats;
}

function idOf(key: MethodKey): string {
  return `${key.name} ${key.target} ${key.traffic}`;
}

/** Requests and connections that never became a call. Channelz does not count them. */
import { clip } from "./clip.ts";
import { readClock, tickOf } from "./clock.ts";
import { processState } from "./process-state.ts";
import { TopTable } from "./top-table.ts";
import { WindowCounts } from "./window-counts.ts";

/** Each kind has its own table, so that a crawler cannot push out a client with a wrong method. */
const maxOfKind = 20;

export type StrayKind =
  /** A request in an RPC protocol, for a path that no method has. */
  | "unknown-method"
  /** Any other request for a path that no method has. */
  | "unknown-path"
  | "wrong-content-type"
  | "wrong-http-method"
  | "grpc-over-http1"
  | "tls-handshake";

/** What was seen of one stray. Strangers choose these strings, so they are cut before they are kept. */
export interface Stray {
  kind: StrayKind;
  /** The path without its query. Empty for a handshake. */
  path?: string;
  contentType?: string;
  /** The TLS error, or the HTTP method. */
  detail?: string;
  peer?: string;
  userAgent?: string;
}

/** The strays of one kind, path, content type and detail. The sender is the latest one. */
export interface StrayGroup extends Required<Stray> {
  count: number;
  readonly recent: WindowCounts;
  readonly firstAt: number;
  lastAt: number;
}

export interface StrayLog {
  readonly groups: Map<StrayKind, TopTable<StrayGroup>>;
  /** Every stray since the start, those of groups that are gone included. */
  readonly counts: Map<StrayKind, number>;
}

export const strayLog: () => StrayLog = processState(
  "strays",
  () => ({ groups: new Map(), counts: new Map() }),
);

export function recordStray(stray: Stray): void {
  const { kind } = stray;
  const { groups, counts } = strayLog();
  if (!groups.has(kind)) groups.set(kind, new TopTable(maxOfKind));
  counts.set(kind, (counts.get(kind) ?? 0) + 1);
  const kept = {
    kind,
    // A query may hold a message or a credential, and a multipart boundary differs in each request.
    path: clip(stray.path?.split("?", 1)[0] ?? "", 200),
    contentType: clip(stray.contentType?.replace(/;\s*boundary=.*/is, "") ?? "", 100),
    detail: clip(stray.detail ?? ""),
    peer: stray.peer ?? "",
    userAgent: clip(stray.userAgent ?? "", 128),
  };
  const tick = tickOf(readClock());
  const key = `${kept.path}\n${kept.contentType}\n${kept.detail}`;
  const group = groups.get(kind)!.touch(key, tick, 1, createGroup, kept);
  group.count++;
  group.recent.add(tick, 0);
  group.lastAt = Date.now();
  group.peer = kept.peer;
  group.userAgent = kept.userAgent;
}

function createGroup(stray: Required<Stray>): StrayGroup {
  return { ...stray, count: 0, recent: new WindowCounts(1), firstAt: Date.now(), lastAt: 0 };
}

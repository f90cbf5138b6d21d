/** Requests and connections that never became a call. Channelz does not count them. */
import { clip } from "./clip.ts";
import { processState } from "./process-state.ts";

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

const latest = processState("strays", () => new Map<StrayKind, string>());

export function recordStray(stray: Stray): void {
  latest().set(stray.kind, clip(stray.path ?? ""));
}

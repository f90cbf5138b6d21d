import type { ContextKey } from "@connectrpc/connect";
import type { UniversalServerRequest } from "@connectrpc/connect/protocol";
import { addressText } from "../registry/address.ts";
import type { Caller } from "../registry/callers.ts";
import type { Address, SocketEntity } from "../registry/entities.ts";
import { processState } from "../registry/process-state.ts";
import { ValuesWith } from "./values.ts";

/** What an adapter knows of the connection that a request came on. */
export interface CallerConnection {
  readonly peer: Address | undefined;
  readonly socket?: SocketEntity;
  /** `peer` as text, kept by the first call for the later ones. */
  peerText?: string;
  /** The name in the caller's verified certificate. Reading it may be costly. */
  readonly identity?: string;
  /** Who made the latest call, kept for the next one. */
  caller?: { userAgent: string; caller: Caller };
}

/** Empty where the peer is not known. */
export function peerTextOf(connection: CallerConnection): string {
  return connection.peerText ??= connection.peer ? addressText(connection.peer) : "";
}

/** A request from an adapter of ours, which tells of a lost caller more cheaply than a signal does. */
export interface WatchedRequest extends UniversalServerRequest {
  /** `onLeave` is called just before the request's signal aborts. */
  callerWatch?: { onLeave: (() => void) | undefined };
}

/** A registered symbol, so that copies of this module agree on it. */
export const connectionKey: ContextKey<CallerConnection | undefined> = {
  id: Symbol.for("connect-admin.v1.connection"),
  defaultValue: undefined,
};

/** The connection of a request for the URL `origin + path`, which an adapter is about to serve. */
export interface ConnectionOffer {
  origin: string;
  path: string;
  readonly connection: CallerConnection;
  /** Set once a handler has taken the connection. */
  isTaken: boolean;
}

/** How `observeServer` passes a connection around an adapter that is not ours. */
export interface Handover {
  /** Set only while that adapter is about to call a handler. */
  next: ConnectionOffer | undefined;
}

export const handover: () => Handover = processState("handover", () => ({ next: undefined }));

/** Call it before the first `await`. A connection that was handed over joins the request's values. */
export function connectionOf(request: UniversalServerRequest): CallerConnection | undefined {
  const { next } = handover();
  if (next === undefined || !isUrl(request.url, next.origin, next.path)) {
    return request.contextValues?.get(connectionKey);
  }
  handover().next = undefined;
  next.isTaken = true;
  request.contextValues = new ValuesWith(connectionKey, next.connection, request.contextValues);
  return next.connection;
}

function isUrl(url: string, origin: string, path: string): boolean {
  return url === origin + path || URL.canParse(path, origin) && url === new URL(path, origin).href;
}

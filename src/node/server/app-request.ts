/**
 * Follows a request that goes to the app's own code: an adapter such as Express's, or a `fallback`.
 * It links the request's call to its socket, and records the request if it turns out to be no call.
 *
 * Middleware may pause a request for any time, so its arrival does not tell when its call begins. But
 * an adapter must listen for the request's end, to abort the call, and must copy the request's headers.
 * It then calls the handler without a pause. So a read of `headers` that follows a new listener offers
 * the connection to a handler that is called for the same URL before any other task runs.
 */
import type { IncomingHttpHeaders } from "node:http";
import { type ConnectionOffer, handover } from "../../observe/connection.ts";
import { isRpcRequest, recordUnknownPath } from "../../observe/unknown-path.ts";
import { isTls } from "../net/socket-details.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";
import { type ServerSocket, socketOf } from "./server-sockets.ts";
import { unroutedRequest } from "./unrouted-request.ts";

interface Followed extends ConnectionOffer {
  readonly connection: ServerSocket;
  /** The request's target as it arrived, which a framework may rewrite. */
  readonly target: string;
  headers: IncomingHttpHeaders;
  /** How many listeners for its end the request had at the last read of its headers. */
  listeners: number;
}

const followedKey = Symbol("connect-admin request");

type FollowedRequest = NodeRequest & { [followedKey]: Followed };

/** All requests share it, so that they keep one shape in the engine. */
const headersProperty: PropertyDescriptor = {
  configurable: true,
  get(this: FollowedRequest): IncomingHttpHeaders {
    const followed = this[followedKey];
    const listeners = endListeners(this);
    if (listeners > followed.listeners) offer(this, followed);
    followed.listeners = listeners;
    return followed.headers;
  },
  set(this: FollowedRequest, headers: IncomingHttpHeaders): void {
    this[followedKey].headers = headers;
  },
};

export function followAppRequest(request: NodeRequest, response: NodeResponse): void {
  const connection = socketOf(request);
  if (connection === undefined) return;
  const { url: target = "", headers } = request;
  (request as FollowedRequest)[followedKey] = {
    connection,
    origin: "",
    path: "",
    isTaken: false,
    target,
    headers,
    listeners: endListeners(request),
  };
  Object.defineProperty(request, "headers", headersProperty);
  if (request.method === "POST") response.on("close", recordIfNotFound);
}

function endListeners(request: NodeRequest): number {
  return request.listenerCount("close") + request.listenerCount("error");
}

const settled = Promise.resolve();

function offer(request: NodeRequest, followed: Followed): void {
  const authority = "authority" in request ? request.authority : followed.headers.host;
  followed.origin = `${isTls(followed.connection.raw) ? "https" : "http"}://${authority}`;
  followed.path = request.url ?? "";
  handover().next = followed;
  // A router that nobody observes does not take the connection.
  settled.then(withdraw);
}

function withdraw(): void {
  handover().next = undefined;
}

/** Connect gives a unary `not_found` the status 404 too, so a request that reached a handler is none. */
function recordIfNotFound(this: NodeResponse): void {
  if (this.statusCode !== 404) return;
  const { isTaken, target, headers, connection } = (this.req as FollowedRequest)[followedKey];
  const unrouted = unroutedRequest("POST", target, headers, connection);
  if (!isTaken && isRpcRequest(unrouted)) recordUnknownPath(unrouted);
}

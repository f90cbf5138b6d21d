import type { IncomingHttpHeaders } from "node:http";
import type { CallerConnection } from "../../observe/connection.ts";
import {
  isRpcRequest,
  recordUnknownPath,
  type UnroutedRequest,
} from "../../observe/unknown-path.ts";
import { reachedHandler } from "./adapter-handover.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";
import { socketOf } from "./server-sockets.ts";

/** A request of Node's, for the record of unknown paths. `target` may have a query. */
export function unroutedRequest(
  method: string,
  target: string,
  headers: IncomingHttpHeaders,
  connection: CallerConnection | undefined,
): UnroutedRequest {
  const path = target.split("?", 1)[0];
  return { method, path, header: (name) => headers[name]?.toString(), connection };
}

/**
 * Records a call that the app's own code answers with 404. Connect gives a unary `not_found` that
 * status too, so a request that reached a handler is left out.
 */
export function recordIfNotFound(request: NodeRequest, response: NodeResponse): void {
  if (request.method !== "POST") return;
  // A framework may rewrite the URL, and a closed request has no connection.
  const { url = "", headers } = request;
  const socket = socketOf(request);
  response.on("close", () => {
    if (response.statusCode !== 404 || reachedHandler(request)) return;
    const unrouted = unroutedRequest("POST", url, headers, socket);
    if (isRpcRequest(unrouted)) recordUnknownPath(unrouted);
  });
}

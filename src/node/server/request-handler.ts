import { Code, ConnectError, type ConnectRouter } from "@connectrpc/connect";
import {
  type ConnectNodeAdapterOptions,
  universalRequestFromNodeRequest,
  universalResponseToNodeResponse,
} from "@connectrpc/connect-node";
import type { UniversalHandler } from "@connectrpc/connect/protocol";
import { type ClosingRequest, connectionKey } from "../../observe/connection.ts";
import { ValuesWith } from "../../observe/values.ts";
import { type Cors, withCors } from "../../protocol/cors.ts";
import { errorResponse, notFoundResponse } from "../../protocol/error-response.ts";
import { answerPreflight } from "./node-cors.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";
import { headOf, writeRefusal } from "./node-refusal.ts";
import { socketOf } from "./server-sockets.ts";

export type RequestListener = (request: NodeRequest, response: NodeResponse) => void;

export interface Routing extends Pick<ConnectNodeAdapterOptions, "contextValues"> {
  fallback: ((request: NodeRequest, response: NodeResponse) => unknown) | undefined;
  prefix: string;
  cors: Cors | undefined;
}

/** What `connectNodeAdapter` does, with CORS, gRPC's status 12, and no way to crash the process. */
export function requestHandler(router: ConnectRouter, routing: Routing): RequestListener {
  const { prefix, cors, fallback, contextValues } = routing;
  const handlers = new Map(router.handlers.map((each) => [prefix + each.requestPath, each]));

  function route(request: NodeRequest, response: NodeResponse): unknown {
    const { url = "" } = request;
    const path = url.includes("?") ? url.slice(0, url.indexOf("?")) : url;
    const handler = handlers.get(path);
    if (handler === undefined && fallback) return fallback(request, response);
    if (cors && answerPreflight(cors, request, response)) return;
    if (handler) return call(handler, request, response);
    return writeRefusal(request, response, notFoundResponse(headOf(request), path), cors);
  }

  function call(handler: UniversalHandler, request: NodeRequest, response: NodeResponse) {
    const values = new ValuesWith(connectionKey, socketOf(request), contextValues?.(request));
    let universal: ClosingRequest;
    try {
      universal = universalRequestFromNodeRequest(request, response, undefined, values);
    } catch {
      const refusal = errorResponse(
        headOf(request),
        Code.InvalidArgument,
        "the request names no valid host",
      );
      return writeRefusal(request, response, refusal, cors);
    }
    universal.closes = "stream" in request ? request : response;
    return handler(universal).then((answer) => {
      if (cors === undefined) return universalResponseToNodeResponse(answer, response);
      const header = withCors(answer.header, cors, request.headers.origin);
      return universalResponseToNodeResponse({ ...answer, header }, response);
    });
  }

  function failed(request: NodeRequest, response: NodeResponse, reason: unknown): void {
    const isGone = "stream" in request ? request.stream.destroyed : request.socket.destroyed;
    if (isGone || ConnectError.from(reason).code === Code.Aborted && response.headersSent) return;
    console.error(`connect-admin: failed to serve ${JSON.stringify(request.url)}:`, reason);
    if (response.headersSent) return void response.destroy(new Error("internal error"));
    writeRefusal(
      request,
      response,
      errorResponse(headOf(request), Code.Internal, "internal error"),
      cors,
    );
  }

  return (request, response) => {
    try {
      const served = route(request, response);
      if (served instanceof Promise) served.catch((reason) => failed(request, response, reason));
    } catch (reason) {
      failed(request, response, reason);
    }
  };
}

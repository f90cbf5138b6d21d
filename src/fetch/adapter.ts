import {
  Code,
  type ConnectRouter,
  type ConnectRouterOptions,
  type ContextValues,
} from "@connectrpc/connect";
import type { UniversalServerResponse } from "@connectrpc/connect/protocol";
import { startLifeCycle } from "../admin/life-cycle.ts";
import { connectionKey } from "../observe/connection.ts";
import { createOwnRouter } from "../observe/own-router.ts";
import { recordUnknownPath } from "../observe/unknown-path.ts";
import { ValuesWith } from "../observe/values.ts";
import { type CorsOptions, createCors, withCors } from "../protocol/cors.ts";
import { errorResponse, notFoundResponse } from "../protocol/error-response.ts";
import { pathPrefix } from "../protocol/path-prefix.ts";
import { type RequestHead, wireOfRequest } from "../protocol/wire.ts";
import { fromReadableStream, toReadableStream } from "./bodies.ts";
import { allowSilence, peerOf } from "./runtimes.ts";

/** Options for {@linkcode connectFetchAdapter}, beside those of Connect's router. */
export interface ConnectFetchAdapterOptions<Info = unknown> extends ConnectRouterOptions {
  /** Adds the services. */
  routes: (router: ConnectRouter) => void;
  /** Lets pages on other origins call. The default is none. */
  cors?: CorsOptions;
  /** Serves every method below this path, such as `"/api"`. The default is none. */
  requestPathPrefix?: string;
  /** Answers every other path. The default answers 404, or status 12 to gRPC-Web. */
  fallback?: (request: Request, info: Info) => Response | Promise<Response>;
  /** Makes the values that handlers find in `context.values`, such as a Worker's `env`. */
  contextValues?: (request: Request, info: Info) => ContextValues;
}

/**
 * Serves Connect and gRPC-Web, binary and text, as a fetch handler: for `Deno.serve`, `Bun.serve`,
 * Workers and route handlers. Native gRPC needs trailers, which only `serve` can send.
 *
 * `info` is whatever the runtime passes after the request.
 *
 * @example
 * ```ts
 * import { adminRoutes, connectFetchAdapter } from "connect-admin";
 *
 * export default {
 *   fetch: connectFetchAdapter({ routes: (router) => adminRoutes(router) }),
 * };
 * ```
 */
export function connectFetchAdapter<Info = unknown>(
  options: ConnectFetchAdapterOptions<Info>,
): (request: Request, info?: Info) => Promise<Response> {
  const cors = options.cors && createCors(options.cors);
  const prefix = pathPrefix(options.requestPathPrefix);
  const router = createOwnRouter(options);
  const lifeCycle = startLifeCycle(router, options);
  options.routes(router);
  lifeCycle.baseUrl = prefix;
  lifeCycle.enter("serving");
  const handlers = new Map(router.handlers.map((each) => [prefix + each.requestPath, each]));

  return async (request, info) => {
    const path = new URL(request.url).pathname;
    const handler = handlers.get(path);
    if (handler === undefined && options.fallback) return options.fallback(request, info as Info);
    const header = (name: string): string | null => request.headers.get(name);
    const preflight = cors?.preflight(request.method, header);
    if (preflight) return new Response(null, preflight);
    const head = { method: request.method, header: request.headers };
    if (wireOfRequest(head) === "grpc") return refuseNativeGrpc(head);

    const abort = new AbortController();
    const connection = { peer: peerOf(request, info) };
    let response: UniversalServerResponse;
    if (handler === undefined) {
      recordUnknownPath({ method: request.method, path, header, connection });
      response = notFoundResponse(head, path);
    } else {
      if (request.signal.aborted) abort.abort();
      request.signal.addEventListener("abort", () => abort.abort());
      allowSilence(request, info);
      const values = options.contextValues?.(request, info as Info);
      response = await handler({
        ...head,
        // The fetch API hides the version. Connect reads it only to refuse bidi on HTTP/1.1.
        httpVersion: "",
        url: request.url,
        body: fromReadableStream(request.body),
        signal: abort.signal,
        contextValues: new ValuesWith(connectionKey, connection, values),
      });
    }
    const headers = withCors(response.header, cors, header("origin"));
    const body = response.body ? toReadableStream(response.body, abort) : null;
    return new Response(body, { status: response.status, headers });
  };
}

/** With no body, the status can go in the headers: gRPC's trailers-only form. */
function refuseNativeGrpc(head: RequestHead): Response {
  const { header, trailer } = errorResponse(
    head,
    Code.Unimplemented,
    "native gRPC needs HTTP trailers, which a fetch handler cannot send: call with gRPC-Web or " +
      'Connect, or run this server with serve() from "connect-admin/node"',
  );
  return new Response(null, { headers: [...header!, ...trailer!] });
}

import {
  compressionBrotli,
  compressionGzip,
  type ConnectNodeAdapterOptions,
} from "@connectrpc/connect-node";
import { startLifeCycle } from "../../admin/life-cycle.ts";
import { setLayer } from "../../observe/layers.ts";
import { createOwnRouter } from "../../observe/own-router.ts";
import { observe } from "../../observe/router.ts";
import { holdOwnServer } from "../../registry/servers.ts";
import { type CorsOptions, createCors } from "../../protocol/cors.ts";
import { pathPrefix } from "../../protocol/path-prefix.ts";
import { formatListenAddress } from "./bind.ts";
import { callLimitLayer } from "./call-limit.ts";
import { describeError } from "../net/causes.ts";
import { createKeepAlive } from "./keepalive.ts";
import { checkedListeners, type ListenAddress, type ListenOptions } from "./listen-options.ts";
import { Listener } from "./listener.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";
import { requestHandler } from "./request-handler.ts";
import { createShutdown } from "./shutdown.ts";

/** Options for {@linkcode serve}, beside those of `connectNodeAdapter`. */
export interface ServeOptions extends Omit<ConnectNodeAdapterOptions, "fallback"> {
  /** Where to listen: one place or several. */
  listen: ListenOptions | readonly ListenOptions[];
  /**
   * The channelz server. Routers and servers of one name share it. The default is a server of its
   * own, named after its first address.
   */
  name?: string;
  /**
   * Gets every request that no method has, untouched. The default answers status 12 to gRPC and
   * gRPC-Web, and 404 to the rest.
   */
  fallback?(request: NodeRequest, response: NodeResponse): unknown;
  /** Lets pages on other origins call. It does not apply to `fallback`. The default is none. */
  cors?: CorsOptions;
  /**
   * Refuses further calls with `resource_exhausted` while this many run. Health and admin calls are
   * exempt. The default is no limit.
   */
  maxConcurrentCalls?: number;
  /** Pings each HTTP/2 connection this often, to find peers that have gone. The default is never. */
  pingIntervalMs?: number;
  /** Closes a connection that leaves a ping unanswered for this long. The default is 15000. */
  pingTimeoutMs?: number;
}

/** A running server. `await using` closes it. */
export interface Server extends AsyncDisposable {
  /** Where it listens, with the real ports, in the order of `listen`. */
  readonly addresses: readonly ListenAddress[];
  /** Resolves when the server has closed. */
  readonly closed: Promise<void>;
  /**
   * Turns health to NOT_SERVING, stops listening and sends GOAWAY. Calls in flight may finish within
   * `graceMs`, 10000 by default, and are then cancelled. Resolves when no connection is left.
   */
  close(options?: { graceMs?: number }): Promise<void>;
}

/**
 * Serves gRPC, gRPC-Web (binary and text) and Connect, over HTTP/1.1 and HTTP/2 on each listener, and
 * shows every connection in channelz. Resolves once all listeners are open. If one fails, none stays.
 *
 * @example
 * ```ts
 * import { adminRoutes } from "connect-admin";
 * import { serve } from "connect-admin/node";
 *
 * await using server = await serve({
 *   listen: { port: 0 },
 *   routes(router) {
 *     adminRoutes(router);
 *   },
 * });
 * console.log(server.addresses);
 * ```
 */
export async function serve(options: ServeOptions): Promise<Server> {
  if (typeof options?.routes !== "function") {
    throw new TypeError("routes must be a function that adds services to a router");
  }
  const { fallback, contextValues, maxConcurrentCalls, pingIntervalMs } = options;
  const places = checkedListeners(options.listen);
  const cors = options.cors && createCors(options.cors);
  const prefix = pathPrefix(options.requestPathPrefix);
  const keepAlive = pingIntervalMs === undefined
    ? undefined
    : createKeepAlive(pingIntervalMs, options.pingTimeoutMs);
  const acceptCompression = options.acceptCompression ?? [compressionGzip, compressionBrotli];
  const router = createOwnRouter({ ...options, acceptCompression });
  if (maxConcurrentCalls !== undefined) {
    setLayer(router, "limit", callLimitLayer(maxConcurrentCalls));
  }

  const observation = observe(router, options.name, holdOwnServer);
  const lifeCycle = startLifeCycle(router, options);
  const release = (): void => {
    lifeCycle.enter("closed");
    observation.close();
  };
  const listeners: Listener[] = [];
  const addresses: ListenAddress[] = [];
  try {
    await options.routes(router);
    const handler = requestHandler(router, { prefix, cors, fallback, contextValues });
    for (const { address, tls } of places) {
      try {
        const listener = new Listener(observation.server, tls, handler, keepAlive);
        listeners.push(listener);
        addresses.push(await listener.listen(address));
      } catch (cause) {
        const message = `cannot listen on ${formatListenAddress(address)}: ${describeError(cause)}`;
        throw Object.assign(new Error(message, { cause }), {
          code: (cause as { code?: string }).code,
        });
      }
    }
  } catch (error) {
    await Promise.all(listeners.map((listener) => (listener.destroy(), listener.drain())));
    lifeCycle.enter("failed");
    observation.close();
    throw error;
  }

  const { server } = observation;
  server.name ||= formatListenAddress(addresses[0]);
  const at = addresses.findIndex((address) => "port" in address);
  lifeCycle.baseUrl = at < 0
    ? undefined
    : urlOf(addresses[at], places[at].tls !== undefined) + prefix;
  lifeCycle.enter("serving");
  const shutdown = createShutdown(server, listeners, {
    first: () => lifeCycle.enter("stopping"),
    last: release,
  });
  return { addresses, ...shutdown, [Symbol.asyncDispose]: () => shutdown.close() };
}

/** A URL that a browser on this machine can open. */
function urlOf(address: ListenAddress, isSecure: boolean): string {
  const authority = formatListenAddress(address).replace(/^(0\.0\.0\.0|\[::\]):/, "localhost:");
  return `${isSecure ? "https" : "http"}://${authority}`;
}

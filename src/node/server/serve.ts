import {
  compressionBrotli,
  compressionGzip,
  type ConnectNodeAdapterOptions,
} from "@connectrpc/connect-node";
import type { ServerOptions } from "node:http2";
import type { SecureContextOptions } from "node:tls";
import { startLifeCycle } from "../../admin/life-cycle.ts";
import { setLayer } from "../../observe/layers.ts";
import { createOwnRouter } from "../../observe/own-router.ts";
import { observe } from "../../observe/router.ts";
import { type CorsOptions, createCors } from "../../protocol/cors.ts";
import { pathPrefix } from "../../protocol/path-prefix.ts";
import { holdOwnServer } from "../../registry/servers.ts";
import { describeError } from "../net/causes.ts";
import { formatEndpoint } from "../net/endpoint.ts";
import { callLimitLayer, createCallLimit } from "./call-limit.ts";
import { checkedLimits, type ConnectionLimitOptions } from "./connection-limits.ts";
import { checkedListeners, type ListenAddress, type ListenOptions } from "./listen-options.ts";
import { Listener, type ListenerSettings } from "./listener.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";
import { RequestHandler } from "./request-handler.ts";
import { type CloseOptions, Shutdown } from "./shutdown.ts";

/** Options for {@linkcode serve}, beside those of `connectNodeAdapter`. */
export interface ServeOptions
  extends Omit<ConnectNodeAdapterOptions, "fallback">, ConnectionLimitOptions {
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
  /** Options of Node's `http2.createServer`, which go over our defaults. The default is none. */
  http2?: ServerOptions;
}

/** A running server. `await using` closes it. */
export interface Server extends AsyncDisposable {
  /** Where it listens, with the real ports, in the order of `listen`. */
  readonly addresses: readonly ListenAddress[];
  /** Resolves when the server has closed. */
  readonly closed: Promise<void>;
  /**
   * Gives the new connections of every TLS listener another certificate, and another `ca` if one is
   * passed. Open connections go on. It throws, and changes nothing, for a key that does not fit.
   */
  setTls(identity: Pick<SecureContextOptions, "cert" | "key" | "ca" | "passphrase">): void;
  /**
   * Turns health to NOT_SERVING, goes on serving for `drainMs`, and then stops listening and sends
   * GOAWAY. Calls in flight may finish within `graceMs`, and are then cancelled. Resolves when no
   * connection is left.
   */
  close(options?: CloseOptions): Promise<void>;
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
  const { fallback, contextValues, maxConcurrentCalls, http2 } = options;
  if (http2 !== undefined && (typeof http2 !== "object" || http2 === null)) {
    throw new TypeError("http2 must be an object with options of Node's http2.createServer");
  }
  const places = checkedListeners(options.listen);
  const cors = options.cors && createCors(options.cors);
  const prefix = pathPrefix(options.requestPathPrefix);
  const limits = checkedLimits(options);
  const callLimit = maxConcurrentCalls === undefined
    ? undefined
    : createCallLimit(maxConcurrentCalls);
  const acceptCompression = options.acceptCompression ?? [compressionGzip, compressionBrotli];
  const router = createOwnRouter({ ...options, acceptCompression });
  if (callLimit) setLayer(router, "limit", callLimitLayer(callLimit));

  const observation = observe(router, options.name, holdOwnServer);
  const lifeCycle = startLifeCycle(router, options);
  lifeCycle.follow((phase) => {
    if (phase === "closed" || phase === "failed") observation.close();
  });
  const listeners: Listener[] = [];
  const addresses: ListenAddress[] = [];
  let settings: ListenerSettings;
  try {
    await options.routes(router);
    const handler = new RequestHandler(router, { prefix, cors, fallback, contextValues });
    settings = { server: observation.server, handler, limits, http2 };
    for (const { address, tls } of places) {
      try {
        listeners.push(new Listener(settings, tls));
        addresses.push(await listeners.at(-1)!.listen(address));
      } catch (cause) {
        const message = `cannot listen on ${formatEndpoint(address)}: ${describeError(cause)}`;
        const { code } = cause as { code?: string };
        throw Object.assign(new Error(message, { cause }), { code });
      }
    }
  } catch (error) {
    for (const listener of listeners) listener.destroy();
    await Promise.all(listeners.map((listener) => listener.drain()));
    lifeCycle.enter("failed");
    throw error;
  }

  const { server } = settings;
  server.name ||= formatEndpoint(addresses[0]);
  if (callLimit && callLimit.max < Infinity) server.callLimit = callLimit;
  const at = addresses.findIndex((address) => "port" in address);
  lifeCycle.baseUrl = at < 0 ? undefined : urlOf(addresses[at], listeners[at].isSecure) + prefix;
  lifeCycle.enter("serving");
  const shutdown = new Shutdown(settings, listeners, lifeCycle);
  return {
    addresses,
    closed: shutdown.closed,
    setTls: (identity) => setTls(listeners, identity),
    close: (closeOptions) => shutdown.close(closeOptions),
    [Symbol.asyncDispose]: () => shutdown.close(),
  };
}

function setTls(listeners: Listener[], identity: SecureContextOptions): void {
  if (!identity?.cert || !identity.key) throw new TypeError("setTls needs cert and key");
  const secure = listeners.filter(({ isSecure }) => isSecure);
  if (secure.length === 0) throw new TypeError("setTls needs a listener that has tls");
  // A `ca` that is undefined must not replace the listener's, which would trust every public one.
  const given = Object.entries(identity).filter(([, value]) => value !== undefined);
  for (const listener of secure) listener.setTls(Object.fromEntries(given));
}

/** A URL that a browser on this machine can open. */
function urlOf(address: ListenAddress, isSecure: boolean): string {
  const authority = formatEndpoint(address).replace(/^(0\.0\.0\.0|\[::\]):/, "localhost:");
  return `${isSecure ? "https" : "http"}://${authority}`;
}

import {
  type ConnectRouter,
  type ConnectRouterOptions,
  type ContextValues,
  createConnectRouter,
} from "@connectrpc/connect";
import { compressionBrotli, compressionGzip } from "@connectrpc/connect-node";
import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as net from "node:net";
import * as tls from "node:tls";
import { hostOf } from "../admin/host.ts";
import { setLayer } from "../observe/layers.ts";
import { observe } from "../observe/router.ts";
import { holdOwnServer } from "../registry/servers.ts";
import { type CorsOptions, createCors } from "../web/cors.ts";
import { pathPrefix } from "../web/path-prefix.ts";
import { textModeLayer } from "../web/text-mode.ts";
import { onFirstBytes } from "./first-bytes.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";
import { requestHandler } from "./request-handler.ts";

/** Where to listen. */
export type ListenOptions = { host?: string; port: number; tls?: tls.TlsOptions } | {
  path: string;
};
/** Where a server listens. */
export type ListenAddress = { host: string; port: number } | { path: string };

/** Options for {@linkcode serve}. */
export interface ServeOptions extends ConnectRouterOptions {
  routes: (router: ConnectRouter) => void;
  listen: ListenOptions | readonly ListenOptions[];
  name?: string;
  cors?: CorsOptions;
  maxConcurrentCalls?: number;
  requestPathPrefix?: string;
  fallback?: (request: NodeRequest, response: NodeResponse) => void;
  contextValues?: (request: NodeRequest) => ContextValues;
}

/** A running server. */
export interface Server extends AsyncDisposable {
  readonly addresses: readonly ListenAddress[];
  readonly closed: Promise<void>;
  close(options?: { graceMs?: number }): Promise<void>;
}

/** Serves gRPC, gRPC-Web and Connect on each listener. */
export async function serve(options: ServeOptions): Promise<Server> {
  const cors = options.cors && createCors(options.cors);
  const prefix = pathPrefix(options.requestPathPrefix);
  const router = createConnectRouter({
    acceptCompression: [compressionGzip, compressionBrotli],
    ...options,
  });
  const observation = observe(router, options.name, holdOwnServer);
  setLayer(router, "textMode", textModeLayer);
  const host = hostOf(router);
  host.onListening = [];
  options.routes(router);
  const { fallback, contextValues } = options;
  const handler = requestHandler(router, { prefix, cors, fallback, contextValues });
  const h1 = http.createServer(handler);
  const h2 = http2.createServer(handler);
  const sockets = new Set<net.Socket>();
  const accept = (socket: net.Socket): void => {
    sockets.add(socket);
    socket.on("error", () => {}).on("close", () => sockets.delete(socket));
    onFirstBytes(socket, (isHttp2) => (isHttp2 ? h2 : h1).emit("connection", socket));
  };
  const listeners: net.Server[] = [];
  const addresses: ListenAddress[] = [];
  let baseUrl: string | undefined;
  for (const listen of [options.listen].flat()) {
    const secure = "path" in listen ? undefined : listen.tls;
    const listener = secure
      ? tls.createServer({ ALPNProtocols: ["h2", "http/1.1"], ...secure }, accept)
      : net.createServer({ noDelay: true }, accept);
    listener.listen(
      "path" in listen ? listen : { host: listen.host ?? "127.0.0.1", port: listen.port },
    );
    await once(listener, "listening");
    listeners.push(listener);
    const { address, port } = listener.address() as net.AddressInfo;
    addresses.push("path" in listen ? listen : { host: address, port });
    if (port) baseUrl ??= `${secure ? "https" : "http"}://${address}:${port}${prefix}`;
  }
  for (const announce of host.onListening) announce(baseUrl);
  const closed = Promise.all(listeners.map((each) => once(each, "close"))).then(() => {
    host.close?.();
    observation.close();
  });
  const close = (): Promise<void> => {
    host.shutDown?.();
    for (const listener of listeners) listener.close();
    for (const socket of sockets) socket.destroy();
    return closed;
  };
  return { addresses, closed, close, [Symbol.asyncDispose]: close };
}

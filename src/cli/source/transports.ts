import type { Interceptor, Transport } from "@connectrpc/connect";
import {
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
} from "@connectrpc/connect-node";
import * as http from "node:http";
import * as https from "node:https";
import * as net from "node:net";
import type { GlobalOptions, Protocol } from "../options.ts";
import type { Route } from "./dial.ts";
import { Sessions } from "./sessions.ts";
import type { ServerTarget } from "./target.ts";

/** CSDS of a large mesh is the largest answer. */
const readMaxBytes = 64 * 1024 * 1024;

export interface Transports {
  create(protocol: Protocol, prefix: string, headers: Headers): Transport;
  close(): void;
}

/** Transports that share their connections to one server. */
export function createTransports(
  { address }: ServerTarget,
  route: Route,
  options: GlobalOptions,
): Transports {
  const host = options.server_name_override ?? ("host" in address ? address.host : "localhost");
  const origin = `${route.secure ? "https" : "http"}://${net.isIPv6(host) ? `[${host}]` : host}` +
    ("port" in address ? `:${address.port}` : "");
  const sockets = new Set<net.Socket>();
  function createConnection(): net.Socket {
    const socket = route.connect();
    sockets.add(socket);
    return socket.on("close", () => sockets.delete(socket));
  }
  const sessionManager = new Sessions(origin, {}, { createConnection });
  const agent = Object.assign(new (route.secure ? https : http).Agent({ keepAlive: true }), {
    // On Deno a request fails if it is written during the TLS handshake.
    createConnection(_: unknown, done: (error: Error | null, socket?: net.Socket) => void) {
      const socket = createConnection().once("error", done);
      socket.once(route.secure ? "secureConnect" : "connect", () => done(null, socket));
    },
  });
  return {
    create(protocol, prefix, headers) {
      const addHeaders: Interceptor = (next) => (request) => {
        headers.forEach((value, name) => request.header.set(name, value));
        return next(request);
      };
      const common = {
        baseUrl: origin + prefix,
        interceptors: [addHeaders],
        defaultTimeoutMs: options.timeout,
        readMaxBytes,
      };
      if (protocol === "grpc") return createGrpcTransport({ ...common, sessionManager });
      const create = protocol === "connect" ? createConnectTransport : createGrpcWebTransport;
      return route.http2
        ? create({ ...common, httpVersion: "2", sessionManager })
        : create({ ...common, httpVersion: "1.1", nodeOptions: { agent } });
    },
    close() {
      sessionManager.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

import type { Interceptor, Transport } from "@connectrpc/connect";
import {
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
} from "@connectrpc/connect-node";
import * as http from "node:http";
import * as https from "node:https";
import type * as net from "node:net";
import { skipEmptyWrites } from "../../runtime/deno-faults.ts";
import type { GlobalOptions, Protocol } from "../options.ts";
import type { Route } from "./dial.ts";
import { Sessions } from "./sessions.ts";
import { formatEndpoint, type ServerTarget } from "./target.ts";

/** CSDS of a large mesh is the largest answer. */
const readMaxBytes = 64 * 1024 * 1024;

interface Transports {
  create(protocol: Protocol, prefix: string, headers: Headers): Transport;
  close(): void;
}

/** Transports that share their connections to one server. */
export function createTransports(
  { address }: ServerTarget,
  route: Route,
  options: GlobalOptions,
): Transports {
  const name = options.server_name_override;
  const authority = "path" in address
    ? name ?? "localhost"
    : formatEndpoint({ ...address, host: name ?? address.host });
  const origin = `${route.secure ? "https" : "http"}://${authority}`;
  const sockets = new Set<net.Socket>();
  function createConnection(): net.Socket {
    const socket = route.connect();
    sockets.add(socket);
    return socket.on("close", () => sockets.delete(socket));
  }
  const sessionManager = new Sessions(origin, {}, { createConnection });
  const { Agent } = route.secure ? https : http;
  const agent = Object.assign(new Agent({ keepAlive: true }), {
    createConnection,
    addRequest(request: http.ClientRequest, ...rest: unknown[]): void {
      skipEmptyWrites(request);
      Reflect.apply(Reflect.get(Agent.prototype, "addRequest"), this, [request, ...rest]);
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

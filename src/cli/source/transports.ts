import { Code, ConnectError, type Interceptor, type Transport } from "@connectrpc/connect";
import * as http from "node:http";
import * as https from "node:https";
import { sendRequest, transportSettings } from "../../node/net/http-client.ts";
import { Http1Pool } from "../../node/net/http1-pool.ts";
import { http2Defaults, Http2Pool } from "../../node/net/http2-pool.ts";
import type { Connections } from "../../node/net/outgoing.ts";
import { callTransport, type ClientProtocol } from "../../protocol/call-transport.ts";
import type { GlobalOptions } from "../options.ts";
import type { FoundDialer } from "./find-dialer.ts";

/** CSDS of a large mesh is the largest answer. */
const readMaxBytes = 64 * 1024 * 1024;

/** Transports that share one connection to a server, which is dialled again when it is lost. */
export interface Transports {
  create(protocol: ClientProtocol, prefix: string, headers: Headers): Transport;
  close(): void;
}

export function createTransports(dialer: FoundDialer, options: GlobalOptions): Transports {
  const origin = `${dialer.scheme}://${dialer.authority}`;
  const agent = dialer.isHttp2 ? undefined : agentFor(dialer);
  const connections: Connections = agent
    ? new Http1Pool(origin, { agent })
    : new Http2Pool({ ...http2Defaults, dialer, connectTimeoutMs: options.timeout });
  return {
    create(protocol, prefix, headers) {
      const addHeaders: Interceptor = (next) => (request) => {
        headers.forEach((value, name) => request.header.set(name, value));
        return next(request);
      };
      const baseUrl = origin + prefix;
      const settings = transportSettings({ baseUrl, interceptors: [addHeaders], readMaxBytes });
      const transportFor = (timeoutMs: number = options.timeout): Transport =>
        callTransport(
          protocol,
          settings,
          timeoutMs,
          (request) => sendRequest(connections, origin, request),
        );
      return {
        unary: (method, signal, timeoutMs, ...rest) =>
          transportFor(timeoutMs).unary(method, signal, undefined, ...rest),
        stream: (method, signal, timeoutMs, ...rest) =>
          transportFor(timeoutMs).stream(method, signal, undefined, ...rest),
      };
    },
    close() {
      connections.close(new ConnectError("the connection was closed", Code.Canceled));
      agent?.destroy();
    },
  };
}

function agentFor({ scheme, connect }: FoundDialer): http.Agent {
  const { Agent } = scheme === "https" ? https : http;
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  return Object.assign(agent, { createConnection: connect });
}

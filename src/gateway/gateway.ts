import { Code, ConnectError } from "@connectrpc/connect";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import type { Exchange } from "../node/server/exchange.ts";
import { ListenerExchange } from "../node/server/listener-exchange.ts";
import { addCorsHeaders, answerPreflight } from "../node/server/node-cors.ts";
import type { NodeRequest, NodeResponse } from "../node/server/node-http.ts";
import { Base64Decoder } from "../protocol/base64-stream.ts";
import { type Cors, type CorsOptions, createCors } from "../protocol/cors.ts";
import type { Fields } from "../protocol/status.ts";
import { answersInText } from "../protocol/text-mode.ts";
import { type Wire, wireOf } from "../protocol/wire.ts";
import { adminFilter, type AdminKind } from "./admin-methods.ts";
import type { GatewayBackend } from "./backend.ts";
import { type MessageLimits, ProxiedCall } from "./call.ts";
import { backendHeaders } from "./metadata.ts";
import { Reply } from "./reply.ts";
import { createRoutes, findRoute } from "./routes.ts";

/** Options for {@linkcode createGateway}. */
export interface GatewayOptions {
  /** Servers by path prefix. The prefix is all that comes before the method, and is stripped. */
  backends: Record<string, GatewayBackend>;
  /** Lets pages on other origins call. The default is none. */
  cors?: CorsOptions;
  /** Lets all of the backends' admin services through, or those listed. The default is false. */
  allowAdmin?: boolean | readonly AdminKind[];
  /** The largest message to a backend, as on the wire. The default is 4 MiB, as in gRPC. */
  maxRequestMessageBytes?: number;
  /** The largest message from a backend, as on the wire. The default is 4 MiB, as in gRPC. */
  maxResponseMessageBytes?: number;
  /** How long a backend may take to answer a new connection. The default is 10,000. */
  connectTimeoutMs?: number;
}

/** A request listener for `node:http`, `node:https`, `node:http2` and `serve`'s `fallback`. */
export interface Gateway extends AsyncDisposable {
  /** Carries one call. The type leaves out `write`, because Connect's adapter redeclares it. */
  (
    request: IncomingMessage | Http2ServerRequest,
    response: Omit<ServerResponse, "write"> | Omit<Http2ServerResponse, "write">,
  ): void;
  /** Closes the connections to the backends. Calls in flight, and later ones, get `unavailable`. */
  close(): Promise<void>;
}

const defaultMaxMessageBytes = 4 * 1024 * 1024;

/**
 * Turns gRPC-Web calls, binary and text, into native gRPC calls to the configured backends. Native
 * gRPC passes through. It opens no port, and connects to a backend at the first call for it.
 *
 * @example
 * ```ts
 * import { createServer } from "node:http";
 * import { createGateway } from "connect-admin/gateway";
 *
 * const gateway = createGateway({
 *   backends: { "/": "127.0.0.1:50051", "/billing": "https://billing.internal" },
 *   cors: { origins: ["https://app.example.com"] },
 * });
 * const server = createServer(gateway);
 * ```
 */
export function createGateway(options: GatewayOptions): Gateway {
  const connectTimeoutMs = positive(options, "connectTimeoutMs", 10_000);
  const routes = createRoutes(options?.backends, connectTimeoutMs);
  const cors = options.cors && createCors(options.cors);
  const refusalOf = adminFilter(options.allowAdmin ?? false);
  const limits: MessageLimits = {
    maxRequestMessageBytes: positive(options, "maxRequestMessageBytes", defaultMaxMessageBytes),
    maxResponseMessageBytes: positive(options, "maxResponseMessageBytes", defaultMaxMessageBytes),
  };

  function gateway(request: NodeRequest, response: NodeResponse): void {
    const exchange = new ListenerExchange(request, response);
    if (cors && answerPreflight(cors, exchange)) return;
    const { target: url, headers } = exchange;
    const route = findRoute(routes, url);
    const wire = wireOf(headers["content-type"]);
    const httpError = httpErrorOf(request, wire);
    if (httpError) return turnAway(exchange, route ? httpError : 404, cors);
    const codec = /^[^;]*?(\+[\w.-]+)/.exec(headers["content-type"]!)?.[1].toLowerCase() ?? "";
    const replyWire = answersInText(wire, headers.accept) ? "grpc-web-text" : wire;
    const reply = new Reply(exchange, replyWire, codec, cors);
    if (route === undefined) return reply.fail(new ConnectError(noRoute(url), Code.Unimplemented));
    const refusal = refusalOf(route.method);
    if (refusal) return reply.fail(new ConnectError(refusal, Code.PermissionDenied));
    const decoder = wire === "grpc-web-text" ? new Base64Decoder() : undefined;
    const call = new ProxiedCall(reply, decoder, limits);
    call.run(route.backend, route.method, () => backendHeaders(request, codec));
  }

  async function close(): Promise<void> {
    await Promise.all(
      [...routes.values()].map((backend) => backend.close(new Error("the gateway is closed"))),
    );
  }

  return Object.assign(gateway as (...args: Parameters<Gateway>) => void, {
    close,
    [Symbol.asyncDispose]: close,
  });
}

function noRoute(url: string): string {
  const path = JSON.stringify(url.split("?", 1)[0].slice(0, 200));
  return `the gateway has no route for ${path}: call PREFIX/package.Service/Method`;
}

/** The HTTP status that says why a request is no gRPC call, or undefined if it is one. */
function httpErrorOf(request: NodeRequest, wire: Wire): number | undefined {
  if (request.method !== "POST") return 405;
  if (!wire.startsWith("grpc")) return 415;
  return wire === "grpc" && request.httpVersionMajor !== 2 ? 505 : undefined;
}

/** Answers a request that is no gRPC call. */
function turnAway(exchange: Exchange, status: number, cors: Cors | undefined): void {
  const headers: Fields = { "content-type": "text/plain", "allow": "POST" };
  if (cors) addCorsHeaders(cors, exchange.headers.origin, headers);
  const text =
    "This gateway takes gRPC-Web, and gRPC over HTTP/2, at PREFIX/package.Service/Method.\n";
  exchange.respond(status, headers, new TextEncoder().encode(text));
}

function positive(
  options: GatewayOptions,
  name: keyof MessageLimits | "connectTimeoutMs",
  byDefault: number,
): number {
  const value = options?.[name] ?? byDefault;
  if (typeof value === "number" && value >= 1) return value;
  const shown = typeof value === "number" ? value : JSON.stringify(value);
  throw new TypeError(`${name} must be a number of 1 or more, but is ${shown}`);
}

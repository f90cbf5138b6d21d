import type { ConnectRouter } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import * as grpc from "@grpc/grpc-js";
import { adminRoutes } from "connect-admin";
import { createGateway } from "connect-admin/gateway";
import { observeServer, serve } from "connect-admin/node";
import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import { createRequire } from "node:module";
import type { AddressInfo, Server } from "node:net";
import { promisify } from "node:util";
import { deferDestroy } from "../../src/runtime/deno-faults.ts";
import { Echo, echo } from "../../tests/support/echo.js";
import { definitionOf } from "../../tests/support/grpc-js.js";
import { frame } from "../../tests/support/transports.js";
import { expose } from "../expose.ts";

function cacheable(): never {
  throw new TypeError("the handler has a bug");
}

function throwWithStackRead(): never {
  const error = new TypeError("the handler has a bug");
  throw error.stack ? error : new Error("the runtime gave no stack");
}

const routes = (router: ConnectRouter): ConnectRouter =>
  router.service(Echo, { ...echo, cacheable });

const admin = { access: "open", thrownErrors: true } as const;

async function portOf(server: Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

/** Each starts a server and gives its port. */
await expose({
  plain(version: string): Promise<number> {
    const handler = connectNodeAdapter({ routes });
    return portOf(version === "2" ? http2.createServer(handler) : http.createServer(handler));
  },

  /** Plain Connect over HTTP/2 that lives through closed connections, which can abort Deno. */
  plainWithoutCrash: (): Promise<number> =>
    portOf(http2.createServer(connectNodeAdapter({ routes })).on("session", deferDestroy)),

  /** Plain Connect never reads the stack of an error, so the runtime never formats it. This does. */
  plainReadingStack(): Promise<number> {
    const service = { ...echo, cacheable: throwWithStackRead };
    const handler = connectNodeAdapter({ routes: (router) => router.service(Echo, service) });
    return portOf(http2.createServer(handler));
  },

  observed(version: string): Promise<number> {
    const handler = connectNodeAdapter({
      routes(router) {
        adminRoutes(router, admin);
        routes(router);
      },
    });
    const server = version === "2" ? http2.createServer(handler) : http.createServer(handler);
    observeServer(server);
    return portOf(server);
  },

  async ours(port: number = 0, maxConnectionAgeMs?: number): Promise<number> {
    const { addresses } = await serve({
      listen: { port },
      maxConnectionAgeMs,
      routes: (router) => adminRoutes(routes(router), admin),
    });
    return (addresses[0] as { port: number }).port;
  },

  grpcJs(channelz: 0 | 1): Promise<number> {
    const server = new grpc.Server({ "grpc.enable_channelz": channelz });
    const unary: grpc.handleUnaryCall<object, object> = (_call, reply) => reply(null, {});
    server.addService({ unary: definitionOf(Echo).unary }, { unary });
    const credentials = grpc.ServerCredentials.createInsecure();
    return promisify(server.bindAsync.bind(server))("127.0.0.1:0", credentials);
  },

  /** The cheapest gRPC server there is, as a backend for clients and gateways. */
  bare: (): Promise<number> =>
    portOf(
      http2.createServer().on("stream", (stream: http2.ServerHttp2Stream) => {
        stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" }));
        stream.resume().on("end", () => {
          stream.respond({ "content-type": "application/grpc" }, { waitForTrailers: true });
          stream.end(frame());
        });
      }),
    ),

  gateway: (backend: number): Promise<number> =>
    portOf(http.createServer(createGateway({ backends: { "/": `127.0.0.1:${backend}` } }))),

  /** The least that carries gRPC-Web to gRPC: no checks, no metadata, no cancellation. */
  pipe(backend: number): Promise<number> {
    const session = http2.connect(`http://127.0.0.1:${backend}`);
    return portOf(http.createServer((request, response) => {
      const headers = {
        ":method": "POST",
        ":path": request.url,
        "content-type": "application/grpc",
      };
      const stream = request.pipe(session.request(headers));
      let status: unknown;
      response.writeHead(200, { "content-type": "application/grpc-web" });
      stream.on("trailers", (trailers) => status = trailers["grpc-status"]);
      stream.on(
        "end",
        () => response.end(frame(new TextEncoder().encode(`grpc-status: ${status}\r\n`), 128)),
      );
      stream.pipe(response, { end: false });
    }));
  },

  grpcWebProxy: (backend: number): Promise<number> =>
    portOf(
      http.createServer(
        createRequire(import.meta.url)("@grpc-web/proxy")({
          target: `http://127.0.0.1:${backend}`,
        }),
      ),
    ),
});

/** Routes each request to a router's handler or to the fallback. No request can end the process. */
import { Code, type ConnectRouter } from "@connectrpc/connect";
import type { ConnectNodeAdapterOptions } from "@connectrpc/connect-node";
import type { UniversalHandler } from "@connectrpc/connect/protocol";
import * as http2 from "node:http2";
import { connectionKey } from "../../observe/connection.ts";
import { trafficOf } from "../../observe/traffic.ts";
import { recordUnknownPath } from "../../observe/unknown-path.ts";
import { ValuesWith } from "../../observe/values.ts";
import type { Cors } from "../../protocol/cors.ts";
import { errorResponse, notFoundResponse } from "../../protocol/error-response.ts";
import { isTls } from "../net/socket-details.ts";
import { followAppRequest } from "./app-request.ts";
import type { Exchange } from "./exchange.ts";
import { HandlerExchange, headOf } from "./handler-exchange.ts";
import { ListenerExchange } from "./listener-exchange.ts";
import { answerPreflight } from "./node-cors.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";
import { type ServerSocket, socketOf, socketOfSession } from "./server-sockets.ts";
import { StreamExchange } from "./stream-exchange.ts";
import { unroutedRequest } from "./unrouted-request.ts";

export interface RequestHandlerOptions extends Pick<ConnectNodeAdapterOptions, "contextValues"> {
  fallback?: (request: NodeRequest, response: NodeResponse) => unknown;
  /** Empty, or such as "/a/b". */
  prefix?: string;
  cors?: Cors;
}

interface HandlerRoute {
  handler: UniversalHandler;
  isRpc: boolean;
  isApp: boolean;
}

export class RequestHandler {
  private readonly routes = new Map<string, HandlerRoute>();
  /** The exchanges of the admin interface that still have something to send. */
  private readonly adminExchanges = new Set<Exchange>();
  /** A server's requests mostly name one host, which then need not be parsed again. */
  private last: { scheme: string; authority: string; origin: string | undefined } | undefined;

  constructor(router: ConnectRouter, private readonly options: RequestHandlerOptions = {}) {
    for (const handler of router.handlers) {
      const isRpc = handler.protocolNames.length > 0;
      const traffic = isRpc ? trafficOf(handler.method) : "admin";
      const route = { handler, isRpc, isApp: traffic === "app" };
      this.routes.set((options.prefix ?? "") + handler.requestPath, route);
      // The kubelet's gRPC probe knows no prefix.
      if (traffic === "probe" && !options.fallback) this.routes.set(handler.requestPath, route);
    }
  }

  /** The listener for "request", on HTTP/1.1 or HTTP/2. */
  readonly onRequest = (request: NodeRequest, response: NodeResponse): void => {
    const { fallback, contextValues } = this.options;
    const route = this.routeOf(request.url);
    if (route === undefined && fallback) return this.fallBack(request, response);
    const exchange = new ListenerExchange(request, response);
    this.serve(exchange, route, socketOf(request), contextValues && (() => contextValues(request)));
  };

  /** The listener for HTTP/2's "stream". It makes Node's request only for the app's code that takes one. */
  readonly onStream = (
    stream: http2.ServerHttp2Stream,
    headers: http2.IncomingHttpHeaders,
    _flags: number,
    rawHeaders: string[],
  ): void => {
    const route = this.routeOf(headers[":path"]);
    if (route ? this.options.contextValues : this.options.fallback) {
      const request = new http2.Http2ServerRequest(stream, headers, {}, rawHeaders);
      const response = new http2.Http2ServerResponse(stream);
      if (headers.expect === "100-continue") response.writeContinue();
      return this.onRequest(request, response);
    }
    if (headers.expect === "100-continue") stream.additionalHeaders({ ":status": 100 });
    this.serve(new StreamExchange(stream, headers), route, socketOfSession(stream.session));
  };

  /** Drops the admin responses that wait for their callers to read, as they would hold a shutdown. */
  dropStalledAdmin(): void {
    for (const each of this.adminExchanges) if (each.isBlocked || each.isOver) each.abort();
  }

  private routeOf(target: string = ""): HandlerRoute | undefined {
    return this.routes.get(target) ?? this.routes.get(target.split("?", 1)[0]);
  }

  private serve(
    exchange: Exchange,
    route: HandlerRoute | undefined,
    socket: ServerSocket | undefined,
    appValues?: () => ReturnType<NonNullable<RequestHandlerOptions["contextValues"]>>,
  ): void {
    const { cors } = this.options;
    const served = new HandlerExchange(exchange, cors);
    try {
      if (!route?.isApp) this.watchAdmin(exchange);
      if (cors && answerPreflight(cors, exchange)) return;
      if (route === undefined) {
        recordUnknownPath(
          unroutedRequest(exchange.method, exchange.path, exchange.headers, socket),
        );
        return void served.refuse(notFoundResponse(headOf(exchange), exchange.path));
      }
      // A balancer's check by HTTP/1.0 may name no host, and a plain route needs none.
      const url = this.urlOf(exchange, socket) ??
        (route.isRpc ? undefined : `http://localhost${exchange.target}`);
      if (url === undefined) {
        const message = "the request names no valid host";
        return void served.refuse(errorResponse(headOf(exchange), Code.InvalidArgument, message));
      }
      served.run(route.handler, url, new ValuesWith(connectionKey, socket, appValues?.()));
    } catch (reason) {
      served.failed(reason);
    }
  }

  private watchAdmin(exchange: Exchange): void {
    if (exchange.isOver) return;
    this.adminExchanges.add(exchange);
    exchange.onClose(() => this.adminExchanges.delete(exchange));
  }

  private urlOf({ authority, target }: Exchange, socket?: ServerSocket): string | undefined {
    if (authority === undefined) return undefined;
    const scheme = socket && isTls(socket.raw) ? "https" : "http";
    if (this.last?.authority !== authority || this.last.scheme !== scheme) {
      const given = `${scheme}://${authority}`;
      const origin = URL.canParse(given) ? new URL(given).origin : undefined;
      this.last = { scheme, authority, origin };
    }
    return this.last.origin && this.last.origin + target;
  }

  private fallBack(request: NodeRequest, response: NodeResponse): void {
    followAppRequest(request, response);
    const failed = (reason: unknown): Promise<void> =>
      new HandlerExchange(new ListenerExchange(request, response), this.options.cors).failed(
        reason,
      );
    try {
      const served = this.options.fallback!(request, response);
      if (served instanceof Promise) served.catch(failed);
    } catch (reason) {
      failed(reason);
    }
  }
}

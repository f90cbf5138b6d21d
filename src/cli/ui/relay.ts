import {
  Code,
  ConnectError,
  type ConnectRouter,
  type ConnectRouterOptions,
} from "@connectrpc/connect";
import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { InsightService } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { ClientStatusDiscoveryService } from "../../../gen/envoy/service/status/v3/csds_pb.ts";
import { Channelz } from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { Health } from "../../../gen/grpc/health/v1/health_pb.ts";
import { ServerReflection } from "../../../gen/grpc/reflection/v1/reflection_pb.ts";
import { ServerReflection as ServerReflectionAlpha } from "../../../gen/grpc/reflection/v1alpha/reflection_pb.ts";
import { consoleHandlers } from "../../admin/console-route.ts";
import { anyRegistry } from "../../envoy/registry.ts";
import { createReflection } from "../../inspect/reflection.ts";
import { relayHeaders } from "../../inspect/relay-headers.ts";
import { HandlerExchange, headOf } from "../../node/server/handler-exchange.ts";
import { ListenerExchange } from "../../node/server/listener-exchange.ts";
import { RequestHandler } from "../../node/server/request-handler.ts";
import { createOwnRouter } from "../../observe/own-router.ts";
import { errorResponse } from "../../protocol/error-response.ts";
import type { Fleet } from "../source/fleet.ts";
import type { Source } from "../source/source.ts";
import { forwardAdmin, forwardApp } from "./forward.ts";
import { Switchboard } from "./switchboard.ts";

const pagePath = "/_admin/";
const readMaxBytes = 4 * 1024 * 1024;
const adminServices = [
  Channelz,
  Health,
  InsightService,
  ClientStatusDiscoveryService,
  ServerReflection,
  ServerReflectionAlpha,
];

/** Serves the console's page, and passes its calls on. Only the page itself is open to all. */
export function createRelay(
  fleet: Fleet,
  secrets: { token: string; appKey: string },
): RequestListener {
  const page = listenerFor({}, (router) => router.handlers.push(...consoleHandlers(pagePath)));
  const switchboard = new Switchboard(fleet);
  const listeners = new WeakMap<Source, RequestListener>();

  function adminOf(source: Source): RequestListener {
    const routes = (router: ConnectRouter): void => {
      for (const method of adminServices.flatMap(({ methods }) => methods)) {
        forwardAdmin(router, method, source, () => fleet.keepUp(true));
      }
    };
    if (!listeners.has(source)) {
      listeners.set(source, listenerFor({ jsonOptions: { registry: anyRegistry() } }, routes));
    }
    return listeners.get(source)!;
  }

  async function callApp(
    source: Source,
    request: IncomingMessage,
    response: ServerResponse,
    name: string,
    methodName: string,
  ): Promise<void> {
    const transport = source.appTransport;
    if (!transport) {
      throw new ConnectError(
        "a dump cannot be called: run ui on the server",
        Code.FailedPrecondition,
      );
    }
    const { service, registry } = await createReflection(source.transport).describe(name);
    const method = service.methods.find((each) => each.name === methodName);
    if (!method || method.proto.clientStreaming) {
      throw new ConnectError(
        `${name} has no unary or server-streaming method ${methodName}`,
        Code.Unimplemented,
      );
    }
    const routes = (router: ConnectRouter): void =>
      forwardApp(router, method, transport, Object.values(secrets));
    listenerFor({ jsonOptions: { registry } }, routes)(request, response);
  }

  return (request, response) => {
    function refuse(code: Code, message: string): void {
      const exchange = new ListenerExchange(request, response);
      new HandlerExchange(exchange, undefined).refuse(
        errorResponse(headOf(exchange), code, message),
      );
    }
    if (request.url === "/") {
      response.writeHead(302, { location: pagePath }).end();
      return;
    }
    const [, service, method] = /^\/([\w.]+)\/(\w+)(?:\?|$)/.exec(request.url ?? "") ?? [];
    if (!service) return page(request, response);
    if (adminServices.some(({ typeName }) => typeName === service)) {
      if (!equal(request.headers.authorization, `Bearer ${secrets.token}`)) {
        return refuse(
          Code.Unauthenticated,
          "the token is missing or wrong: open the link that the ui command printed",
        );
      }
      response.setHeader(relayHeaders.appKey, secrets.appKey);
      response.setHeader(relayHeaders.target, encodeURIComponent(fleet.label));
      const source = switchboard.sourceFor(request);
      switchboard.introduce(response, source);
      if (!source) return refuse(Code.Unavailable, switchboard.excuseFor(request));
      if (source.isDump) response.setHeader(relayHeaders.dumpTime, source.now());
      return adminOf(source)(request, response);
    }
    if (!equal(request.headers[relayHeaders.appKey], secrets.appKey)) {
      return refuse(
        Code.PermissionDenied,
        "only the console may call the app here: open the link that the ui command printed",
      );
    }
    const source = switchboard.sourceFor(request);
    if (!source) return refuse(Code.Unavailable, switchboard.excuseFor(request));
    callApp(source, request, response, service, method).catch((reason) => {
      const { code, rawMessage } = ConnectError.from(reason);
      refuse(code, rawMessage);
    });
  };
}

function listenerFor(
  options: ConnectRouterOptions,
  routes: (router: ConnectRouter) => void,
): RequestListener {
  const router = createOwnRouter({ ...options, readMaxBytes });
  routes(router);
  return new RequestHandler(router).onRequest;
}

/** Digests have one length, which a constant-time comparison needs. */
function equal(given: unknown, secret: string): boolean {
  const digest = (text: string): Uint8Array => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(String(given)), digest(secret));
}

import type { DescMethod } from "@bufbuild/protobuf";
import {
  Code,
  ConnectError,
  type ConnectRouterOptions,
  createContextValues,
  type Interceptor,
} from "@connectrpc/connect";
import type {
  UniversalHandler,
  UniversalHandlerFn,
  UniversalServerRequest,
  UniversalServerResponse,
} from "@connectrpc/connect/protocol";
import { instanceHeader } from "../notation/instance-header.ts";
import type { AnyMethodImpl, LayeredRouter } from "../observe/layers.ts";
import { trafficOf } from "../observe/traffic.ts";
import { errorResponse } from "../protocol/error-response.ts";
import { goodPeerLayer } from "../protocol/good-peer.ts";
import { answerAtOnce } from "../protocol/wire.ts";
import { instanceId } from "../registry/instance.ts";
import type { Closing } from "../services/waiting.ts";
import type { Guard } from "./access.ts";
import type { AdminService } from "./admin-services.ts";
import { serveUntilShutdown } from "./end-at-shutdown.ts";
import { hasLowerLimit, maxAdminRequestBytes, maxProbeRequestBytes } from "./request-limit.ts";

/** What the handlers of one `adminRoutes` share. */
export interface AdminMount {
  router: LayeredRouter;
  guard: Guard;
  closing: Closing;
  /** If set, they take the place of the router's interceptors and request gate. */
  interceptors: Interceptor[] | undefined;
}

/** Makes the handlers of admin services: guarded, limited in size, and with the router's options. */
export function adminHandlers(mount: AdminMount, services: AdminService[]): UniversalHandler[] {
  return services.flatMap((each) =>
    each.service.methods.map((method) => adminHandler(mount, method, each))
  );
}

function adminHandler(
  { router, guard, closing, interceptors }: AdminMount,
  method: DescMethod,
  { implementation, registry }: AdminService,
): UniversalHandler {
  const impl = methodImpl(method, implementation);
  const plain = router.build(method, impl);
  const isProbe = trafficOf(method) === "probe";
  let limited: UniversalHandler | undefined;

  async function buildLimited(): Promise<UniversalHandler> {
    // Passing any option turns the protocols that the router disabled back on.
    const options: ConnectRouterOptions = {
      grpc: plain.protocolNames.includes("grpc"),
      grpcWeb: plain.protocolNames.includes("grpc-web"),
      connect: plain.protocolNames.includes("connect"),
      ...interceptors && { interceptors, requestGate: undefined },
    };
    const maxBytes = isProbe ? maxProbeRequestBytes : maxAdminRequestBytes;
    if (!await hasLowerLimit(router, maxBytes)) options.readMaxBytes = maxBytes;
    if (registry) options.jsonOptions = { registry };
    return router.build(method, impl, options);
  }

  async function serve(request: UniversalServerRequest): Promise<UniversalServerResponse> {
    limited ??= await buildLimited();
    if (method.methodKind !== "bidi_streaming") {
      return serveUntilShutdown(limited, method, request, closing);
    }
    // Connect refuses bidi methods on HTTP/1.1, but a browser that sends its whole request at once
    // needs nothing more.
    const duplex = { ...request, httpVersion: "2.0" };
    const response = await serveUntilShutdown(limited, method, duplex, closing);
    // A caller that streams its request may wait for an answer before it sends more.
    if (!request.header.has("content-length")) answerAtOnce(request, response);
    return response;
  }

  const handle: UniversalHandlerFn = async (given) => {
    const request = { ...given, contextValues: given.contextValues ?? createContextValues() };
    const wanted = request.header.get(instanceHeader);
    if (isProbe && wanted === null) return serve(request);
    const refusal = await guard({
      service: method.parent,
      method,
      requestMethod: request.method,
      requestHeader: request.header,
      url: request.url,
      signal: request.signal,
      values: request.contextValues,
    });
    if (refusal !== undefined) {
      return isProbe ? serve(request) : errorResponse(request, Code.Unauthenticated, refusal);
    }
    const response = isThisInstance(wanted)
      ? await serve(request)
      : errorResponse(request, Code.Aborted, "another process was asked for: ask again");
    // Connect shares the responses that have no header between all requests.
    const header = response.header ?? new Headers();
    header.set(instanceHeader, instanceId());
    return { ...response, header };
  };
  // Under another library's adapter the app's handlers stay as they are, but ours need not.
  const mended = router.isOwn ? handle : goodPeerLayer(handle, plain);
  return router.wrap(Object.assign(mended, plain));
}

function isThisInstance(wanted: string | null): boolean {
  return wanted === null || wanted.split(",").some((id) => ["*", instanceId()].includes(id.trim()));
}

function methodImpl(method: DescMethod, implementation: object): AnyMethodImpl {
  const impl = (implementation as Record<string, unknown>)[method.localName];
  if (typeof impl === "function") return impl.bind(implementation);
  return () => {
    const name = `${method.parent.typeName}.${method.name}`;
    throw new ConnectError(`${name} is not implemented`, Code.Unimplemented);
  };
}

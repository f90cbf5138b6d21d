import type { DescMethod } from "@bufbuild/protobuf";
import {
  Code,
  ConnectError,
  type ConnectRouterOptions,
  createContextValues,
} from "@connectrpc/connect";
import type {
  UniversalHandler,
  UniversalHandlerFn,
  UniversalServerRequest,
} from "@connectrpc/connect/protocol";
import type { AnyMethodImpl, LayeredRouter } from "../observe/layers.ts";
import { trafficOf } from "../observe/traffic.ts";
import type { Closing } from "../services/waiting.ts";
import { type Body, interceptBody } from "../protocol/body.ts";
import { errorResponse } from "../protocol/error-response.ts";
import { answerAtOnce, isByteStream } from "../protocol/wire.ts";
import type { Guard } from "./access.ts";
import type { AdminService } from "./admin-services.ts";
import { hasLowerLimit, maxRequestBytes } from "./request-limit.ts";

/** Makes the handlers of admin services: guarded, limited in size, and with the router's options. */
export function adminHandlers(
  router: LayeredRouter,
  guard: Guard,
  closing: Closing,
  services: AdminService[],
): UniversalHandler[] {
  let keepsOwnLimit: boolean | undefined;

  function handlerFor(method: DescMethod, { implementation, registry }: AdminService) {
    const impl = methodImpl(method, implementation);
    const plain = router.build(method, impl);
    const open = trafficOf(method) === "probe";
    let limited: UniversalHandler | undefined;

    async function buildLimited(): Promise<UniversalHandler> {
      // Passing any option turns the protocols that the router disabled back on.
      const options: ConnectRouterOptions = {
        grpc: plain.protocolNames.includes("grpc"),
        grpcWeb: plain.protocolNames.includes("grpc-web"),
        connect: plain.protocolNames.includes("connect"),
      };
      if (!(keepsOwnLimit ??= await hasLowerLimit(router))) options.readMaxBytes = maxRequestBytes;
      if (registry) options.jsonOptions = { registry };
      return router.build(method, impl, options);
    }

    const handle: UniversalHandlerFn = async (request) => {
      const contextValues = request.contextValues ?? createContextValues();
      const refusal = open ? undefined : await guard({
        service: method.parent,
        method,
        requestMethod: request.method,
        requestHeader: request.header,
        url: request.url,
        signal: request.signal,
        values: contextValues,
      });
      if (refusal !== undefined) return errorResponse(request, Code.Unauthenticated, refusal);
      limited ??= await buildLimited();
      const admitted = { ...request, contextValues };
      if (method.methodKind !== "bidi_streaming") return limited(admitted);
      const response = await limited(asDuplex(admitted, closing));
      // A caller that streams its request may wait for an answer before it sends more.
      if (!request.header.has("content-length")) answerAtOnce(request, response);
      return response;
    };
    return router.wrap(Object.assign(handle, plain));
  }

  return services.flatMap((each) => each.service.methods.map((method) => handlerFor(method, each)));
}

function methodImpl(method: DescMethod, implementation: object): AnyMethodImpl {
  const impl = (implementation as Record<string, unknown>)[method.localName];
  if (typeof impl === "function") return impl.bind(implementation);
  return () => {
    const name = `${method.parent.typeName}.${method.name}`;
    throw new ConnectError(`${name} is not implemented`, Code.Unimplemented);
  };
}

/**
 * Connect refuses bidi methods on HTTP/1.1, but a browser that sends its whole request at once needs
 * nothing more. A stream that sits idle is ended at shutdown, so that it does not hold the server.
 */
function asDuplex(request: UniversalServerRequest, closing: Closing): UniversalServerRequest {
  const body = isByteStream(request.body) ? untilClosed(request.body, closing) : request.body;
  return { ...request, httpVersion: "2.0", body };
}

function untilClosed(body: Body, closing: Closing): Body {
  return interceptBody(body, (source) =>
    new Promise((resolve, reject) => {
      const end = (): void => resolve({ done: true, value: undefined });
      closing.waiters.add(end);
      source.next().then(resolve, reject).finally(() => closing.waiters.delete(end));
    }));
}

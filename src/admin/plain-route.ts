/** Routes that answer a plain GET, and are no RPC. */
import type {
  UniversalHandler,
  UniversalHandlerFn,
  UniversalServerRequest,
  UniversalServerResponse,
} from "@connectrpc/connect/protocol";
import { Health } from "../../gen/grpc/health/v1/health_pb.ts";

/** Throws for anything but a plain path. Fastify would read ":" and "*" in a route as patterns. */
export function checkRoutePath(option: string, path: string, example: string): void {
  if (typeof path !== "string" || !/^(?=\/)(\/(?!\.\.?(\/|$))[\w.~-]+)*\/?$/.test(path)) {
    throw new TypeError(`${option} must be a path such as "${example}", but is "${path}"`);
  }
}

/** A handler for GET and HEAD, in the shape that every adapter takes from a router. */
export function plainRoute(
  requestPath: string,
  get: (request: UniversalServerRequest) => Promise<UniversalServerResponse>,
): UniversalHandler {
  const handle: UniversalHandlerFn = async (request) => {
    if (request.method === "GET") return get(request);
    if (request.method === "HEAD") return { ...await get(request), body: undefined };
    return { status: 405, header: new Headers({ allow: "GET, HEAD" }) };
  };
  return Object.assign(handle, {
    requestPath,
    allowedMethods: ["GET", "HEAD"],
    protocolNames: [],
    supportedContentType: Object.assign(() => false, { supported: [] }),
    // Adapters expect every handler to name a method. Having no protocol marks this one as no RPC.
    service: Health,
    method: Health.method.check,
  });
}

export function isRpc(handler: UniversalHandler): boolean {
  return handler.protocolNames.length > 0;
}

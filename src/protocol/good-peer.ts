/** What a Connect handler lacks to get on with every client and proxy. */
import type {
  UniversalHandler,
  UniversalHandlerFn,
  UniversalServerRequest,
} from "@connectrpc/connect/protocol";
import { maxTimerMs } from "../runtime/timer-limit.ts";
import { streamsResponse, timeoutOf, wireOfRequest } from "./wire.ts";

/** Unless a response has this header, nginx's `proxy_pass` holds it back until its end. */
export const noBuffering = ["x-accel-buffering", "no"] as const;

/** Lets a handler take any legal deadline, and its streamed responses pass proxies as they are made. */
export function goodPeerLayer(
  next: UniversalHandlerFn,
  { method }: Pick<UniversalHandler, "method">,
): UniversalHandlerFn {
  const streams = streamsResponse(method.methodKind);
  return (request) => {
    const wire = wireOfRequest(request);
    const isTooLong = (timeoutOf(wire, request.header) ?? 0) > maxTimerMs;
    const response = next(isTooLong ? withLongestTimeout(request) : request);
    // A proxy that carries native gRPC does not buffer it.
    if (!streams || wire === "grpc") return response;
    return response.then((streamed) => {
      if (streamed.body) streamed.header?.set(...noBuffering);
      return streamed;
    });
  };
}

/** Connect gives a timeout to `setTimeout`, which fires at once for one of over 24.8 days. */
function withLongestTimeout(request: UniversalServerRequest): UniversalServerRequest {
  const header = new Headers(request.header);
  if (header.has("grpc-timeout")) header.set("grpc-timeout", `${Math.floor(maxTimerMs / 1000)}S`);
  if (header.has("connect-timeout-ms")) header.set("connect-timeout-ms", String(maxTimerMs));
  return { ...request, header };
}

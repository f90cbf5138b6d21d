import { startCall } from "../registry/calls.ts";
import type { ServerEntity } from "../registry/entities.ts";
import { type MethodStats, methodStats, type Protocol } from "../registry/methods.ts";
import { recordStray, type StrayKind } from "../registry/strays.ts";
import { timeoutOf, type Wire, wireOf } from "../protocol/wire.ts";
import type { DecodedRequest } from "../protocol/text-mode.ts";
import { connectionOf, peerTextOf } from "./connection.ts";
import type { Layer } from "./layers.ts";
import { startMonitor } from "./process-monitor.ts";
import { ServerCall } from "./server-call.ts";
import { methodKey } from "./traffic.ts";

/**
 * Counts the calls of each handler for `server`. It wraps the whole handler, because interceptors
 * never see a call that fails on a bad frame, size or timeout.
 */
export function countingLayer(server: ServerEntity): Layer {
  return (next, handler) => {
    const method = methodKey("server", handler.method);
    let stats: MethodStats | undefined;
    // A method's calls mostly have one content type, so the last one is not examined again.
    let lastType: string | null | undefined;
    let lastWire: Wire | undefined;

    /** As in grpc-go, a request in no protocol that the method speaks is not a call. */
    function wireOfCall({ method, header }: DecodedRequest): Wire | undefined {
      if (!handler.allowedMethods.includes(method)) return undefined;
      if (method === "GET") return "connect-unary";
      const type = header.get("content-type");
      if (type !== lastType) {
        lastType = type;
        lastWire = handler.supportedContentType(type) ? wireOf(type) : undefined;
      }
      return lastWire;
    }

    /** The admin services are left out, because a tool tries each protocol on them in turn. */
    function noteStray(request: DecodedRequest, kind: StrayKind): void {
      if (method.traffic !== "app") return;
      const connection = connectionOf(request);
      recordStray({
        kind,
        path: `/${method.name}`,
        contentType: request.header.get("content-type") ?? undefined,
        detail: kind === "wrong-http-method" ? request.method : undefined,
        peer: connection && peerTextOf(connection),
        userAgent: request.header.get("user-agent") ?? undefined,
      });
    }

    return (request: DecodedRequest) => {
      const wire = wireOfCall(request);
      if (wire === undefined) {
        const isAllowed = handler.allowedMethods.includes(request.method);
        noteStray(request, isAllowed ? "wrong-content-type" : "wrong-http-method");
        return next(request);
      }
      startMonitor();
      const protocol = request.wasText ? "grpc-web-text" : protocolOf(wire);
      const timeoutMs = timeoutOf(wire, request.header);
      const call = startCall(server, method, stats ??= methodStats(method), protocol, timeoutMs);
      const served = new ServerCall(call, wire, request);
      if (wire === "grpc" && request.httpVersion.startsWith("1.")) {
        noteStray(request, "grpc-over-http1");
      }
      return served.run(next);
    };
  };
}

function protocolOf(wire: Wire): Protocol {
  return wire === "connect-unary" || wire === "connect-stream" ? "connect" : wire;
}

import type { UniversalServerRequest, UniversalServerResponse } from "@connectrpc/connect/protocol";

/** How a request is framed. Connect frames its streams, but not its unary calls. */
export type Wire = "grpc" | "grpc-web" | "grpc-web-text" | "connect-stream" | "connect-unary";

export type RequestHead = Pick<UniversalServerRequest, "method" | "header">;

/** Anything that is none of the framed protocols is taken for a unary Connect call. */
export function wireOf(contentType: string | null | undefined): Wire {
  // A server's requests mostly have one type, and comparing is cheaper than the pattern.
  if (contentType !== last.contentType) last = { contentType, wire: parseWire(contentType) };
  return last.wire;
}

let last: { contentType: string | null | undefined; wire: Wire } = {
  contentType: "",
  wire: "connect-unary",
};

function parseWire(contentType: string | null | undefined): Wire {
  const match = /^application\/(grpc|grpc-web|grpc-web-text|connect)(?:$|[+;\s])/
    .exec(contentType?.toLowerCase() ?? "");
  if (match === null) return "connect-unary";
  return match[1] === "connect" ? "connect-stream" : match[1] as Wire;
}

/** The framed protocols use POST alone, whatever type another method claims. */
export function wireOfRequest(request: RequestHead): Wire {
  return request.method === "POST" ? wireOf(request.header.get("content-type")) : "connect-unary";
}

/** Whether a method answers with a stream of messages. */
export function streamsResponse(methodKind: string | undefined): boolean {
  return methodKind === "server_streaming" || methodKind === "bidi_streaming";
}

const unitMs: Record<string, number> = { H: 3.6e6, M: 6e4, S: 1e3, m: 1, u: 1e-3, n: 1e-6 };

/** A `grpc-timeout` value in milliseconds, or undefined if it is absent or malformed. */
export function parseGrpcTimeout(value: string | null | undefined): number | undefined {
  const match = value ? /^(\d{1,8})([HMSmun])$/.exec(value) : null;
  return match ? Number(match[1]) * unitMs[match[2]] : undefined;
}

/** A `grpc-timeout` value in the finest unit that eight digits allow, rounded up. */
export function formatGrpcTimeout(ms: number): string {
  const unit = ["m", "S", "M"].find((each) => Math.ceil(ms / unitMs[each]) < 1e8) ?? "H";
  return `${Math.min(Math.ceil(ms / unitMs[unit]), 1e8 - 1)}${unit}`;
}

/** The caller's timeout in milliseconds, or undefined if it is absent or malformed. */
export function timeoutOf(wire: Wire, header: Headers): number | undefined {
  if (wire !== "connect-unary" && wire !== "connect-stream") {
    return parseGrpcTimeout(header.get("grpc-timeout"));
  }
  const value = header.get("connect-timeout-ms");
  return value !== null && /^\d{1,10}$/.test(value) ? Number(value) : undefined;
}

/** False for a body that a framework has already parsed as JSON. */
export function isByteStream(
  body: UniversalServerRequest["body"],
): body is AsyncIterable<Uint8Array> {
  return typeof body === "object" && body !== null && Symbol.asyncIterator in body;
}

/**
 * Sends a response without waiting for the rest of its request. On an HTTP/1.1 connection that is to
 * be used again, connect-node would read that first.
 */
export function answerAtOnce(
  request: UniversalServerRequest,
  response: UniversalServerResponse,
): void {
  if (request.httpVersion.startsWith("1.")) response.header?.set("connection", "close");
}

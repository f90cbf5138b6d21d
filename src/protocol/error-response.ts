import { Code } from "@connectrpc/connect";
import type { UniversalServerResponse } from "@connectrpc/connect/protocol";
import { statusNames } from "../notation/status-names.ts";
import { encodeBase64Chunk } from "./base64-stream.ts";
import { bodyOf } from "./body.ts";
import { connectEndFlag, encodeFrame, grpcWebTrailerFlag } from "./frames.ts";
import { type RequestHead, wireOfRequest } from "./wire.ts";

/** The Connect protocol's HTTP status for each code. */
// deno-fmt-ignore
const httpStatuses = [
  200, 499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401,
];

/** A code as the Connect protocol spells it. */
export function connectCodeName(code: number): string {
  return code === Code.Canceled ? "canceled" : statusNames[code].toLowerCase();
}

/** Ends a call that never reaches a handler, in the caller's own protocol. */
export function errorResponse(
  request: RequestHead,
  code: Code,
  message: string,
): UniversalServerResponse {
  const wire = wireOfRequest(request);
  const encoder = new TextEncoder();
  const respond = (status: number, type: string, bytes: Uint8Array): UniversalServerResponse => ({
    status,
    header: new Headers({ "content-type": `application/${type}` }),
    body: bodyOf(bytes),
  });
  const error = { code: connectCodeName(code), message };
  const trailer = { "grpc-status": String(code), "grpc-message": encodeURI(message) };
  switch (wire) {
    case "connect-unary":
      return respond(httpStatuses[code], "json", encoder.encode(JSON.stringify(error)));
    case "connect-stream": {
      const end = encodeFrame(connectEndFlag, encoder.encode(JSON.stringify({ error })));
      // Connect's clients insist on the codec that they asked for, though this frame is JSON in both.
      const json = /json/i.test(request.header.get("content-type")!);
      return respond(200, json ? "connect+json" : "connect+proto", end);
    }
    case "grpc": {
      const header = new Headers({ "content-type": "application/grpc+proto" });
      return { status: 200, header, trailer: new Headers(trailer) };
    }
    default: {
      const lines = Object.entries(trailer).map(([name, value]) => `${name}: ${value}\r\n`);
      const end = encodeFrame(grpcWebTrailerFlag, encoder.encode(lines.join("")));
      return respond(200, `${wire}+proto`, wire === "grpc-web" ? end : encodeBase64Chunk(end));
    }
  }
}

/** The answer for a path that no handler has: status 12 for gRPC callers, HTTP 404 for the rest. */
export function notFoundResponse(request: RequestHead, path: string): UniversalServerResponse {
  const wire = wireOfRequest(request);
  if (wire === "connect-unary" || wire === "connect-stream") return { status: 404 };
  const shown = JSON.stringify(path.slice(0, 200));
  return errorResponse(request, Code.Unimplemented, `unknown method ${shown}`);
}

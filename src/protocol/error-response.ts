import { Code } from "@connectrpc/connect";
import type { UniversalServerResponse } from "@connectrpc/connect/protocol";
import { statusNames } from "../notation/status-names.ts";
import { encodeBase64Chunk } from "./base64-stream.ts";
import { bodyOf } from "./body.ts";
import { connectEndFlag, encodeFrame } from "./frames.ts";
import { grpcWebTrailerFrame, statusFields } from "./status.ts";
import { type RequestHead, type Wire, wireOfRequest } from "./wire.ts";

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
  const response: UniversalServerResponse = {
    status: wire === "connect-unary" ? httpStatuses[code] : 200,
    header: new Headers({ "content-type": `application/${subtypeFor(wire, request)}` }),
    trailer: wire === "grpc" ? new Headers() : undefined,
  };
  const last = endWithStatus(wire, response, code, message);
  return last ? { ...response, body: bodyOf(last) } : response;
}

function subtypeFor(wire: Wire, request: RequestHead): string {
  if (wire === "connect-unary") return "json";
  if (wire !== "connect-stream") return `${wire}+proto`;
  // Connect's clients insist on the codec that they asked for, though the last frame is JSON in both.
  return /json/i.test(request.header.get("content-type")!) ? "connect+json" : "connect+proto";
}

/** Gives a response its status. Returns the last chunk to send, unless the status is in trailers. */
export function endWithStatus(
  wire: Wire,
  response: UniversalServerResponse,
  code: Code,
  message: string,
): Uint8Array | undefined {
  const json = (value: object): Uint8Array => new TextEncoder().encode(JSON.stringify(value));
  const error = { code: connectCodeName(code), message };
  const fields = statusFields(code, message);
  switch (wire) {
    case "connect-unary":
      return json(error);
    case "connect-stream":
      return encodeFrame(connectEndFlag, json({ error }));
    case "grpc-web":
      return grpcWebTrailerFrame(fields);
    case "grpc-web-text":
      return encodeBase64Chunk(grpcWebTrailerFrame(fields));
    case "grpc":
      for (const name in fields) response.trailer!.set(name, fields[name]);
      return undefined;
  }
}

/** The answer for a path that no handler has: status 12 for gRPC callers, HTTP 404 for the rest. */
export function notFoundResponse(request: RequestHead, path: string): UniversalServerResponse {
  const wire = wireOfRequest(request);
  if (wire === "connect-unary" || wire === "connect-stream") return { status: 404 };
  const shown = JSON.stringify(path.slice(0, 200));
  return errorResponse(request, Code.Unimplemented, `unknown method ${shown}`);
}

/** Which headers cross the gateway. */
import { Code, ConnectError } from "@connectrpc/connect";
import { Buffer } from "node:buffer";
import type { IncomingHttpHeaders } from "node:http";
import type { NodeRequest } from "../node/server/node-http.ts";
import { blockBytes, type Fields } from "../protocol/status.ts";

/** RFC 9110's hop-by-hop headers, and those that describe a body or an exchange of one hop. */
const ownToHop = new Set([
  "connection",
  "http2-settings",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
  "accept",
  "accept-encoding",
  "alt-svc",
  "content-length",
  "content-type",
  "expect",
  "host",
  "x-grpc-web",
]);

/** The metadata among the headers or trailers of a request or a response. */
export function metadataOf(headers: IncomingHttpHeaders): Fields {
  const metadata: Fields = {};
  for (const name in headers) {
    // A backend's own CORS must not widen the gateway's.
    if (name[0] === ":" || ownToHop.has(name) || name.startsWith("access-control-")) continue;
    metadata[name] = headers[name];
  }
  for (const name of headers.connection?.split(",") ?? []) {
    const named = name.trim().toLowerCase();
    if (named in headers) delete metadata[named];
  }
  return metadata;
}

/** Node sends no larger block of headers than 64 KiB. */
const maxSplitBytes = 60 * 1024;

/**
 * Node joins repeated headers with commas, and not every gRPC library splits binary ones again. Each
 * part repeats the name, so this throws for a header that would grow far beyond its own size.
 */
export function withBinarySplit(metadata: Fields): Fields {
  let bytes = 0;
  for (const name in metadata) {
    const value = metadata[name];
    if (typeof value !== "string" || !name.endsWith("-bin")) continue;
    const parts = value.split(",").map((each) => each.trim());
    metadata[name] = parts;
    bytes += (parts.length - 1) * (name.length + 32);
    if (bytes <= maxSplitBytes) continue;
    const message = `metadata ${name.slice(0, 100)} has too many values`;
    throw new ConnectError(message, Code.ResourceExhausted);
  }
  return metadata;
}

/** The headers of the native call that stands for `request`. `codec` is empty or such as "+proto". */
export function backendHeaders(request: NodeRequest, codec: string): Fields {
  const headers = withBinarySplit(metadataOf(request.headers));
  headers["content-type"] = `application/grpc${codec}`;
  headers["te"] = "trailers";
  const peer = request.socket?.remoteAddress;
  const earlier = headers["x-forwarded-for"];
  if (peer) headers["x-forwarded-for"] = earlier ? `${earlier}, ${peer}` : peer;
  return headers;
}

/**
 * Throws for headers that the backend would not take. gRPC's C core answers those by dropping the
 * connection, and with it the calls of every other caller.
 */
export function checkHeaders(headers: Fields, maxBytes: number): void {
  for (const name in headers) {
    if (!name.endsWith("-bin")) continue;
    if ([headers[name]].flat().every((value) => isBase64(String(value)))) continue;
    throw new ConnectError(`metadata ${name.slice(0, 100)} is not base64`, Code.InvalidArgument);
  }
  const bytes = blockBytes(headers);
  if (bytes <= maxBytes) return;
  throw new ConnectError(
    `metadata of ${bytes} bytes, cookies included, is over the backend's limit of ${maxBytes}`,
    Code.ResourceExhausted,
  );
}

function isBase64(text: string): boolean {
  const padded = Buffer.from(text, "base64").toString("base64");
  return text === padded || text === padded.replace(/=+$/, "");
}

/** Writes a gRPC status so that it arrives with its code, whatever its message. */
import { base64Decode, base64Encode, BinaryReader, BinaryWriter } from "@bufbuild/protobuf/wire";
import { encodeFrame, grpcWebTrailerFlag } from "./frames.ts";

/** Header fields as HTTP libraries take them. */
export type Fields = Record<string, string | number | string[] | undefined>;

/** grpc-java and C-core refuse trailers of over 8 KiB, which may share a block with the headers. */
const safeBlockBytes = 7.5 * 1024;
/** In trailers that are too large, this leaves room for the other fields. */
const maxMessageBytes = 6 * 1024;
/** With details the message is sent twice, and the details need room too. */
const maxMessageBytesWithDetails = 2 * 1024;
/** Node sends no larger block of headers than 64 KiB, and resets the stream in its place. */
const maxBlockBytes = 60 * 1024;
const detailsName = "grpc-status-details-bin";
const encodedEllipsis = "%E2%80%A6";

/** `encodeURIComponent` throws for half a surrogate pair. */
export function wellFormed(text: string): string {
  return text.replace(/\p{Surrogate}/gu, "\ufffd");
}

export function statusFields(code: number, message: string): Record<string, string> {
  return { "grpc-status": String(code), "grpc-message": encodeURI(wellFormed(message)) };
}

/** gRPC-Web's last frame, in which each trailer is a line that reads `name: value`. */
export function grpcWebTrailerFrame(trailers: Fields): Uint8Array<ArrayBuffer> {
  const lines = Object.entries(trailers).map(([name, value]) => `${name}: ${value}\r\n`).join("");
  // Header values are Latin-1, so each character is one byte.
  return encodeFrame(grpcWebTrailerFlag, Uint8Array.from(lines, (char) => char.charCodeAt(0)));
}

/** Mends, in place, the trailers of a failure that HTTP/2 or a client would otherwise drop. */
export function fitTrailers(trailers: Fields): Fields {
  const message = trailers["grpc-message"];
  const details = trailers[detailsName]?.toString();
  if (typeof message === "string") {
    const cutBytes = details ? maxMessageBytesWithDetails : maxMessageBytes;
    const maxBytes = blockBytes(trailers) > safeBlockBytes ? cutBytes : Infinity;
    // grpc-go leaves spaces unescaped, and HTTP/2 forbids a value that starts or ends with one.
    const fitted = cutEncoded(message.replace(/^ | $/g, "%20"), maxBytes);
    trailers["grpc-message"] = fitted;
    if (details && message.length > maxBytes) trailers[detailsName] = withMessage(details, fitted);
  }
  if (blockBytes(trailers) <= maxBlockBytes) return trailers;
  const largestFirst = Object.keys(trailers).filter((name) => !/^grpc-(status|message)$/.test(name))
    .sort((a, b) => String(trailers[b]).length - String(trailers[a]).length);
  for (const name of largestFirst) if (blockBytes(trailers) > maxBlockBytes) delete trailers[name];
  return trailers;
}

/** The size of a block of header fields, as RFC 9113, section 6.5.2, counts it. */
export function blockBytes(fields: Fields): number {
  let bytes = 0;
  for (const name in fields) {
    const given = fields[name] ?? [];
    for (const value of Array.isArray(given) ? given : [String(given)]) {
      bytes += name.length + value.length + 32;
    }
  }
  return bytes;
}

/** Cuts percent-encoded UTF-8 between two characters. */
function cutEncoded(encoded: string, maxBytes: number): string {
  if (encoded.length <= maxBytes) return encoded;
  const kept = encoded.slice(0, maxBytes - encodedEllipsis.length)
    .replace(/%[\da-f]?$/i, "").replace(/%[c-f][\da-f](%[89ab][\da-f]){0,3}$/i, "");
  return kept + encodedEllipsis;
}

/** A `google.rpc.Status` in base64 with another message, or undefined if it cannot be read. */
function withMessage(details: string, encodedMessage: string): string | undefined {
  const messageField = 2;
  try {
    const reader = new BinaryReader(base64Decode(details));
    const writer = new BinaryWriter();
    while (reader.pos < reader.len) {
      const [number, wireType] = reader.tag();
      const value = reader.skip(wireType);
      writer.tag(number, wireType);
      if (number === messageField) writer.string(decodeURIComponent(encodedMessage));
      else writer.raw(value);
    }
    return base64Encode(writer.finish(), "std_raw");
  } catch {
    return undefined;
  }
}

import type { ClientHttp2Stream } from "node:http2";

/**
 * Lets Connect read a response that had wholly arrived before its first read, which on Deno is common.
 * An HTTP/2 stream is `closed` while it still holds data. Its iterator takes that word in the sense of
 * other streams, and fails with "Premature close".
 */
export function allowLateRead(stream: ClientHttp2Stream): void {
  const body = stream[Symbol.asyncIterator]();
  const { next } = body;
  stream[Symbol.asyncIterator] = () => body;
  body.next = () => {
    body.next = next;
    if (!stream.closed || stream.destroyed) return body.next();
    Object.defineProperty(stream, "closed", { value: false, configurable: true });
    const first = body.next();
    Reflect.deleteProperty(stream, "closed");
    return first;
  };
}

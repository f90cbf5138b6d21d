/**
 * Ways around faults of Deno 2.9.3 that fail the calls of connect-node's clients. They do nothing on
 * any other runtime.
 */
import type { ClientRequest } from "node:http";
import type { ClientHttp2Stream } from "node:http2";

export const isDeno: boolean = "Deno" in globalThis;

/**
 * Lets Connect read the whole of a response that has wholly arrived. A stream's iterator fails
 * with "Premature close" if the stream closes before the first read, or if a GOAWAY closes its session
 * before the last. The data is still in the stream's buffer.
 */
export function allowLateRead(stream: ClientHttp2Stream, isWhole: () => boolean): void {
  if (!isDeno) return;
  const body = stream[Symbol.asyncIterator]();
  let isCut = false;
  const readRest = (): IteratorResult<unknown> => {
    const value = stream.read();
    return { done: value === null, value };
  };
  const recover = (error: NodeJS.ErrnoException): IteratorResult<unknown> => {
    if (error.code !== "ERR_STREAM_PREMATURE_CLOSE" || !isWhole()) throw error;
    isCut = true;
    return readRest();
  };
  const next = () => isCut ? Promise.resolve(readRest()) : body.next().catch(recover);
  stream[Symbol.asyncIterator] = () => ({ next }) as typeof body;
}

/** An empty write to a TLS socket fails with EPERM, and an empty Connect message is one. */
export function skipEmptyWrites(request: ClientRequest): void {
  if (!isDeno) return;
  const { write } = request;
  request.write = (chunk: Uint8Array, ...rest: unknown[]) => {
    if (chunk.length > 0) return Reflect.apply(write, request, [chunk, ...rest]);
    queueMicrotask(rest.at(-1) as () => void);
    return true;
  };
}

/** Ways around faults in the Node modules of Deno 2.9.3. */
import type { ClientRequest } from "node:http";
import type { ClientHttp2Stream, Http2Session } from "node:http2";
import { setImmediate } from "node:timers";
import { hiddenProperty } from "./hidden-property.ts";

/**
 * Lets Connect read the whole of a response that has wholly arrived. A stream's iterator fails
 * with "Premature close" if the stream closes before the first read, or if a GOAWAY closes its session
 * before the last. The data is still in the stream's buffer.
 */
export function allowLateRead(stream: ClientHttp2Stream, isWhole: () => boolean): void {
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
  const { write } = request;
  request.write = (chunk: Uint8Array, ...rest: unknown[]) => {
    if (chunk.length > 0) return Reflect.apply(write, request, [chunk, ...rest]);
    queueMicrotask(rest.at(-1) as () => void);
    return true;
  };
}

type Handle = Record<string | symbol, unknown>;

const closedSession = Object.freeze({ destroyed: true, closed: true });
function ignore(): void {}

/**
 * Lets a session and its socket be collected once they have closed. Deno never frees a session's
 * native handle, which refers to both. Any other runtime's handle is left alone.
 */
export function releaseWhenClosed(session: Http2Session): void {
  if (!("Deno" in globalThis)) return;
  const handle = hiddenProperty(session, "kHandle") as Handle | undefined;
  if (handle?.getOutgoingChunk && handle.destroy) handle.destroy = destroyAndRelease;
}

function destroyAndRelease(this: Handle, ...args: unknown[]): unknown {
  const session = hiddenProperty(this, "ownerSymbol") as Http2Session | undefined;
  const release = (): void => {
    for (const key of Reflect.ownKeys(this)) {
      if (this[key] === session) this[key] = closedSession;
      else if (typeof this[key] === "function") this[key] = ignore;
    }
  };
  session?.once("close", () => setImmediate(release).unref());
  return Object.getPrototypeOf(this).destroy.apply(this, args);
}

/**
 * Deno 2.9.3 never frees some native objects of `node:http2`. These functions empty them once they
 * are dead, so that what they refer to is collected. They do nothing to a handle of another shape.
 */
import type { Http2Session, Http2Stream } from "node:http2";
import { setImmediate } from "node:timers";
import { isDeno } from "./deno-faults.ts";
import { hiddenProperty } from "./hidden-property.ts";

type Native = Record<string | symbol, unknown>;

/** What a late callback finds in place of its session or stream. */
const gone = Object.freeze({ destroyed: true, closed: true });
function ignore(): void {}

/** A session's handle would keep the session and its socket. */
export function releaseSession(session: Http2Session): void {
  const handle = isDeno ? hiddenProperty(session, "kHandle") as Native | undefined : undefined;
  if (handle?.getOutgoingChunk && handle.destroy) handle.destroy = destroySession;
}

/** A stream that closes while its end waits for flow control would be kept, with its whole call. */
export function releaseStream(stream: Http2Stream): void {
  const handle = isDeno ? hiddenProperty(stream, "kHandle") as Native | undefined : undefined;
  if (handle?.markEnding && handle.shutdown && handle.destroy) handle.shutdown = shutDownStream;
}

function destroySession(this: Native, ...args: unknown[]): unknown {
  const session = hiddenProperty(this, "ownerSymbol") as Http2Session | undefined;
  session?.once("close", () => emptySoon(this, session));
  return Object.getPrototypeOf(this).destroy.apply(this, args);
}

function shutDownStream(this: Native, request: Native): unknown {
  this.shutdownRequest = request;
  this.destroy = destroyStream;
  return Object.getPrototypeOf(this).shutdown.call(this, request);
}

function destroyStream(this: Native, ...args: unknown[]): unknown {
  const stream = this.owner as Http2Stream | undefined;
  if (!stream?.writableFinished) emptySoon(this.shutdownRequest as Native, this);
  this.shutdownRequest = undefined;
  return Object.getPrototypeOf(this).destroy.apply(this, args);
}

function emptySoon(native: Native | undefined, owner: object): void {
  if (native === undefined) return;
  setImmediate(() => {
    for (const key of Reflect.ownKeys(native)) {
      if (native[key] === owner) native[key] = gone;
      else if (typeof native[key] === "function") native[key] = ignore;
    }
  }).unref();
}

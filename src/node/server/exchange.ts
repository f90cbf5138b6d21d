/**
 * The life of a request, which `serve`, the gateway and `ui` share.
 *
 * An exchange begins open. It is over when its response has ended, or when its caller is gone, and
 * only in the second case is its follower told. A response that ends before its request does frees the
 * stream or the connection by itself. Once an exchange is over, writing to it does nothing.
 */
import { Code, ConnectError } from "@connectrpc/connect";
import type { IncomingHttpHeaders } from "node:http";
import { constants, type Http2Stream } from "node:http2";
import type { Readable } from "node:stream";
import type { Fields } from "../../protocol/status.ts";
import { afterFrameRead } from "../../runtime/node-faults.ts";
import { resetError } from "../net/reset-codes.ts";

/** Whoever serves an exchange. */
export interface ExchangeFollower {
  /** A chunk of the request has come. */
  requestData(chunk: Uint8Array): void;
  /** The request has come whole. */
  requestEnded(): void;
  /** The response takes more again, after `write` returned false. */
  drained(): void;
  /** The caller cancelled or went away before the response had ended. */
  callerLeft(reason: ConnectError): void;
}

export abstract class Exchange {
  abstract readonly method: string;
  /** The path with its query. */
  abstract readonly target: string;
  abstract readonly authority: string | undefined;
  abstract readonly httpVersion: string;
  abstract readonly headersSent: boolean;
  isOver = false;
  /** Whether the response waits for the caller to read. */
  isBlocked = false;
  protected follower: ExchangeFollower | undefined;

  /** `requestBody` is for pausing and resuming. Its data goes to the follower. */
  constructor(readonly headers: IncomingHttpHeaders, readonly requestBody: Readable) {}

  /** The path without its query. */
  get path(): string {
    const queryAt = this.target.indexOf("?");
    return queryAt < 0 ? this.target : this.target.slice(0, queryAt);
  }

  /** Starts reading the request. If the caller has left already, the follower is told at once. */
  follow(follower: ExchangeFollower): void {
    if (this.isOver) return follower.callerLeft(callerGone());
    this.follower = follower;
    this.requestBody.on("data", (chunk: Uint8Array) => this.follower?.requestData(chunk));
    // Node also reports the end of a request that was reset.
    this.requestBody.on("end", () => this.isRequestCut() || this.follower?.requestEnded());
    // Node hands a chunk straight to the listener only once a read has begun, and else queues it.
    this.requestBody.read(0);
  }

  /** Sends a whole response, which for gRPC with no body is the Trailers-Only form. */
  abstract respond(status: number, headers: Fields, body?: Uint8Array): void;

  /** Begins a response. `hasTrailers` promises trailers at its `end`. */
  abstract start(status: number, headers: Fields, hasTrailers: boolean): void;

  /** Sends the headers of a response that has no body yet. */
  abstract flush(): void;

  /** False asks for a pause until the follower is told `drained`. */
  abstract write(chunk: Uint8Array): boolean;

  abstract end(trailers?: Fields): void;

  /** Drops the stream or the connection, for a response that cannot be finished. */
  abstract abort(): void;

  /** Calls `listener` once nothing of the exchange is left to send. */
  abstract onClose(listener: () => void): void;

  protected abstract isRequestCut(): boolean;

  /** Marks the response as ended, and drops what is left of the request. */
  protected responseEnded(): void {
    this.isOver = true;
    this.follower = undefined;
    this.requestBody.resume();
  }

  protected leave(reason: ConnectError = callerGone()): void {
    const { follower } = this;
    this.isOver = true;
    this.follower = undefined;
    follower?.callerLeft(reason);
  }

  /** `close` would first end the response in order, and so pass a cut-off one as complete. */
  protected abortStream(stream: Http2Stream): void {
    this.leave(resetError(constants.NGHTTP2_INTERNAL_ERROR));
    afterFrameRead(() => stream.destroy(new Error("the response cannot be finished")));
  }

  /** Notes whether a write was taken at once. The first that is not starts to listen for "drain". */
  protected wrote(isTaken: boolean, response: NodeJS.EventEmitter): boolean {
    if (!isTaken && !this.isBlocked) response.once("drain", () => this.unblock());
    this.isBlocked ||= !isTaken;
    return isTaken;
  }

  protected unblock(): void {
    this.isBlocked = false;
    this.follower?.drained();
  }
}

function callerGone(): ConnectError {
  return new ConnectError("the caller cancelled or went away", Code.Canceled);
}

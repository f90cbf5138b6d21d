import { constants, type IncomingHttpHeaders, type ServerHttp2Stream } from "node:http2";
import { setImmediate } from "node:timers";
import { type Fields, fitTrailers } from "../../protocol/status.ts";
import { resetError } from "../net/reset-codes.ts";
import { Exchange } from "./exchange.ts";

/** An exchange on HTTP/2's own stream, which costs less than Node's request and response objects. */
export class StreamExchange extends Exchange {
  readonly method: string;
  readonly target: string;
  readonly authority: string | undefined;
  readonly httpVersion = "2.0";

  constructor(private readonly stream: ServerHttp2Stream, headers: IncomingHttpHeaders) {
    super(headers, stream);
    this.method = headers[":method"] ?? "";
    this.target = headers[":path"] ?? "";
    this.authority = headers[":authority"] ?? headers.host;
    this.isOver = stream.destroyed;
    const closed = (): void => {
      if (!this.isOver) this.leave(stream.rstCode ? resetError(stream.rstCode) : undefined);
      // A stream that was reset is freed only once its unread data has been drained.
      stream.resume();
    };
    stream.on("error", ignore).on("aborted", closed).on("close", closed);
  }

  get headersSent(): boolean {
    return this.stream.headersSent;
  }

  respond(status: number, headers: Fields, body?: Uint8Array): void {
    if (body !== undefined) {
      this.start(status, headers, false);
      this.write(body);
      return this.end();
    }
    if (!this.isOpen()) return;
    this.stream.respond(http2Fields(status, headers), { endStream: true });
    this.responseEnded();
    freeIfRequestGoesOn(this.stream);
  }

  start(status: number, headers: Fields, hasTrailers: boolean): void {
    if (!this.isOpen()) return;
    this.stream.respond(http2Fields(status, headers), { waitForTrailers: hasTrailers });
  }

  /** HTTP/2 sends headers as soon as it has them. */
  flush(): void {}

  write(chunk: Uint8Array): boolean {
    // Node ends the response to a HEAD request with its headers.
    if (!this.isOpen() || this.stream.writableEnded) return true;
    return this.wrote(this.stream.write(chunk), this.stream);
  }

  end(trailers?: Fields): void {
    if (!this.isOpen()) return;
    const { stream } = this;
    if (trailers) stream.on("wantTrailers", () => sendTrailers(stream, trailers));
    else if (!stream.readableEnded) stream.on("finish", () => freeIfRequestGoesOn(stream));
    stream.end();
    this.responseEnded();
  }

  abort(): void {
    this.abortStream(this.stream);
  }

  onClose(listener: () => void): void {
    this.stream.on("close", listener);
  }

  protected isRequestCut(): boolean {
    return this.stream.aborted || this.stream.closed;
  }

  /** Node throws for a stream that was just reset, and has yet to say so. */
  private isOpen(): boolean {
    if (!this.isOver && (this.stream.destroyed || this.stream.closed)) this.leave();
    return !this.isOver;
  }
}

function ignore(): void {}

function http2Fields(status: number, headers: Fields): Fields {
  headers[":status"] = status;
  // HTTP/2 forbids this header, which Connect sets for HTTP/1.1's sake.
  if (headers.connection) delete headers.connection;
  return headers;
}

function sendTrailers(stream: ServerHttp2Stream, trailers: Fields): void {
  if (stream.destroyed || stream.closed) return;
  try {
    stream.sendTrailers(trailers);
  } catch {
    // Node refuses some names, such as "keep-alive". The status must arrive without them.
    const { "grpc-status": status, "grpc-message": message } = trailers;
    stream.sendTrailers(fitTrailers({ "grpc-status": status, "grpc-message": message }));
  }
  freeIfRequestGoesOn(stream);
}

/** RFC 9113, section 8.1: after its whole response, a server may stop the request with NO_ERROR. */
export function freeIfRequestGoesOn(stream: ServerHttp2Stream): void {
  if (stream.readableEnded) return;
  // Node hands the response's last frame over in a later turn, and a reset must not overtake it.
  setImmediate(() => {
    if (!stream.destroyed && !stream.state.remoteClose) stream.close(constants.NGHTTP2_NO_ERROR);
  });
}

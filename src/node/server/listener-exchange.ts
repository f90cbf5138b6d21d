import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Fields } from "../../protocol/status.ts";
import { after } from "../net/durations.ts";
import { destroyAfterLinger } from "../net/node-socket.ts";
import { resetError } from "../net/reset-codes.ts";
import { Exchange } from "./exchange.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";
import { freeIfRequestGoesOn } from "./stream-exchange.ts";

/** How long an HTTP/1.1 caller may go on sending a request that has been answered. */
const lateRequestMs = 2000;

/** For each HTTP/1.1 connection, what to tell its pipelined exchanges when it closes. */
const pipelines = new WeakMap<Socket, Set<() => void>>();

/** An exchange on the request and response that Node gives a request listener, on either version. */
export class ListenerExchange extends Exchange {
  readonly method: string;
  readonly target: string;
  readonly authority: string | undefined;
  readonly httpVersion: string;
  /** HTTP/2's response has the same methods, but TypeScript cannot call overloads on a union. */
  private readonly response: ServerResponse;

  constructor(private readonly request: NodeRequest, response: NodeResponse) {
    super(request.headers, request);
    this.response = response as ServerResponse;
    this.method = request.method ?? "";
    this.target = request.url ?? "";
    this.authority = "stream" in request ? request.authority : request.headers.host;
    this.httpVersion = request.httpVersion;
    // Middleware may have come first, and then no event is left to wait for.
    this.isOver = "stream" in request ? request.stream.destroyed : request.socket.destroyed;
    this.onClose(() => {
      if (this.isOver) return;
      const resetCode = "stream" in request && request.stream.rstCode;
      this.leave(resetCode ? resetError(resetCode) : undefined);
    });
  }

  get headersSent(): boolean {
    return this.response.headersSent;
  }

  respond(status: number, headers: Fields, body?: Uint8Array): void {
    if (!this.isOpen()) return;
    const { response } = this;
    // Unlike `writeHead`, this lets HTTP/2 end the stream with the headers, and HTTP/1.1 give a length.
    response.statusCode = status;
    for (const name in this.sendable(headers)) response.setHeader(name, headers[name]!);
    this.finish(body !== undefined, body);
  }

  start(status: number, headers: Fields): void {
    if (this.isOpen()) this.response.writeHead(status, this.sendable(headers));
  }

  flush(): void {
    if (this.isOpen()) this.response.flushHeaders();
  }

  write(chunk: Uint8Array): boolean {
    return !this.isOpen() || this.wrote(this.response.write(chunk), this.response);
  }

  end(trailers?: Fields): void {
    if (!this.isOpen()) return;
    if (trailers) this.response.addTrailers(trailers);
    this.finish(true);
  }

  abort(): void {
    const { request } = this;
    if ("stream" in request) this.abortStream(request.stream);
    else request.socket.destroy();
  }

  onClose(listener: () => void): void {
    const { request, response } = this;
    if ("stream" in request) return void request.stream.on("close", listener);
    response.on("close", listener);
    if (response.socket !== null) return;
    // A response that waits its turn in an HTTP/1.1 pipeline is not told when the connection closes.
    const waiting = pipelineOf(request.socket).add(listener);
    response.on("close", () => waiting.delete(listener));
  }

  protected isRequestCut(): boolean {
    return this.request.aborted;
  }

  /** Node throws for an HTTP/2 stream that was just reset, and has yet to say so. */
  private isOpen(): boolean {
    const { request } = this;
    if (!this.isOver && "stream" in request && request.stream.closed) this.leave();
    return !this.isOver;
  }

  private sendable(headers: Fields): Fields {
    if (headers.connection && "stream" in this.request) delete headers.connection;
    return headers;
  }

  /** Node ends an HTTP/2 response that has a body with trailers, even if they are empty. */
  private finish(hasBody: boolean, last?: Uint8Array): void {
    const { request, response } = this;
    const stream = "stream" in request && !request.readableEnded ? request.stream : undefined;
    if (hasBody) stream?.once("wantTrailers", () => freeIfRequestGoesOn(stream));
    if (last) response.end(last);
    else response.end();
    this.responseEnded();
    if (stream && !hasBody) freeIfRequestGoesOn(stream);
    if (!("stream" in request) && !request.complete) {
      response.on("finish", () => closeIfRequestGoesOn(request));
    }
  }
}

function pipelineOf(socket: Socket): Set<() => void> {
  let listeners = pipelines.get(socket);
  if (listeners === undefined) {
    listeners = new Set();
    pipelines.set(socket, listeners);
    socket.on("close", () => pipelines.get(socket)!.forEach((listener) => listener()));
  }
  return listeners;
}

/** HTTP/1.1 can stop a request only by closing its connection. */
function closeIfRequestGoesOn(request: IncomingMessage): void {
  if (request.complete) return;
  const { socket } = request;
  after(lateRequestMs, () => request.complete || destroyAfterLinger(socket.end()))!.unref();
}

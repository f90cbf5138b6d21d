/** The path from an exchange to one of Connect's handlers, and back. */
import { Code, type ConnectError, type ContextValues } from "@connectrpc/connect";
import type { UniversalHandlerFn, UniversalServerResponse } from "@connectrpc/connect/protocol";
import type { WatchedRequest } from "../../observe/connection.ts";
import type { Chunk } from "../../protocol/body.ts";
import type { Cors } from "../../protocol/cors.ts";
import { errorResponse } from "../../protocol/error-response.ts";
import { type Fields, fitTrailers } from "../../protocol/status.ts";
import type { RequestHead } from "../../protocol/wire.ts";
import { ChunkReader } from "../net/chunk-reader.ts";
import { toFields, toHeaders } from "../net/header-fields.ts";
import type { Exchange, ExchangeFollower } from "./exchange.ts";
import { addCorsHeaders } from "./node-cors.ts";
import { WriteBatch } from "./write-batch.ts";

/** The response headers that Connect sets itself. Any other is the handler's own. */
const protocolHeaders = new Set(["content-type", "grpc-encoding", "grpc-accept-encoding"]);

/** Serves one exchange with a handler. None of its methods throws or rejects. */
export class HandlerExchange implements ExchangeFollower {
  onLeave: (() => void) | undefined;
  private readonly body: ChunkReader;
  /** It aborts only when the caller leaves. An abort after a good end would cost a stack trace. */
  private readonly abort = new AbortController();
  private wake: (() => void) | undefined;

  constructor(private readonly exchange: Exchange, private readonly cors: Cors | undefined) {
    this.body = new ChunkReader(exchange.requestBody);
  }

  async run(handler: UniversalHandlerFn, url: string, contextValues: ContextValues): Promise<void> {
    const { exchange, body, abort: { signal } } = this;
    const { method, httpVersion } = exchange;
    exchange.follow(this);
    try {
      const header = toHeaders(exchange.headers);
      const request: WatchedRequest = {
        httpVersion,
        method,
        url,
        header,
        body,
        signal,
        contextValues,
        callerWatch: this,
      };
      await this.send(await handler(request));
    } catch (reason) {
      await this.failed(reason);
    }
  }

  /** Sends a response that no handler made, such as an `errorResponse`. */
  async refuse(response: UniversalServerResponse): Promise<void> {
    this.exchange.follow(this);
    await this.send(response).catch(() => this.exchange.abort());
  }

  /** Logs a fault of the server's own, and tells the caller no more than that there was one. */
  async failed(reason: unknown): Promise<void> {
    const { exchange } = this;
    if (exchange.isOver) return;
    console.error(`connect-admin: failed to serve ${JSON.stringify(exchange.path)}:`, reason);
    if (exchange.headersSent) return exchange.abort();
    const response = errorResponse(headOf(exchange), Code.Internal, "internal error");
    await this.send(response).catch(() => exchange.abort());
  }

  requestData(chunk: Uint8Array): void {
    this.body.push(chunk);
  }

  requestEnded(): void {
    this.body.end();
  }

  drained(): void {
    this.wake?.();
  }

  callerLeft(reason: ConnectError): void {
    this.body.end(reason);
    this.onLeave?.();
    this.abort.abort(reason);
    this.wake?.();
  }

  private drainedOrLeft(): Promise<void> {
    return new Promise((wake) => this.wake = wake);
  }

  private async send(response: UniversalServerResponse): Promise<void> {
    const { exchange } = this;
    const chunks = response.body?.[Symbol.asyncIterator]();
    const batch = new WriteBatch(exchange);
    let chunk: Chunk | undefined;
    try {
      chunk = await chunks?.next();
      const headers = toFields(response.header);
      if (this.cors) addCorsHeaders(this.cors, exchange.headers.origin, headers);
      if (chunk === undefined || chunk.done) {
        if (!response.trailer) return exchange.respond(response.status, headers);
        if (allowsTrailersOnly(response)) {
          return exchange.respond(response.status, Object.assign(trailersOf(response), headers));
        }
      }
      exchange.start(response.status, headers, response.trailer !== undefined);
      while (chunk?.done !== true && chunk !== undefined && !exchange.isOver) {
        batch.add(chunk.value);
        if (exchange.isBlocked && !exchange.isOver) await this.drainedOrLeft();
        if (!exchange.isOver) chunk = await chunks!.next();
      }
      batch.flush();
      exchange.end(response.trailer && trailersOf(response));
    } finally {
      // A handler that is parked at a `yield` runs its `finally` blocks only if it is told to stop.
      if (chunk?.done !== true) chunks?.return?.().catch(() => {});
      // A handler that left a read of its request pending would otherwise wait for good.
      this.body.end();
    }
  }
}

/** As much of a request as `errorResponse` and `notFoundResponse` read. */
export function headOf({ method, headers }: Exchange): RequestHead {
  return { method, header: new Headers({ "content-type": headers["content-type"] ?? "" }) };
}

/**
 * gRFC A6: a client retries a failure only if no response headers came before it. Headers that the
 * handler set must stay apart from its trailers, so such a failure keeps the long form.
 */
function allowsTrailersOnly({ header, trailer }: UniversalServerResponse): boolean {
  return trailer!.get("grpc-status") !== "0" &&
    [...header?.keys() ?? []].every((name) => protocolHeaders.has(name));
}

function trailersOf({ trailer }: UniversalServerResponse): Fields {
  return fitTrailers(toFields(trailer));
}

/** Lets our connections stand where Connect's transports expect an HTTP client. */
import { Code, ConnectError } from "@connectrpc/connect";
import { compressionBrotli, compressionGzip } from "@connectrpc/connect-node";
import {
  type UniversalClientRequest,
  type UniversalClientResponse,
  validateReadWriteMaxBytes,
} from "@connectrpc/connect/protocol";
import type { IncomingHttpHeaders } from "node:http";
import type { TransportSettings } from "../../protocol/call-transport.ts";
import { ChunkReader } from "./chunk-reader.ts";
import { toFields, toHeaders } from "./header-fields.ts";
import type {
  Connections,
  OutgoingRequest,
  RequestFailure,
  ResponseFollower,
  WireTap,
} from "./outgoing.ts";
import { resetError } from "./reset-codes.ts";

/** The settings of a transport, with connect-node's defaults. Throws for mistaken limits. */
export function transportSettings(
  options: Partial<TransportSettings> & { baseUrl: string },
): TransportSettings {
  const { baseUrl, jsonOptions, binaryOptions, useHttpGet } = options;
  return {
    baseUrl,
    jsonOptions,
    binaryOptions,
    useHttpGet,
    useBinaryFormat: options.useBinaryFormat ?? true,
    interceptors: options.interceptors ?? [],
    sendCompression: options.sendCompression ?? null,
    acceptCompression: options.acceptCompression ?? [compressionGzip, compressionBrotli],
    ...validateReadWriteMaxBytes(
      options.readMaxBytes,
      options.writeMaxBytes,
      options.compressMinBytes,
    ),
  };
}

/** Sends one of Connect's requests. `origin` is that of the server which `connections` reach. */
export function sendRequest(
  connections: Connections,
  origin: string,
  request: UniversalClientRequest,
  tap?: WireTap,
): Promise<UniversalClientResponse> {
  return new Promise((resolve, reject) => {
    request.signal?.throwIfAborted();
    new ClientExchange(request, resolve, reject).start(
      connections,
      targetOf(request.url, origin),
      tap,
    );
  });
}

/** An interceptor may change the URL, but the connections lead to one server alone. */
function targetOf(url: string, origin: string): string {
  if (url.startsWith(origin) && /^\/[\w./-]*$/.test(url.slice(origin.length))) {
    return url.slice(origin.length);
  }
  const parsed = new URL(url);
  if (parsed.origin === new URL(origin).origin) return parsed.pathname + parsed.search;
  const message = `cannot make a request to ${parsed.origin}: the channel leads to ${origin}`;
  throw new ConnectError(message, Code.Internal);
}

class ClientExchange implements ResponseFollower {
  private outgoing!: OutgoingRequest;
  private body!: ChunkReader;
  private readonly trailer = new Headers();
  private isOver = false;
  private wake: (() => void) | undefined;

  constructor(
    private readonly request: UniversalClientRequest,
    private readonly resolve: (response: UniversalClientResponse) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  start(connections: Connections, target: string, tap: WireTap | undefined): void {
    const { method, header, body, signal } = this.request;
    try {
      this.outgoing = connections.send({ method, target, headers: toFields(header) }, this, tap);
    } catch (cause) {
      throw errorOf({ kind: "unsendable", cause });
    }
    this.body = new ChunkReader(this.outgoing);
    signal?.addEventListener("abort", this.aborted);
    if (body) this.sendBody(body[Symbol.asyncIterator]());
    else this.outgoing.end();
  }

  responded(status: number, headers: IncomingHttpHeaders): void {
    this.resolve({ status, header: toHeaders(headers), body: this.body, trailer: this.trailer });
  }

  data(chunk: Uint8Array): void {
    this.body.push(chunk);
  }

  drained(): void {
    this.wake?.();
  }

  ended(trailers: IncomingHttpHeaders | undefined): void {
    if (trailers) toHeaders(trailers, this.trailer);
    this.finish();
  }

  failed(failure: RequestFailure): void {
    this.finish(errorOf(failure));
  }

  private readonly aborted = (): void => {
    this.finish(ConnectError.from(this.request.signal!.reason, Code.Canceled));
  };

  private finish(error?: ConnectError): void {
    if (this.isOver) return;
    this.isOver = true;
    this.request.signal?.removeEventListener("abort", this.aborted);
    this.outgoing.cancel();
    this.body.end(error);
    if (error) this.reject(error);
    this.wake?.();
  }

  private async sendBody(chunks: AsyncIterator<Uint8Array>): Promise<void> {
    try {
      for (let chunk = await chunks.next(); !chunk.done; chunk = await chunks.next()) {
        if (this.isOver) {
          // The app's stream of requests must learn that nobody takes them any more.
          return void await chunks.throw?.(new ConnectError("the call has ended", Code.Aborted));
        }
        if (!this.outgoing.write(chunk.value)) await new Promise<void>((wake) => this.wake = wake);
      }
      this.outgoing.end();
    } catch (reason) {
      this.finish(ConnectError.from(reason, Code.Internal));
    }
  }
}

/** A lost connection is `unavailable`, which tells the caller that it may try again. */
function errorOf(failure: RequestFailure): ConnectError {
  if (failure.kind === "reset") return resetError(failure.code);
  const { kind, cause } = failure;
  if (cause instanceof ConnectError) return cause;
  const { message, code } = cause as NodeJS.ErrnoException;
  const status = kind === "lost" ? Code.Unavailable : Code.Internal;
  // The error for a host with several addresses has a code and no message.
  return new ConnectError(message || code || "", status, undefined, undefined, cause);
}

/**
 * Lets a grpc-js client stand where Connect's gRPC transport expects an HTTP client. Connect then
 * does all that it does elsewhere: interceptors, encoding, deadlines, error details.
 */
import { Code, ConnectError } from "@connectrpc/connect";
import type { UniversalClientFn, UniversalClientRequest } from "@connectrpc/connect/protocol";
import type { Client, ClientDuplexStream, Metadata, StatusObject } from "@grpc/grpc-js";
import { Buffer } from "node:buffer";
import { encodeFrame, FrameScanner } from "../protocol/frames.ts";
import { parseGrpcTimeout } from "../protocol/wire.ts";
import type { Call } from "../registry/calls.ts";
import { keepMessagesBeforeError } from "../runtime/grpc-js-calls.ts";
import { copyMetadata, copyStatus, toMetadata } from "./metadata.ts";

/** Sends the request of `counted`, and tells it which backend the channel picked. */
export function channelClient(client: Client, counted: Call): UniversalClientFn {
  return async (request) => {
    request.signal?.throwIfAborted();
    const stream = start(client, request);
    // This listener refers to the client, which is thus not collected, and closed, during the call.
    const tellPeer = (): void => {
      const peer = stream.getPeer();
      if (peer !== "unknown" && peer !== client.getChannel().getTarget()) counted.peer = peer;
    };
    stream.on("metadata", tellPeer).on("status", tellPeer);
    const call = new ChannelCall(stream, request, counted);
    const header = new Headers();
    const metadata = await call.header();
    if (metadata) copyMetadata(metadata, header);
    if (!header.has("content-type")) header.set("content-type", "application/grpc");
    const trailer = new Headers();
    return { status: 200, header, body: call.frames(trailer), trailer };
  };
}

/** On the wire, every kind of method is a bidirectional stream. */
function start(
  client: Client,
  { url, header }: UniversalClientRequest,
): ClientDuplexStream<Buffer, Buffer> {
  const path = `/${url.split("/").slice(-2).join("/")}`;
  const metadata = toMetadata(header);
  const timeoutMs = parseGrpcTimeout(header.get("grpc-timeout")) ?? Infinity;
  const asIs = (bytes: Buffer): Buffer => bytes;
  try {
    return client.makeBidiStreamRequest(path, asIs, asIs, metadata, {
      deadline: Date.now() + timeoutMs,
    });
  } catch (error) {
    throw ConnectError.from(error, Code.Unavailable);
  }
}

class ChannelCall {
  private metadata: Metadata | undefined;
  private status: StatusObject | undefined;
  /** Why this side ended the call. */
  private failure: ConnectError | undefined;
  private readonly waiters: (() => void)[] = [];

  constructor(
    private readonly stream: ClientDuplexStream<Buffer, Buffer>,
    { signal, body }: UniversalClientRequest,
    private readonly counted: Call,
  ) {
    const abort = (): void => this.fail(ConnectError.from(signal!.reason, Code.Canceled));
    signal?.addEventListener("abort", abort);
    stream.on("metadata", (metadata) => {
      this.metadata = metadata;
      keepMessagesBeforeError(stream);
    });
    stream.on("status", (status) => this.status = status);
    // A status follows each "error" event, so that event is heard only to keep it from throwing.
    for (const event of ["metadata", "readable", "drain", "error", "status"]) {
      stream.on(event, () => this.wake());
    }
    this.send(body!).catch((error) => this.fail(ConnectError.from(error)));
  }

  /** The response's headers, or undefined if the call ends without any. */
  async header(): Promise<Metadata | undefined> {
    while (!this.metadata && !this.status) await this.change();
    if (this.failure) throw this.failure;
    return this.metadata;
  }

  async *frames(trailer: Headers): AsyncIterable<Uint8Array> {
    for (;;) {
      if (this.failure) throw this.failure;
      const message: Buffer | null = this.stream.read();
      if (message !== null) {
        this.counted.span?.message("received");
        yield encodeFrame(0, message);
      } else if (this.status) {
        return copyStatus(this.status, trailer);
      } else {
        await this.change();
      }
    }
  }

  private async send(body: AsyncIterable<Uint8Array>): Promise<void> {
    const scanner = new FrameScanner({
      frameStarts: () => true,
      frameEnds: (_flags, length, payload) => {
        this.counted.span?.message("sent");
        this.stream.write(Buffer.from(payload!.buffer, payload!.byteOffset, length));
      },
    });
    for await (const chunk of body) {
      if (this.status) return;
      scanner.push(chunk);
      while (this.stream.writableNeedDrain && !this.status) await this.change();
    }
    this.stream.end();
  }

  private fail(error: ConnectError): void {
    this.failure ??= error;
    if (!this.status) this.stream.cancel();
  }

  private change(): Promise<void> {
    return new Promise((resolve) => this.waiters.push(resolve));
  }

  private wake(): void {
    for (const resolve of this.waiters.splice(0)) resolve();
  }
}

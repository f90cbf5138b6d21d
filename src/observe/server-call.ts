import { Code, ConnectError } from "@connectrpc/connect";
import type { UniversalHandlerFn, UniversalServerResponse } from "@connectrpc/connect/protocol";
import { type Call, callLog, finishCall } from "../registry/calls.ts";
import type { Socket } from "../registry/entities.ts";
import { type Body, bodyOf, BodyTap, type Chunk } from "../protocol/body.ts";
import {
  compressedFlag,
  concatBytes,
  FrameScanner,
  type FrameSink,
  isEndFrame,
} from "../protocol/frames.ts";
import type { Wire } from "../protocol/wire.ts";
import { type ClosingRequest, connectionOf, peerTextOf } from "./connection.ts";
import { decompress } from "./decompress.ts";
import { finishIfDropped } from "./dropped-calls.ts";
import { abandonedOutcome, grpcOutcome, type Outcome, outcomeOfEnd, succeeded } from "./outcome.ts";
import { countReceived } from "./request-body.ts";

/**
 * Follows one call to whichever comes first: its status, or the loss of its caller.
 *
 * A request outlives its call, as the stack trace of its abort reason holds it, and the garbage
 * collector then copies all that it refers to. That would cost more than the counting, so the
 * request's listener and the taps on its bodies let go of the call as they end.
 */
export class ServerCall implements FrameSink {
  private readonly socket: Socket | undefined;
  private response: UniversalServerResponse | undefined;
  private scanner: FrameScanner | undefined;
  /** Pending while a compressed status is being read. */
  private ending: Promise<void> | undefined;

  constructor(
    private readonly call: Call,
    private readonly wire: Wire,
    private readonly request: ClosingRequest,
  ) {
    const connection = connectionOf(request);
    this.socket = connection?.socket;
    call.socketId = this.socket?.id ?? 0;
    if (connection) call.peer = peerTextOf(connection);
    call.bytesSent = 0;
  }

  get hasEnded(): boolean {
    return this.call.code !== undefined;
  }

  run(next: UniversalHandlerFn): Promise<UniversalServerResponse> {
    const { request } = this;
    if (request.signal.aborted) this.abandon();
    else if (request.closes) request.closes.on("close", this.abandon);
    else request.signal.addEventListener("abort", this.abandon);
    finishIfDropped(this, this.call);
    if (this.socket || callLog().listeners.length > 0) {
      countReceived(request, this.wire, this.call, this.socket);
    }
    return next(request).then((response) => this.follow(response), this.fail);
  }

  /** A chunk of a framed response. */
  see(chunk: Chunk): Chunk | Promise<Chunk> {
    if (this.hasEnded) return chunk;
    if (chunk.done) this.finish(grpcOutcome(this.response!.trailer));
    else this.scanner!.push(chunk.value);
    // A caller that has its status must find the call counted.
    return this.ending?.then(() => chunk) ?? chunk;
  }

  frameStarts(flags: number): boolean {
    return isEndFrame(flags);
  }

  frameEnds(flags: number, length: number, end: Uint8Array | undefined): void {
    if (end === undefined) return this.sent(length);
    const name = this.wire === "grpc-web" ? "grpc-encoding" : "connect-content-encoding";
    this.readEnd(end, flags & compressedFlag ? this.response!.header?.get(name) : undefined);
  }

  readonly abandon = (): void => {
    if (!this.hasEnded && !this.ending) this.finish(abandonedOutcome(this.call));
  };

  readonly fail = (reason: unknown): never => {
    const error = ConnectError.from(reason, Code.Internal);
    this.finish([error.code, error.rawMessage]);
    throw reason;
  };

  private finish(outcome: Outcome): void {
    const { closes, signal } = this.request;
    if (closes) closes.off("close", this.abandon);
    else signal.removeEventListener("abort", this.abandon);
    finishCall(this.call, outcome[0], outcome[1]);
  }

  private follow(
    response: UniversalServerResponse,
  ): UniversalServerResponse | Promise<UniversalServerResponse> {
    const { status, header, body, trailer } = response;
    this.response = response;
    if (body === undefined) {
      this.finish(trailer ? grpcOutcome(trailer) : [Code.Unimplemented, `HTTP ${status}`]);
    } else if (this.wire !== "connect-unary") {
      this.scanner = new FrameScanner(this);
      return { status, header, trailer, body: new ResponseBody(body, this) };
    } else if (status !== 200) {
      return this.readError(body).then((copy) => ({ ...response, body: copy }));
    } else if (!this.hasEnded) {
      this.sent(Number(header?.get("content-length")));
      this.finish(succeeded);
    }
    return response;
  }

  private sent(bytes: number): void {
    this.call.bytesSent! += bytes;
    if (this.socket === undefined) return;
    this.socket.messagesSent++;
    this.socket.lastMessageSentAt = Date.now();
  }

  /** A unary error is already whole in memory, so reading it here delays nothing. */
  private async readError(body: Body): Promise<Body> {
    const chunks: Uint8Array[] = [];
    for await (const chunk of body) chunks.push(chunk);
    const bytes = concatBytes(chunks);
    this.readEnd(bytes, this.response!.header?.get("content-encoding"));
    await this.ending;
    return bodyOf(bytes);
  }

  private readEnd(bytes: Uint8Array, encoding: string | null | undefined): void {
    if (!encoding) return this.finish(outcomeOfEnd(this.wire, bytes));
    this.ending = decompress(encoding, bytes).then(
      (plain) => this.finish(outcomeOfEnd(this.wire, plain)),
      () =>
        this.finish([Code.Unknown, `the status is compressed with ${encoding}, and unreadable`]),
    );
  }
}

/** Shows a call the frames of its response, and then lets go of it. */
class ResponseBody extends BodyTap {
  constructor(body: Body, private served: ServerCall | undefined) {
    super(body);
  }

  protected override read(source: AsyncIterator<Uint8Array>): Promise<Chunk> {
    const { served } = this;
    if (served === undefined || served.hasEnded) {
      this.served = undefined;
      return source.next();
    }
    return source.next().then((chunk) => {
      if (chunk.done) this.served = undefined;
      return served.see(chunk);
    }, served.fail);
  }

  protected override abandon(): void {
    this.served?.abandon();
  }
}

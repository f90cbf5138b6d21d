import { Code, ConnectError } from "@connectrpc/connect";
import type { UniversalHandlerFn, UniversalServerResponse } from "@connectrpc/connect/protocol";
import { type Body, bodyOf, type Chunk } from "../protocol/body.ts";
import {
  compressedFlag,
  concatBytes,
  FrameScanner,
  type FrameSink,
  isEndFrame,
} from "../protocol/frames.ts";
import { streamsResponse, type Wire } from "../protocol/wire.ts";
import { type Call, callLog, finishCall } from "../registry/calls.ts";
import { tickOf } from "../registry/clock.ts";
import type { ServerEntity, SocketEntity } from "../registry/entities.ts";
import { methodSums, rareSums } from "../registry/methods.ts";
import { handlerReturned, handlerRunsOn } from "../registry/stuck.ts";
import { startSpan, tracing } from "../registry/tracer.ts";
import { servedCallKey } from "./app-code.ts";
import { type CallStorage, storageFor } from "./call-context.ts";
import { callerOf } from "./caller.ts";
import { connectionOf, peerTextOf, type WatchedRequest } from "./connection.ts";
import { decompress } from "./decompress.ts";
import { finishIfDropped } from "./dropped-calls.ts";
import {
  abandonedOutcome,
  grpcOutcome,
  type Outcome,
  outcomeOfEnd,
  passedInStall,
  succeeded,
  timelinessOf,
} from "./outcome.ts";
import { countReceived } from "./request-body.ts";
import { type BodyFollower, ResponseBody } from "./response-body.ts";
import { ValuesWith } from "./values.ts";

/** Long enough for the event loop to read a reset or a hang-up that has already arrived. */
const doubtMs = 5;

/**
 * Follows one call to whichever comes first: its status, or the loss of its caller.
 *
 * A request's signal and bodies stay in the heap until a full collection, and the garbage collector
 * copies all that they refer to. That would cost more than the counting, so the signal's listener
 * and the taps on the bodies let go of the call as they end.
 */
export class ServerCall implements FrameSink, BodyFollower {
  private readonly socket: SocketEntity | undefined;
  private storage: CallStorage | undefined;
  private response: UniversalServerResponse | undefined;
  private scanner: FrameScanner | undefined;
  /** Whether the adapter is waiting for the handler: for its response, or for its next message. */
  private isHandlerBusy = true;
  /** Pending while the status is in hand but not yet counted. The response's end waits for it. */
  private ending: Promise<void> | undefined;
  private isInflatingStatus = false;

  constructor(
    private readonly call: Call,
    private readonly wire: Wire,
    private readonly request: WatchedRequest,
  ) {
    const connection = connectionOf(request);
    this.socket = connection?.socket;
    call.socketId = this.socket?.id ?? 0;
    if (connection) call.peer = peerTextOf(connection);
    call.bytesSent = 0;
    call.metadata = request.header;
    if (call.method.traffic === "app") {
      call.caller = callerOf(connection, request.header.get("user-agent"));
      request.contextValues = new ValuesWith(servedCallKey, call, request.contextValues);
      this.storage = storageFor(call.owner as ServerEntity);
    }
    const { tracer } = tracing();
    if (tracer) startSpan(tracer, call, request.header);
  }

  get hasEnded(): boolean {
    return this.call.code !== undefined;
  }

  run(next: UniversalHandlerFn): Promise<UniversalServerResponse> {
    const { request, call } = this;
    if (request.signal.aborted) this.abandon();
    else if (request.callerWatch) request.callerWatch.onLeave = this.abandon;
    else request.signal.addEventListener("abort", this.abandon);
    finishIfDropped(this, call);
    if (this.socket || call.span || callLog().listeners.length > 0) {
      countReceived(request, this.wire, call, this.socket);
    }
    return this.inContext(next, request).then((response) => this.follow(response), this.fail);
  }

  /** A stream's handler resumes in the async context of whoever asks for its next message. */
  readFrom(source: AsyncIterator<Uint8Array>): Promise<Chunk> {
    const { call } = this;
    call.blockedSince = 0;
    if (!streamsResponse(call.method.kind)) return source.next();
    this.isHandlerBusy = true;
    return this.inContext(readNext, source);
  }

  see(chunk: Chunk): Chunk | Promise<Chunk> {
    this.handlerAnswered();
    if (this.hasEnded) return chunk;
    if (chunk.done) this.settle(grpcOutcome(this.response!.trailer));
    else this.scanner!.push(chunk.value);
    // A caller that has its status must find the call counted.
    return this.ending?.then(() => chunk) ?? chunk;
  }

  frameStarts(flags: number): boolean {
    return isEndFrame(flags);
  }

  frameEnds(flags: number, length: number, end: Uint8Array | undefined): void {
    const isCompressed = (flags & compressedFlag) !== 0;
    if (end === undefined) return this.sent(length, isCompressed);
    const name = this.wire === "grpc-web" ? "grpc-encoding" : "connect-content-encoding";
    this.readEnd(end, isCompressed ? this.response!.header?.get(name) : undefined);
  }

  readonly abandon = (): void => {
    if (this.hasEnded || this.isInflatingStatus) return;
    if (this.isHandlerBusy && this.call.method.traffic === "app") handlerRunsOn(this.call);
    this.finish(abandonedOutcome(this.call));
  };

  readonly fail = (reason: unknown): never => {
    this.handlerAnswered();
    const error = ConnectError.from(reason, Code.Internal);
    this.finish([error.code, error.rawMessage]);
    throw reason;
  };

  private inContext<Arg, Result>(work: (arg: Arg) => Result, arg: Arg): Result {
    const { call, storage } = this;
    if (call.span) {
      return call.span.within(() => storage ? storage.run(call, work, arg) : work(arg));
    }
    return storage ? storage.run(call, work, arg) : work(arg);
  }

  private handlerAnswered(): void {
    this.isHandlerBusy = false;
    if (this.call.isRunningOn) handlerReturned(this.call);
  }

  /** The handler has given its status. After a stall, its caller may no longer be there to get it. */
  private settle(outcome: Outcome): void {
    if (this.hasEnded || this.ending) return;
    const timeliness = outcome === succeeded ? timelinessOf(this.call) : "in-time";
    if (timeliness !== "doubtful") {
      return this.finish(timeliness === "late" ? passedInStall : outcome);
    }
    this.ending = new Promise((resolve) => setTimeout(resolve, doubtMs))
      .then(() => this.finish(outcome));
  }

  private finish([code, message]: Outcome): void {
    if (this.hasEnded) return;
    const { call, request: { callerWatch, signal } } = this;
    if (callerWatch) callerWatch.onLeave = undefined;
    else signal.removeEventListener("abort", this.abandon);
    finishCall(call, code, message);
    // Connect gives this message in place of a thrown error.
    if (code === Code.Internal && message === "internal error" && call.thrownId === "") {
      rareSums(call.stats).add(tickOf(call.endClock), methodSums.unseenErrors);
    }
  }

  private follow(
    response: UniversalServerResponse,
  ): UniversalServerResponse | Promise<UniversalServerResponse> {
    const { status, header, body, trailer } = response;
    this.handlerAnswered();
    this.response = response;
    if (body === undefined) {
      this.finish(trailer ? grpcOutcome(trailer) : [Code.Unimplemented, `HTTP ${status}`]);
    } else if (this.wire !== "connect-unary") {
      this.scanner = new FrameScanner(this);
      return { status, header, trailer, body: new ResponseBody(body, this) };
    } else if (status !== 200) {
      return this.readError(body).then((copy) => ({ ...response, body: copy }));
    } else if (!this.hasEnded) {
      const isCompressed = this.call.span !== undefined && header!.has("content-encoding");
      this.sent(Number(header?.get("content-length")), isCompressed);
      this.settle(succeeded);
    }
    return this.ending?.then(() => response) ?? response;
  }

  private sent(bytes: number, isCompressed: boolean): void {
    const { call, socket } = this;
    call.bytesSent! += bytes;
    call.messagesSent++;
    // The call counts as blocked until the adapter comes back for more.
    call.blockedSince = Date.now();
    call.span?.message("sent", bytes, isCompressed);
    if (socket === undefined) return;
    socket.messagesSent++;
    socket.lastMessageSentAt = call.blockedSince;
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
    if (!encoding) return this.settle(outcomeOfEnd(this.wire, bytes));
    this.isInflatingStatus = true;
    this.ending = decompress(encoding, bytes).then(
      (plain) => this.finish(outcomeOfEnd(this.wire, plain)),
      () =>
        this.finish([Code.Unknown, `the status is compressed with ${encoding}, and unreadable`]),
    );
  }
}

function readNext(source: AsyncIterator<Uint8Array>): Promise<Chunk> {
  return source.next();
}

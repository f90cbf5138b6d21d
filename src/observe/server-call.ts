import { Code, ConnectError } from "@connectrpc/connect";
import type { UniversalHandlerFn, UniversalServerResponse } from "@connectrpc/connect/protocol";
import { formatAddress } from "../registry/address.ts";
import { type Call, callLog, finishCall, startCall } from "../registry/calls.ts";
import type { Server, Socket } from "../registry/entities.ts";
import { methodStats, type Protocol } from "../registry/methods.ts";
import { type Body, bodyOf, interceptBody } from "../web/body.ts";
import {
  compressedFlag,
  concatBytes,
  connectEndFlag,
  FrameScanner,
  type FrameSink,
  grpcWebTrailerFlag,
} from "../web/frames.ts";
import { timeoutOf, type Wire, wireOf } from "../web/protocol.ts";
import type { DecodedRequest } from "../web/text-mode.ts";
import { type ClosingRequest, connectionOf } from "./connection.ts";
import { decompress } from "./decompress.ts";
import { finishIfDropped } from "./dropped-calls.ts";
import type { Layer } from "./layers.ts";
import { countReceived, countSent } from "./messages.ts";
import { abandonedOutcome, grpcOutcome, type Outcome, outcomeOfEnd } from "./outcome.ts";
import { methodKey } from "./traffic.ts";

/**
 * Counts the calls of each handler for `server`. It wraps the whole handler, because interceptors
 * never see a call that fails on a bad frame, size or timeout.
 */
export function countingLayer(server: Server): Layer {
  return (next, handler) => {
    const method = methodKey("server", handler.method);
    let stats: ReturnType<typeof methodStats> | undefined;
    return (request: DecodedRequest) => {
      const isGet = request.method === "GET";
      const type = isGet ? null : request.header.get("content-type");
      // As in grpc-go, a request in no protocol that the method speaks is not a call.
      const isCall = handler.allowedMethods.includes(request.method) &&
        (isGet || handler.supportedContentType(type));
      if (!isCall) return next(request);
      const wire = wireOf(type);
      const protocol = request.wasText ? "grpc-web-text" : protocolOf(wire);
      const timeoutMs = timeoutOf(wire, request.header);
      const call = startCall(server, method, stats ??= methodStats(method), protocol, timeoutMs);
      return new ServerCall(call, wire, request).run(next);
    };
  };
}

function protocolOf(wire: Wire): Protocol {
  return wire === "connect-unary" || wire === "connect-stream" ? "connect" : wire;
}

/** Follows one call to whichever comes first: its status, or the loss of its caller. */
class ServerCall implements FrameSink {
  private readonly socket: Socket | undefined;
  private header: Headers | undefined;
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
    if (connection) {
      call.peer = connection.peerText ??= connection.peer ? formatAddress(connection.peer) : "";
    }
    call.bytesSent = 0;
  }

  run(next: UniversalHandlerFn): Promise<UniversalServerResponse> {
    let { request } = this;
    if (request.signal.aborted) this.abandon();
    else if (request.closes) request.closes.on("close", this.abandon);
    else request.signal.addEventListener("abort", this.abandon);
    finishIfDropped(this, this.call);
    if (this.socket || callLog().listeners.length > 0) {
      request = countReceived(request, this.wire, this.call, this.socket);
    }
    return next(request).then((response) => this.follow(response), this.fail);
  }

  frameStarts(flags: number): boolean {
    return (flags & (grpcWebTrailerFlag | connectEndFlag)) !== 0;
  }

  frameEnds(flags: number, length: number, end: Uint8Array | undefined): void {
    if (end === undefined) return countSent(this.call, this.socket, length);
    const name = this.wire === "grpc-web" ? "grpc-encoding" : "connect-content-encoding";
    this.readEnd(end, flags & compressedFlag ? this.header?.get(name) : undefined);
  }

  private follow(
    response: UniversalServerResponse,
  ): UniversalServerResponse | Promise<UniversalServerResponse> {
    const { status, header, body, trailer } = response;
    this.header = header;
    if (body === undefined) {
      this.finish(trailer ? grpcOutcome(trailer) : [Code.Unimplemented, `HTTP ${status}`]);
    } else if (this.wire !== "connect-unary") {
      return { status, header, trailer, body: this.followFrames(body, trailer) };
    } else if (status !== 200) {
      return this.readError(body).then((copy) => ({ ...response, body: copy }));
    } else if (this.call.code === undefined) {
      countSent(this.call, this.socket, Number(header?.get("content-length")));
      this.finish([0, ""]);
    }
    return response;
  }

  private followFrames(body: Body, trailer: Headers | undefined): Body {
    const scanner = new FrameScanner(this);
    const see = (result: IteratorResult<Uint8Array>) => {
      if (this.call.code !== undefined) return result;
      if (result.done) this.finish(grpcOutcome(trailer));
      else scanner.push(result.value);
      // A caller that has its status must find the call counted.
      return this.ending?.then(() => result) ?? result;
    };
    return interceptBody(body, (source) => source.next().then(see, this.fail), this.abandon);
  }

  /** A unary error is already whole in memory, so reading it here delays nothing. */
  private async readError(body: Body): Promise<Body> {
    const chunks: Uint8Array[] = [];
    for await (const chunk of body) chunks.push(chunk);
    const bytes = concatBytes(chunks);
    this.readEnd(bytes, this.header?.get("content-encoding"));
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

  private readonly abandon = (): void => {
    if (this.call.code === undefined && !this.ending) this.finish(abandonedOutcome(this.call));
  };

  private readonly fail = (reason: unknown): never => {
    const error = ConnectError.from(reason, Code.Internal);
    this.finish([error.code, error.rawMessage]);
    throw reason;
  };

  private finish(outcome: Outcome): void {
    if (!this.request.closes) this.request.signal.removeEventListener("abort", this.abandon);
    finishCall(this.call, outcome[0], outcome[1]);
  }
}

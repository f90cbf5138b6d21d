import { Code, ConnectError } from "@connectrpc/connect";
import { Buffer } from "node:buffer";
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { type ClientHttp2Stream, constants } from "node:http2";
import { addAbortSignal } from "node:stream";
import { after } from "../node/net/durations.ts";
import type { Base64Decoder } from "../protocol/base64-stream.ts";
import { parseGrpcTimeout } from "../protocol/wire.ts";
import type { Backend } from "./backend.ts";
import type { Connection } from "./connection.ts";
import { MessageCheck } from "./messages.ts";
import { metadataOf } from "./metadata.ts";
import type { Reply } from "./reply.ts";
import { missingStatus, notGrpc, unavailable } from "./status.ts";

export interface Limits {
  maxRequestMessageBytes: number;
  maxResponseMessageBytes: number;
}

/** A call that the backend refused unread is sent again, if its request so far is this small. */
const maxReplayBytes = 256 * 1024;
/** A chunk takes memory however few bytes it holds. */
const minChunkCost = 128;
const maxAttempts = 4;

/** Carries one call between its caller and a backend. */
export class ProxiedCall {
  private readonly requests: MessageCheck;
  private readonly responses: MessageCheck;
  private over = false;
  private caller: NodeJS.EventEmitter | undefined;
  /** The current attempt. Unset while the call waits for a connection, and once it is over. */
  private stream: ClientHttp2Stream | undefined;
  private attempts = 0;
  /** The request so far, for as long as it may be sent again. */
  private replay: Uint8Array[] | undefined = [];
  private replayBytes = 0;
  private requestEnded = false;
  /** The start of a response message. It waits for the rest, so that a status can always follow. */
  private held: Buffer[] = [];
  private trailers: IncomingHttpHeaders | undefined;
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    private readonly backend: Backend,
    private readonly headers: OutgoingHttpHeaders,
    private readonly decoder: Base64Decoder | undefined,
    private readonly reply: Reply,
    limits: Limits,
  ) {
    this.requests = new MessageCheck("Request", limits.maxRequestMessageBytes);
    this.responses = new MessageCheck("Response", limits.maxResponseMessageBytes);
  }

  run(): void {
    const { request, response } = this.reply;
    // Middleware may have come first, and then no event is left to wait for.
    if (request.aborted) return;
    if (request.readableEnded) return this.fail("middleware read the body ahead of the gateway");
    const timeoutMs = parseGrpcTimeout(this.headers["grpc-timeout"] as string | undefined);
    if (timeoutMs !== undefined) {
      const expire = () => this.fail(new ConnectError("deadline exceeded", Code.DeadlineExceeded));
      this.deadline = after(timeoutMs, expire);
    }
    request.on("data", (chunk: Buffer) => this.over || this.send(chunk));
    // HTTP/2 reports the end of a request that was reset, too.
    request.on("end", () => this.over || request.aborted || this.endRequest());
    response.on("drain", () => this.stream?.resume());
    // A response that waits its turn in an HTTP/1.1 pipeline is not told when the socket closes.
    this.caller = response.socket === null ? request.socket : response;
    this.caller.on("close", this.release);
    this.attempt();
  }

  private attempt(): void {
    try {
      const connection = this.backend.pick();
      if (connection.capacity === undefined) this.waitFor(connection);
      else this.follow(connection.request(this.headers), connection);
    } catch (error) {
      this.fail(error instanceof ConnectError ? error : unavailable((error as Error).message));
    }
  }

  /** Only the backend's answer tells whether a new connection has room for all who wait for it. */
  private async waitFor(connection: Connection): Promise<void> {
    this.reply.request.pause();
    await connection.opened;
    if (this.over) return;
    const wasOpen = connection.capacity !== undefined;
    if (connection.takesCalls || wasOpen && ++this.attempts < maxAttempts) this.attempt();
    else this.fail(unavailable(connection.loss ?? "it is shutting down"));
  }

  private follow(stream: ClientHttp2Stream, connection: Connection): void {
    this.stream = stream;
    this.attempts++;
    const settle = () => this.stream === stream && this.settle(stream, connection);
    stream.on("response", (headers, flags) => this.stream && this.startResponse(headers, flags));
    stream.on("trailers", (trailers) => {
      this.trailers = trailers;
      // The rest is in memory already, and Node would drop it if the connection closed now.
      stream.resume();
    });
    stream.on("drain", () => this.reply.request.resume());
    stream.on("end", settle).on("error", settle).on("close", settle);
    for (const chunk of this.replay!) stream.write(chunk);
    if (this.requestEnded) stream.end();
    else this.reply.request.resume();
  }

  private send(chunk: Uint8Array): void {
    try {
      if (this.decoder) chunk = this.decoder.push(chunk);
    } catch (error) {
      return this.fail(error);
    }
    this.requests.push(chunk);
    if (this.requests.error) return this.fail(this.requests.error);
    this.replayBytes += Math.max(chunk.length, minChunkCost);
    if (this.replayBytes > maxReplayBytes) this.replay = undefined;
    this.replay?.push(chunk);
    // A stream that was just reset has yet to say so, and a write to it would lose its cause.
    if (this.stream?.writable && !this.stream.write(chunk)) this.reply.request.pause();
  }

  private endRequest(): void {
    try {
      this.decoder?.end();
    } catch (error) {
      return this.fail(error);
    }
    this.requests.end();
    if (this.requests.error) return this.fail(this.requests.error);
    this.requestEnded = true;
    this.stream?.end();
  }

  private startResponse(headers: IncomingHttpHeaders, flags: number): void {
    this.replay = undefined;
    if (flags & constants.NGHTTP2_FLAG_END_STREAM) this.trailers = headers;
    // A failure is believed wherever it comes, but a success only after the last message.
    const status = headers["grpc-status"];
    if (status !== undefined && (this.trailers || status !== "0")) return this.finish(headers);
    const error = notGrpc(headers);
    if (error) return this.fail(error);
    this.reply.start(metadataOf(headers));
    // Not sooner: Node would deliver data ahead of the headers that came with it.
    this.stream?.on("data", (chunk: Buffer) => this.stream && this.receive(chunk));
  }

  private receive(chunk: Buffer): void {
    const { responses, held } = this;
    responses.push(chunk);
    const wholeUpTo = chunk.length - responses.unfinishedBytes;
    if (wholeUpTo > 0) {
      const last = wholeUpTo === chunk.length ? chunk : chunk.subarray(0, wholeUpTo);
      const frames = held.length === 0 ? last : Buffer.concat([...held.splice(0), last]);
      if (!this.reply.write(frames) && !this.trailers) this.stream!.pause();
    }
    if (responses.error) return this.fail(responses.error);
    if (wholeUpTo < chunk.length) held.push(chunk.subarray(Math.max(wholeUpTo, 0)));
  }

  /** The backend's side is over, in whichever way. */
  private settle(stream: ClientHttp2Stream, connection: Connection): void {
    if (this.trailers && stream.readableLength === 0) return this.finish(this.trailers);
    if (connection.refused(stream) && this.replay && this.attempts < maxAttempts) {
      this.stream = undefined;
      return this.attempt();
    }
    this.fail(connection.loss ? unavailable(connection.loss) : missingStatus(stream.rstCode));
  }

  private finish(trailers: IncomingHttpHeaders): void {
    const status = trailers["grpc-status"];
    if (!/^\d+$/.test(status as string)) return this.fail(missingStatus(undefined));
    this.responses.end();
    if (this.responses.error && status === "0") return this.fail(this.responses.error);
    this.release();
    this.reply.end(metadataOf(trailers));
  }

  private fail(reason: unknown): void {
    this.release();
    this.reply.fail(ConnectError.from(reason, Code.Internal));
  }

  /** Cancels the backend's call if it still runs, and drops what is left of the request. */
  private readonly release = (): void => {
    const { stream } = this;
    this.over = true;
    this.stream = this.replay = undefined;
    clearTimeout(this.deadline);
    this.caller?.off("close", this.release);
    if (stream?.closed || this.trailers && stream?.writableFinished) stream.resume();
    // `close` would first end the stream in order, and so pass a cut-off request as complete.
    else if (stream) addAbortSignal(AbortSignal.abort(), stream);
    this.reply.request.resume();
  };
}

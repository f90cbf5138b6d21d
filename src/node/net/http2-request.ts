import type { IncomingHttpHeaders } from "node:http";
import { type ClientHttp2Stream, constants } from "node:http2";
import { onPeerEnded } from "../../runtime/node-internals.ts";
import type { Http2Connection } from "./http2-connection.ts";
import type { Http2Pool } from "./http2-pool.ts";
import type {
  OutgoingHead,
  OutgoingRequest,
  RequestFailure,
  ResponseFollower,
  WireTap,
} from "./outgoing.ts";

/** A request that the server refused unread is sent again, if what it has sent is this small. */
const maxReplayBytes = 256 * 1024;
/** A chunk takes memory however few bytes it holds. */
const minChunkCost = 128;
const maxAttempts = 4;

/** One request over HTTP/2, from its wait for a connection to the end of its last attempt. */
export class Http2Request implements OutgoingRequest {
  /** The present attempt. Unset while the request waits for a connection, and once it is over. */
  private stream: ClientHttp2Stream | undefined;
  private connection: Http2Connection | undefined;
  private firstMissed: Http2Connection | undefined;
  private attempts = 0;
  /** The body so far, while the request waits or may be sent again. */
  private replay: Uint8Array[] | undefined = [];
  private replayBytes = 0;
  private hasEnded = false;
  private hasResponse = false;
  /** Whether the response has wholly arrived, though it may not all be read. */
  private isWhole = false;
  private trailers: IncomingHttpHeaders | undefined;

  constructor(
    private readonly pool: Http2Pool,
    private readonly head: OutgoingHead,
    private follower: ResponseFollower | undefined,
    private readonly tap: WireTap | undefined,
  ) {
    head.headers[":method"] = head.method;
    head.headers[":path"] = head.target;
  }

  write(chunk: Uint8Array): boolean {
    if (this.follower === undefined) return true;
    const isFree = this.replay?.length === 0 && this.pool.settings.writesWholeMessages;
    if (!isFree) this.replayBytes += Math.max(chunk.length, minChunkCost);
    if (this.stream && this.replayBytes > maxReplayBytes) this.replay = undefined;
    this.replay?.push(chunk);
    return this.stream !== undefined && this.writeTo(this.stream, chunk);
  }

  end(): void {
    this.hasEnded = true;
    if (this.stream?.writable) this.stream.end();
  }

  cancel(): void {
    this.release();
  }

  pause(): void {
    // The rest of a whole response is in memory already, and holding it back would keep its stream.
    if (!this.isWhole) this.stream?.pause();
  }

  resume(): void {
    if (this.hasResponse) this.stream?.resume();
  }

  /** The pool calls this and the next three methods. */
  start(connection: Http2Connection): void {
    let stream: ClientHttp2Stream;
    try {
      stream = connection.request(this.head.headers);
    } catch (cause) {
      return this.failSoon({ kind: "unsendable", cause });
    }
    this.stream = stream;
    this.connection = connection;
    this.attempts++;
    this.tap?.placed(connection.raw);
    const settle = (): void => void (this.stream === stream && this.settle(stream, connection));
    stream.on("response", this.responded).on("trailers", this.trailersCame)
      .on("drain", () => this.follower?.drained())
      .on("end", settle).on("error", settle).on("close", settle);
    onPeerEnded(stream, this.serverEnded);
    let takesMore = true;
    for (const chunk of this.replay!) takesMore = this.writeTo(stream, chunk);
    if (this.hasEnded) this.end();
    else if (takesMore && this.replay!.length > 0) this.follower!.drained();
  }

  queuedBehind({ raw, streamLimit }: Http2Connection): void {
    this.tap?.queued(raw, streamLimit);
  }

  /** A connection that the request waited for ended before it took any. It may wait for one more. */
  missed(connection: Http2Connection): void {
    if (this.firstMissed === undefined) this.firstMissed = connection;
    if (this.firstMissed === connection) return;
    const cause = connection.wasReady ? new Error("it is shutting down") : connection.loss;
    this.failSoon({ kind: "lost", cause });
  }

  /** The follower may not have the request yet, so it hears of the failure a moment later. */
  failSoon(failure: RequestFailure): void {
    const follower = this.release();
    queueMicrotask(() => follower?.failed(failure));
  }

  /** A stream that was just reset has yet to say so, and a write to it would lose its cause. */
  private writeTo(stream: ClientHttp2Stream, chunk: Uint8Array): boolean {
    if (!stream.writable) return false;
    this.tap?.sent(chunk);
    return chunk.length === 0 || stream.write(chunk);
  }

  private readonly responded = (headers: IncomingHttpHeaders, flags: number): void => {
    const isLast = (flags & constants.NGHTTP2_FLAG_END_STREAM) !== 0;
    const status = Number(headers[":status"]);
    if (this.stream === undefined) return;
    this.replay = undefined;
    this.hasResponse = true;
    this.isWhole ||= isLast;
    this.connection!.responseHeard();
    this.tap?.responded(status);
    // Were this listener added sooner, Node would deliver data ahead of the headers that came with it.
    this.stream.on("data", this.dataCame);
    this.follower!.responded(status, headers, isLast);
  };

  private readonly dataCame = (chunk: Uint8Array): void => {
    if (this.stream === undefined) return;
    this.connection!.responseHeard();
    this.tap?.received(chunk);
    this.follower!.data(chunk);
  };

  private readonly trailersCame = (trailers: IncomingHttpHeaders): void => {
    this.trailers = trailers;
    this.serverEnded();
  };

  private readonly serverEnded = (): void => {
    this.isWhole = true;
    this.resume();
  };

  /** The server's side of an attempt is over, in whichever way. */
  private settle(stream: ClientHttp2Stream, connection: Http2Connection): void {
    if (this.hasResponse && this.isWhole) {
      // A connection that closes takes its streams with it, but their unread data is still there.
      stream.off("data", this.dataCame);
      for (let chunk = stream.read(); chunk !== null; chunk = stream.read()) this.dataCame(chunk);
      return this.release()?.ended(this.trailers);
    }
    if (connection.wasRefusedUnread(stream) && this.replay && this.attempts < maxAttempts) {
      this.stream = undefined;
      this.tap?.closed(false);
      stream.destroy();
      return this.pool.enqueue(this);
    }
    this.release()!.failed(
      connection.isLost
        ? { kind: "lost", cause: connection.loss }
        : { kind: "reset", code: stream.rstCode ?? 0 },
    );
  }

  /** Ends the request, frees its stream, and gives its follower unless that has been told already. */
  private release(): ResponseFollower | undefined {
    const { stream, follower } = this;
    this.stream = this.replay = this.follower = undefined;
    if (stream === undefined) this.pool.withdraw(this);
    else {
      this.tap?.closed(this.isWhole);
      if (this.isWhole && stream.writableEnded && stream.writableLength === 0) stream.resume();
      else this.connection!.reset(stream);
    }
    return follower;
  }
}

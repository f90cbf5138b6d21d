import * as http2 from "node:http2";
import type { Duplex } from "node:stream";
import { after } from "../node/net/durations.ts";
import { releaseSession, releaseStream } from "../runtime/deno-leaks.ts";
import type { Dialer } from "./dial.ts";
import { checkHeaders } from "./metadata.ts";

/** HTTP/2 gives a client 2^30 stream ids. */
const maxStreamsEver = 1e9;
/** Shared by all streams. HTTP/2's 64 KiB would slow a distant backend. */
const windowBytes = 16 * 1024 * 1024;

/** One HTTP/2 connection to a backend. */
export class Connection {
  /** Calls in flight. */
  load = 0;
  /** How many calls the backend takes at once. Unset until it has answered. */
  capacity: number | undefined;
  /** Resolves when the backend has answered, or the connection has failed. */
  readonly opened: Promise<void>;
  readonly closed: Promise<void>;
  private readonly socket: Duplex;
  private readonly session: http2.ClientHttp2Session;
  private maxHeaderBytes = Infinity;
  private started = 0;
  private cause: string | undefined;

  constructor(private readonly dialer: Dialer, connectTimeoutMs: number) {
    const socket = this.socket = dialer.connect();
    const session = this.session = http2.connect(`${dialer.scheme}://localhost`, {
      createConnection: () => socket,
      settings: { enablePush: false },
      // In megabytes. Node resets streams past its default of 10; backpressure is the bound here.
      maxSessionMemory: 1 << 20,
    });
    // Only the code is kept: a message may hold the backend's address, which is not for callers.
    const fail = (error: NodeJS.ErrnoException) => {
      this.cause ??= error.code;
      socket.destroy();
    };
    socket.prependListener("error", fail);
    session.on("error", fail).on("close", () => socket.destroy());
    session.on("connect", () => releaseSession(session));
    session.on("goaway", (code) => {
      if (code !== 0) this.cause ??= `GOAWAY with HTTP/2 error code ${code}`;
    });
    session.on("remoteSettings", (settings) => {
      if (this.capacity === undefined) session.setLocalWindowSize(windowBytes);
      this.capacity = settings.maxConcurrentStreams ?? Infinity;
      this.maxHeaderBytes = settings.maxHeaderListSize ?? Infinity;
    });

    const giveUp = () => this.destroy(`no answer within ${connectTimeoutMs} ms`);
    const timer = after(connectTimeoutMs, giveUp);
    this.closed = new Promise((resolve) => socket.once("close", () => resolve()));
    const answered = new Promise((resolve) => session.once("remoteSettings", resolve));
    this.opened = Promise.race([answered, this.closed]).then(() => clearTimeout(timer));
  }

  /** False after a GOAWAY too, though calls in flight go on. */
  get takesCalls(): boolean {
    return !this.session.closed && this.loss === undefined;
  }

  /** Why the connection is gone, or undefined while it stands. */
  get loss(): string | undefined {
    if (!this.session.destroyed && !this.socket.destroyed) return undefined;
    if (this.cause !== undefined) return this.cause;
    return this.capacity === undefined ? "it hung up before any HTTP/2" : "the connection was lost";
  }

  request(headers: http2.OutgoingHttpHeaders): http2.ClientHttp2Stream {
    headers[":scheme"] = this.dialer.scheme;
    headers[":authority"] = this.dialer.authority;
    checkHeaders(headers, this.maxHeaderBytes);
    const stream = this.session.request(headers);
    releaseStream(stream);
    this.load++;
    if (++this.started === maxStreamsEver) setImmediate(() => this.session.close());
    return stream.on("close", this.release);
  }

  /**
   * RFC 9113, 8.7: a refused stream was not processed, and a GOAWAY refuses those that crossed it.
   * But once a connection fails, Node gives the connection's code to every stream.
   */
  refused(stream: http2.ClientHttp2Stream): boolean {
    return stream.rstCode === http2.constants.NGHTTP2_REFUSED_STREAM && this.cause === undefined;
  }

  destroy(cause: string): void {
    this.cause ??= cause;
    this.session.destroy();
    this.socket.destroy();
  }

  private readonly release = (): void => void this.load--;
}

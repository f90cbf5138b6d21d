import * as http2 from "node:http2";
import type { Dialer } from "./dial.ts";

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
  readonly closed: Promise<void>;
  private readonly session: http2.ClientHttp2Session;
  private readonly hangUp: () => void;
  private started = 0;
  private cause = "the connection was lost";

  constructor(private readonly dialer: Dialer, connectTimeoutMs: number) {
    const socket = dialer.connect();
    this.hangUp = () => socket.destroy();
    const session = this.session = http2.connect(`${dialer.scheme}://localhost`, {
      createConnection: () => socket,
      settings: { enablePush: false },
      // In megabytes. Node resets streams past its default of 10; backpressure is the bound here.
      maxSessionMemory: 1 << 20,
    });
    const timer = setTimeout(
      () => this.destroy(`no answer within ${connectTimeoutMs} ms`),
      connectTimeoutMs,
    );
    this.closed = new Promise((resolve) => socket.once("close", resolve));
    this.closed.then(() => clearTimeout(timer));
    session.once("remoteSettings", () => {
      clearTimeout(timer);
      session.setLocalWindowSize(windowBytes);
    });
    session.on("remoteSettings", (settings) => this.capacity = settings.maxConcurrentStreams);
    // Only the code is kept: a message may hold the backend's address, which is not for callers.
    const fail = (error: NodeJS.ErrnoException): void => {
      this.cause = error.code ?? this.cause;
    };
    socket.prependListener("error", fail);
    session.on("error", fail).on("close", this.hangUp);
  }

  /** False after a GOAWAY. Calls in flight go on. */
  get takesCalls(): boolean {
    return !this.session.closed && !this.session.destroyed;
  }

  /** Why the connection is gone, or undefined while it stands. */
  get loss(): string | undefined {
    return this.session.destroyed ? this.cause : undefined;
  }

  request(headers: http2.OutgoingHttpHeaders, signal: AbortSignal): http2.ClientHttp2Stream {
    headers[":scheme"] = this.dialer.scheme;
    headers[":authority"] = this.dialer.authority;
    const stream = this.session.request(headers, { signal });
    this.load++;
    if (++this.started === maxStreamsEver) stream.once("ready", () => this.session.close());
    return stream.on("close", this.release);
  }

  destroy(cause: string): void {
    this.cause = cause;
    this.session.destroy();
    this.hangUp();
  }

  private readonly release = (): void => void this.load--;
}

/**
 * One HTTP/2 connection to a server, for channels, the gateway and the CLI.
 *
 * A connection is opening until the server's SETTINGS come. It is then ready, and takes requests. It
 * is retired when the server sends GOAWAY, when it has been idle for long, or when it has reset so many
 * streams that the server might drop it; its requests go on, and it closes after the last. It is closed
 * once its socket is, and it may go there from any other state.
 */
import type { Buffer } from "node:buffer";
import * as http2 from "node:http2";
import type { Socket } from "node:net";
import { addAbortSignal, type Duplex } from "node:stream";
import { clearTimeout } from "node:timers";
import type { Fields } from "../../protocol/status.ts";
import { deferDestroy } from "../../runtime/deno-faults.ts";
import { releaseSession, releaseStream } from "../../runtime/deno-leaks.ts";
import { afterFrameRead } from "../../runtime/node-faults.ts";
import { describeError, describeGoaway } from "./causes.ts";
import type { Dialer } from "./dialer.ts";
import { after } from "./durations.ts";
import { destroyAfterLinger } from "./node-socket.ts";
import type { ConnectionWatcher } from "./outgoing.ts";
import { type PingedConnection, Pinger, type PingOptions } from "./pinger.ts";
import { nghttp2Resets, ResetBudget } from "./reset-budget.ts";
import { StreamWindow, widenConnectionWindow, widestStreamWindow } from "./windows.ts";

export interface Http2Settings extends PingOptions {
  dialer: Dialer;
  connectTimeoutMs: number;
  idleConnectionTimeoutMs: number;
  /** Node's options for the session, over ours. */
  sessionOptions?: http2.ClientSessionOptions;
  watcher?: ConnectionWatcher;
  /** Throws for headers that must not be sent on a connection whose server takes `maxBytes`. */
  checkHeaders?(headers: Fields, maxBytes: number): void;
}

/** HTTP/2 gives a client 2^30 stream ids. */
const maxStreamsEver = 1e9;
/** Any open stream may yet be reset, so open streams and past resets together stay below this. */
const maxResets = nghttp2Resets.burst * 0.9;

const sessionDefaults = {
  /** In megabytes. Node resets streams past its default of 10, but the windows are the bound here. */
  maxSessionMemory: 1 << 20,
  /** Node would drop a value that ends in a space, and grpc-go sends such a `grpc-message`. */
  strictFieldWhitespaceValidation: false,
};

export class Http2Connection implements PingedConnection {
  state: "opening" | "ready" | "retired" | "closed" = "opening";
  /** Requests in flight, and all that were ever sent. */
  load = 0;
  started = 0;
  /** The server's limits: of streams at once, and of the bytes in a request's headers. */
  streamLimit = Infinity;
  private maxHeaderBytes = Infinity;
  /** The first thing that went wrong. */
  cause: Error | undefined;
  readonly raw: Duplex;
  readonly session: http2.ClientHttp2Session;
  readonly silent: PingedConnection["silent"];
  wasReady = false;
  private isConnected = false;
  /** From a GOAWAY: the server has not read, and never will read, a stream with a higher id. */
  private lastStreamId = Infinity;
  private timer: NodeJS.Timeout | undefined;
  private idleSince = 0;
  private pinger: Pinger | undefined;
  private readonly window: StreamWindow | undefined;
  private readonly resets = new ResetBudget(nghttp2Resets.perSecond);

  /** `changed` is called when the connection changes its state, or has room for another request. */
  constructor(
    private readonly settings: Http2Settings,
    private readonly changed: (connection: Http2Connection) => void,
  ) {
    const { dialer, sessionOptions, watcher, connectTimeoutMs } = settings;
    const raw = this.raw = dialer.connect();
    raw.on("error", (error) => this.destroy(error)).on("close", () => this.closed());
    const session = this.session = http2.connect(`${dialer.scheme}://localhost`, {
      ...sessionDefaults,
      ...sessionOptions,
      settings: {
        enablePush: false,
        initialWindowSize: widestStreamWindow,
        ...sessionOptions?.settings,
      },
      createConnection: () => raw,
    });
    deferDestroy(session);
    if (!sessionOptions?.settings?.initialWindowSize) this.window = new StreamWindow(session);
    if (watcher) this.silent = (since) => watcher.silent(raw, since);
    session.on("error", (error) => this.destroy(error)).on("close", () => raw.destroy())
      .on("connect", () => this.connected())
      .on("remoteSettings", (given) => this.settingsCame(given))
      .on("goaway", (code, lastStreamId, data) => this.goawayCame(code, lastStreamId, data));
    const giveUp = (): void => this.destroy(new Error(`no answer within ${connectTimeoutMs} ms`));
    this.timer = after(connectTimeoutMs, giveUp)?.unref();
  }

  /** Whether the connection is gone, which its streams may learn before its state changes. */
  get isLost(): boolean {
    return this.cause !== undefined || this.session.destroyed || this.raw.destroyed ||
      this.raw.readableEnded;
  }

  /** Whether the server accepted it and then just closed it, as one that is shutting down does. */
  get wasHungUpOn(): boolean {
    const { code = "" } = this.cause as NodeJS.ErrnoException ?? { code: "ECONNRESET" };
    return this.isConnected && (code === "ECONNRESET" || code === "EPIPE");
  }

  /** What a request that needed this connection fails with. */
  get loss(): Error {
    if (this.cause) return this.cause;
    return new Error(
      this.wasReady ? "the connection was closed by the server" : "it hung up before any HTTP/2",
    );
  }

  /** "soon" while it opens or a ping checks it, and "full" at the server's limit of streams. */
  room(): "now" | "soon" | "full" | "none" {
    if (this.state === "opening") return "soon";
    if (this.state !== "ready" || this.isLost || this.session.closed) return "none";
    if (this.load >= this.streamLimit) return "full";
    if (this.load + this.resets.used >= maxResets) return "none";
    this.pinger!.checkIfQuiet();
    if (!this.pinger!.isChecking) return "now";
    this.holdProcess(true);
    return "soon";
  }

  request(headers: Fields): http2.ClientHttp2Stream {
    headers[":scheme"] = this.settings.dialer.scheme;
    headers[":authority"] = this.settings.dialer.authority;
    this.settings.checkHeaders?.(headers, this.maxHeaderBytes);
    const stream = this.session.request(headers, { endStream: headers[":method"] === "GET" });
    releaseStream(stream);
    if (++this.load === 1) this.holdProcess(true);
    this.window?.fit(this.load);
    this.pinger!.requestSent();
    if (++this.started === maxStreamsEver) this.retire(true, "its stream ids are used up");
    return stream.on("close", this.streamClosed);
  }

  responseHeard(): void {
    this.pinger!.responseHeard();
  }

  /** Resets a stream with CANCEL. `close` would end it in order first, and so pass it off as whole. */
  reset(stream: http2.ClientHttp2Stream): void {
    if (stream.closed || stream.destroyed) return void stream.destroy();
    this.resets.spend();
    afterFrameRead(() => addAbortSignal(AbortSignal.abort(), stream));
    if (this.resets.used >= maxResets / 2) this.retire(true, "many of its calls were cancelled");
  }

  /** RFC 9113, section 8.7. Once a connection fails, Node gives its code to every stream. */
  wasRefusedUnread({ id = Infinity, rstCode }: http2.ClientHttp2Stream): boolean {
    return id > this.lastStreamId ||
      rstCode === http2.constants.NGHTTP2_REFUSED_STREAM && this.cause === undefined;
  }

  pingTimedOut(): void {
    this.destroy(new Error("PING timed out"));
  }

  checked(): void {
    this.changed(this);
    if (this.load === 0) this.holdProcess(false);
  }

  /** Drops the connection. Its requests fail with `cause`, unless something failed before. */
  destroy(cause: Error): void {
    this.cause ??= cause;
    afterFrameRead(() => {
      this.session.destroy();
      this.raw.destroy();
    });
  }

  /** Like `destroy`, but an idle connection says goodbye first, so its server logs no fault. */
  close(cause: Error): void {
    if (this.load > 0 || this.state === "opening") return this.destroy(cause);
    this.cause ??= cause;
    this.hangUp();
  }

  /** Only a connection in use keeps the process alive. A stream in this process never does. */
  private holdProcess(holds: boolean): void {
    (this.raw as Partial<Socket>)[holds ? "ref" : "unref"]?.();
  }

  private connected(): void {
    if (this.isLost) return;
    this.isConnected = true;
    releaseSession(this.session);
    widenConnectionWindow(this.session);
    this.settings.watcher?.connected(this.raw, this.session);
  }

  private settingsCame({ maxConcurrentStreams, maxHeaderListSize }: http2.Settings): void {
    this.streamLimit = maxConcurrentStreams ?? Infinity;
    this.maxHeaderBytes = maxHeaderListSize ?? Infinity;
    if (this.state === "opening") {
      this.state = "ready";
      this.wasReady = true;
      clearTimeout(this.timer);
      this.timer = undefined;
      this.pinger = new Pinger(this, this.settings);
      this.settings.watcher?.ready(this.raw);
    }
    this.changed(this);
    if (this.load === 0) this.becameIdle();
  }

  private goawayCame(code: number, lastStreamId: number, data: Buffer | undefined): void {
    const text = `the server sent ${describeGoaway(code, data)}`;
    this.lastStreamId = lastStreamId;
    if (code !== 0) this.cause ??= Object.assign(new Error(text), { goawayCode: code });
    // gRFC A8: a client that is told so doubles its interval.
    if (data?.toString("latin1") === "too_many_pings") this.settings.pingIntervalMs *= 2;
    this.retire(code === 0, text);
  }

  private readonly streamClosed = (): void => {
    this.load--;
    this.changed(this);
    if (this.load === 0) this.becameIdle();
  };

  private becameIdle(): void {
    if (this.state === "retired") return this.hangUp();
    if (this.state !== "ready") return;
    this.holdProcess(false);
    this.idleSince = performance.now();
    this.timer ??= after(this.settings.idleConnectionTimeoutMs, this.closeIfIdle)?.unref();
  }

  private readonly closeIfIdle = (): void => {
    this.timer = undefined;
    if (this.load > 0) return;
    const leftMs = this.idleSince + this.settings.idleConnectionTimeoutMs - performance.now();
    if (leftMs > 0) this.timer = after(leftMs, this.closeIfIdle)!.unref();
    else this.retire(true, "the idle connection was closed by the client");
  };

  private retire(isOrderly: boolean, cause: string): void {
    if (this.state !== "ready") return;
    this.state = "retired";
    this.settings.watcher?.retired(this.raw, isOrderly, cause);
    if (this.load === 0) this.hangUp();
    this.changed(this);
  }

  /** A session ends only when its socket closes, and that waits for a write that may never finish. */
  private hangUp(): void {
    afterFrameRead(() => this.session.destroy());
    destroyAfterLinger(this.raw as Socket);
  }

  private closed(): void {
    const { state, settings: { watcher } } = this;
    const cause = describeError(this.loss);
    this.state = "closed";
    clearTimeout(this.timer);
    this.pinger?.stop();
    if (state === "ready") watcher?.retired(this.raw, false, cause);
    if (state === "opening") {
      watcher?.failed(this.isConnected ? `no HTTP/2 handshake: ${cause}` : cause);
    }
    if (this.isConnected) watcher?.closed(this.raw);
    this.changed(this);
  }
}

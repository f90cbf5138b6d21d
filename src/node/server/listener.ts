import * as http from "node:http";
import type * as http2 from "node:http2";
import * as net from "node:net";
import { clearTimeout } from "node:timers";
import * as tls from "node:tls";
import type { ServerEntity } from "../../registry/entities.ts";
import { pretendToListen } from "../../runtime/node-internals.ts";
import { after } from "../net/durations.ts";
import { destroyAfterLinger, destroySocket } from "../net/node-socket.ts";
import { bind } from "./bind.ts";
import { applyLimits, type ConnectionLimits } from "./connection-limits.ts";
import { onFirstBytes } from "./first-bytes.ts";
import { createHttp2Server, http2Options } from "./http2-server.ts";
import { checkKeyPair, type ListenAddress } from "./listen-options.ts";
import type { RequestHandler } from "./request-handler.ts";
import { recordEvent, tapEvents } from "./server-events.ts";
import { ServerSockets } from "./server-sockets.ts";
import { createStreamRules } from "./stream-rules.ts";

/** For each of a TLS handshake, a connection's first bytes and an HTTP/1.1 request's headers. */
const openingMs = 60_000;
/** The silence after which the kernel checks that a peer is still there. */
const tcpKeepAliveMs = 60_000;
/** Longer than the 60 s of common load balancers, so that they never reuse a closing connection. */
const http1IdleMs = 72_000;

/** What the listeners of one server share. */
export interface ListenerSettings {
  server: ServerEntity;
  handler: RequestHandler;
  limits: ConnectionLimits;
  http2: http2.ServerOptions | undefined;
}

/** One port or Unix socket, which serves HTTP/1.1 and HTTP/2. */
export class Listener {
  readonly sockets: ServerSockets;
  private readonly front: net.Server;
  private readonly http1: http.Server;
  private readonly http2: http2.Http2Server;
  private readonly limits: ConnectionLimits;
  /** Every connection of a TLS listener, since one in its handshake is not yet in `sockets`. */
  private readonly encrypted = new Set<net.Socket>();
  private isDraining = false;

  constructor(settings: ListenerSettings, private secure: tls.TlsOptions | undefined) {
    const { server, handler, limits } = settings;
    this.limits = limits;
    const options = http2Options(settings.http2);
    const fitsWindows = settings.http2?.settings?.initialWindowSize === undefined;
    this.sockets = new ServerSockets(server, createStreamRules(options, fitsWindows));
    // A client stream may run for as long as its deadline allows.
    const timeouts = { requestTimeout: 0, headersTimeout: openingMs };
    this.http1 = http.createServer(timeouts, handler.onRequest);
    this.http1.keepAliveTimeout = limits.maxConnectionIdleMs < Infinity ? 0 : http1IdleMs;
    this.http2 = createHttp2Server(options, handler, (each) => applyLimits(each, limits));
    this.front = secure ? this.secureFront(secure) : this.cleartextFront();
    for (const each of [this.front, this.http1, this.http2]) {
      tapEvents(each, (event, args) => recordEvent(this.sockets, each, event, args));
    }
    // An error such as running out of file descriptors is in the trace, and the server carries on.
    this.front.on("error", () => {});
  }

  get isSecure(): boolean {
    return this.secure !== undefined;
  }

  async listen(address: ListenAddress): Promise<ListenAddress> {
    const bound = await bind(this.front, address);
    this.sockets.listening("path" in bound ? bound.path : this.front.address()!);
    pretendToListen(this.http1);
    return bound;
  }

  /** Gives new connections another certificate. The listener's other TLS options stay. */
  setTls(identity: tls.SecureContextOptions): void {
    const secure = { ...this.secure, pfx: undefined, ...identity };
    checkKeyPair(secure);
    // A server that is given bad options keeps some of them, so they are tried apart from it first.
    tls.createSecureContext(secure);
    (this.front as tls.Server).setSecureContext(this.secure = secure);
  }

  /** Stops listening, and closes each connection once it is idle. Resolves when all have closed. */
  async drain(): Promise<void> {
    const { sockets } = this;
    this.isDraining = true;
    sockets.stopListening();
    const stopped = new Promise((resolve) => this.front.close(resolve));
    const closed = sockets.open.map(({ raw }) =>
      new Promise((resolve) => raw.on("close", resolve))
    );
    for (const socket of sockets.open) socket.closeWhenIdle();
    await Promise.all(closed);
    this.destroy();
    this.http1.close();
    await stopped;
  }

  /** Drops every connection, which cancels its calls. */
  destroy(): void {
    for (const { raw } of this.sockets.open) raw.destroy();
    for (const raw of this.encrypted) raw.destroy();
  }

  private cleartextFront(): net.Server {
    return net.createServer((raw) => {
      const timer = after(openingMs, () => raw.destroy());
      const stopTimer = (): void => clearTimeout(timer);
      tune(raw).on("close", stopTimer);
      onFirstBytes(raw, (isHttp2) => {
        stopTimer();
        raw.off("close", stopTimer);
        // As on Node's own HTTP/1.1 server, a client may stop sending before it has its response.
        raw.allowHalfOpen = !isHttp2;
        this.handOver(raw, isHttp2);
      });
    });
  }

  private secureFront(options: tls.TlsOptions): net.Server {
    checkKeyPair(options);
    const defaults = { ALPNProtocols: ["h2", "http/1.1"], handshakeTimeout: openingMs };
    return tls.createServer({ ...defaults, ...options }, (raw) => {
      if (this.isDraining) return void raw.destroy();
      this.handOver(tune(raw), raw.alpnProtocol === "h2");
    }).on("connection", (raw) => {
      this.encrypted.add(raw);
      raw.on("close", () => this.encrypted.delete(raw));
    }).on("tlsClientError", (_error, raw) => raw.destroy());
  }

  private handOver(raw: net.Socket, isHttp2: boolean): void {
    (isHttp2 ? this.http2 : this.http1).emit("connection", raw);
    const socket = isHttp2 ? undefined : this.sockets.accept(raw);
    if (socket) applyLimits(socket, this.limits);
  }
}

function tune(raw: net.Socket): net.Socket {
  return raw.setNoDelay(true).setKeepAlive(true, tcpKeepAliveMs).on("error", destroySocket)
    .on("finish", onFinish);
}

/** We have closed our side, and the peer may never close its own. */
function onFinish(this: net.Socket): void {
  destroyAfterLinger(this);
}

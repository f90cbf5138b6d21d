import * as http from "node:http";
import * as http2 from "node:http2";
import * as net from "node:net";
import { clearTimeout } from "node:timers";
import * as tls from "node:tls";
import type { Server } from "../../registry/entities.ts";
import { isDeno } from "../../runtime/deno-faults.ts";
import { releaseSession, releaseStream } from "../../runtime/deno-leaks.ts";
import { bind } from "./bind.ts";
import { after } from "../net/durations.ts";
import { onFirstBytes } from "./first-bytes.ts";
import type { KeepAlive } from "./keepalive.ts";
import { checkKeyPair, type ListenAddress } from "./listen-options.ts";
import { destroyAfterLinger, destroySocket, nodeSockets } from "../net/node-socket.ts";
import type { RequestListener } from "./request-handler.ts";
import { recordEvent, tapEvents } from "./server-events.ts";
import { ServerSockets } from "./server-sockets.ts";

/** For each of a TLS handshake, a connection's first bytes and an HTTP/1.1 request's headers. */
const openingMs = 60_000;
/** The silence after which the kernel checks that a peer is still there. */
const tcpKeepAliveMs = 60_000;
/** Longer than the 60 s of common load balancers, so that they never reuse a closing connection. */
const http1IdleMs = 72_000;
/** Node's 10 MB makes a session refuse new calls while a few large responses are queued. */
const maxSessionMegabytes = 1024;

/** One port or Unix socket, which serves HTTP/1.1 and HTTP/2. */
export class Listener {
  readonly sockets: ServerSockets;
  private readonly front: net.Server;
  private readonly http1: http.Server;
  private readonly http2: http2.Http2Server;
  /** Every connection of a TLS listener, since one in its handshake is not yet in `sockets`. */
  private readonly encrypted = new Set<net.Socket>();
  private isDraining = false;

  constructor(
    server: Server,
    secure: tls.TlsOptions | undefined,
    handler: RequestListener,
    keepAlive: KeepAlive | undefined,
  ) {
    this.sockets = new ServerSockets(server);
    // A client stream may run for as long as its deadline allows.
    this.http1 = http.createServer({ requestTimeout: 0, headersTimeout: openingMs }, handler);
    this.http1.keepAliveTimeout = http1IdleMs;
    this.http2 = http2.createServer({ maxSessionMemory: maxSessionMegabytes }, handler);
    this.front = secure ? this.secureFront(secure) : this.cleartextFront();
    for (const each of [this.front, this.http1, this.http2]) {
      tapEvents(each, (event, args) => recordEvent(this.sockets, each, event, args));
    }
    // Such as running out of file descriptors: it is in the trace, and the server carries on.
    this.front.on("error", () => {});
    if (isDeno) this.http2.on("session", releaseSession).on("stream", releaseStream);
    if (keepAlive) this.http2.on("session", (session) => this.keepAlive(keepAlive, session));
  }

  async listen(address: ListenAddress): Promise<ListenAddress> {
    const bound = await bind(this.front, address);
    this.sockets.listening("path" in bound ? bound.path : this.front.address()!);
    // Unless it believes that it listens, it checks no `headersTimeout`, and on Deno it closes each
    // connection after one response.
    Object.defineProperty(this.http1, "listening", { value: true }).emit("listening");
    return bound;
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
    sockets.onResponseEnd = ({ raw, openStreams }) => openStreams === 0 && raw.end();
    for (const { raw, session, response } of sockets.open) {
      if (session) session.close();
      else if (response) response.shouldKeepAlive = false;
      else raw.destroy();
    }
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
        (isHttp2 ? this.http2 : this.http1).emit("connection", raw);
      });
    });
  }

  private secureFront(options: tls.TlsOptions): net.Server {
    checkKeyPair(options);
    const defaults = { ALPNProtocols: ["h2", "http/1.1"], handshakeTimeout: openingMs };
    return tls.createServer({ ...defaults, ...options }, (raw) => {
      if (this.isDraining) return void raw.destroy();
      (raw.alpnProtocol === "h2" ? this.http2 : this.http1).emit("connection", tune(raw));
    }).on("connection", (raw) => {
      this.encrypted.add(raw);
      raw.on("close", () => this.encrypted.delete(raw));
    }).on("tlsClientError", (_error, raw) => raw.destroy());
  }

  private keepAlive(keepAlive: KeepAlive, session: http2.Http2Session): void {
    keepAlive(session, () => {
      const { raw, peerName } = nodeSockets().get(session)!;
      this.sockets.log("warning", `Closed the connection of ${peerName}: a ping timed out`);
      raw.destroy();
    });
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

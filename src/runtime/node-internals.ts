/**
 * Every use that this library makes of a private part of `node:net`, `node:tls`, `node:http` or
 * `node:http2` on all runtimes. Each holds on Node 20 to 24 and Deno 2.9.3 to 2.9.6, and
 * tests/runtime/private-parts.test.js fails when one moves.
 */
import type { Buffer } from "node:buffer";
import type { Server } from "node:http";
import type { Http2Session, Http2Stream } from "node:http2";
import type { Socket } from "node:net";
import { hiddenProperty } from "./hidden-property.ts";

/**
 * The real socket of a session. `session.socket` is a proxy that fails once the session closes, but
 * its `off` returns the socket itself.
 */
export function socketBehind(session: Http2Session): Socket {
  return session.socket.off("close", socketBehind);
}

/** The TCP socket beneath a TLS socket, which still knows its peer after a failed handshake. */
export function socketBeneath(socket: Socket): Socket {
  return (socket as { _parent?: Socket })._parent ?? socket;
}

/**
 * There is no getsockopt, but a socket remembers what was turned on through it. It does not know
 * what else is on, so nothing is reported as off.
 */
export function tcpOptionsOf(socket: Socket): Record<string, string> {
  return {
    ...hiddenProperty(socket, "kSetNoDelay") === true && { TCP_NODELAY: "1" },
    ...hiddenProperty(socket, "kSetKeepAlive") === true && { SO_KEEPALIVE: "1" },
  };
}

/**
 * Prepares an HTTP/1.1 server that is only ever handed connections. Unless it believes that it
 * listens, it checks no `headersTimeout`, and on Deno it closes each connection after one response.
 */
export function pretendToListen(server: Server): void {
  Object.defineProperty(server, "listening", { value: true }).emit("listening");
}

/**
 * Shows `see` each chunk that a socket reads, or null at its end, until `see` returns true. The chunks
 * stay unread. It taps `push`, because removing a "readable" listener costs each of Deno's sockets
 * 600 bytes for good.
 */
export function peekAt(socket: Socket, see: (chunk: Buffer | null) => boolean): void {
  const { push } = socket;
  socket.push = (chunk: Buffer | null) => {
    if (see(chunk)) socket.push = push;
    return push.call(socket, chunk);
  };
}

/**
 * Calls `ended` as soon as the peer has ended an HTTP/2 stream in order, even if its data is unread.
 * The "end" event cannot tell that: it waits for the reader, and also follows a reset.
 */
export function onPeerEnded(stream: Http2Stream, ended: () => void): void {
  const { push } = stream;
  stream.push = (chunk: Buffer | null) => {
    if (chunk === null && !stream.closed && !stream.rstCode) ended();
    return push.call(stream, chunk);
  };
}

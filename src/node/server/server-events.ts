import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2Session, ServerHttp2Stream } from "node:http2";
import type { Server, Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { formatAddress } from "../../registry/address.ts";
import { describeError } from "../net/causes.ts";
import type { NodeRequest } from "./node-http.ts";
import { nodeSockets, socketBehind } from "../net/node-socket.ts";
import type { ServerSocket, ServerSockets } from "./server-sockets.ts";
import { ipAddress } from "../net/socket-details.ts";

type Failure = NodeJS.ErrnoException;

/**
 * Shows `see` each event of a server, before its listeners. Listening in the usual way would change
 * the server: it answers "clientError" and throws "error" only while nobody listens, and the first
 * "request" listener turns on HTTP/2's compatibility layer.
 */
export function tapEvents(server: Server, see: (event: string, args: unknown[]) => void): void {
  const { emit } = server;
  server.emit = function (this: Server, event: string, ...args: unknown[]): boolean {
    try {
      see(event, args);
    } catch {
      // A fault in bookkeeping never fails a call.
    }
    return Reflect.apply(emit, this, [event, ...args]);
  };
}

/** Records one event of a net, tls, http, https or http2 server. */
export function recordEvent(
  sockets: ServerSockets,
  server: Server,
  event: string,
  [first, second]: unknown[],
): void {
  switch (event) {
    case "stream": {
      const stream = first as ServerHttp2Stream;
      return sessionSocket(sockets, stream.session!)?.followStream(stream);
    }
    case "request":
    case "checkContinue":
    case "checkExpectation":
      if ("stream" in (first as NodeRequest)) return;
      return sockets.accept((first as IncomingMessage).socket)
        ?.followResponse(second as ServerResponse);
    case "connection":
      // As in grpc-go, a TLS connection is a socket once its handshake is done.
      // Asking for the address now keeps it for when the handshake has failed.
      if ("setSecureContext" in server) return void (first as Socket).remoteAddress;
      return void sockets.accept(first as Socket);
    case "secureConnection":
      return void sockets.accept(first as Socket);
    case "session":
      return void sessionSocket(sockets, first as Http2Session);
    case "tlsClientError":
      return handshakeFailed(sockets, first as Failure, second as TLSSocket);
    case "clientError":
    case "sessionError":
      return protocolFailed(sockets, first as Failure, second as object);
    case "unknownProtocol":
      return sockets.log("warning", `${nameOf(first as Socket)} did not offer HTTP/2 by ALPN`);
    case "error":
      return sockets.log("error", `The listener failed: ${describeError(first)}`);
  }
}

function sessionSocket(sockets: ServerSockets, session: Http2Session): ServerSocket | undefined {
  return nodeSockets().get(session) as ServerSocket | undefined ??
    sockets.acceptSession(session, socketBehind(session));
}

function handshakeFailed(sockets: ServerSockets, error: Failure, raw: TLSSocket): void {
  const failed = `TLS handshake with ${nameOf(raw)} failed`;
  if (raw.authorizationError) {
    sockets.log("warning", `${failed}: bad certificate (${raw.authorizationError})`);
  } else if (error.code === "ECONNRESET") {
    // A TCP health probe looks the same as a client that distrusts our certificate.
    sockets.log("info", `${failed}: the client hung up`);
  } else {
    sockets.log("warning", `${failed}: ${describeError(error)}`);
  }
}

/** A peer that just goes away is no news, and TLS failures and GOAWAY have events of their own. */
function protocolFailed(sockets: ServerSockets, error: Failure, source: object): void {
  const socket = nodeSockets().get(source);
  if (!socket || !/^(HPE_|ERR_HTTP_REQUEST_TIMEOUT|ERR_HTTP2_(?!SESSION_))/.test(error.code!)) {
    return;
  }
  sockets.log("warning", `Protocol error from ${socket.peerName}: ${describeError(error)}`);
}

/** A TLS socket that has closed leaves its address with the TCP socket beneath it. */
function nameOf(raw: Socket & { _parent?: Socket }): string {
  const { remoteAddress, remotePort } = raw._parent ?? raw;
  const address = ipAddress(remoteAddress, remotePort);
  return address ? formatAddress(address) : "a client";
}

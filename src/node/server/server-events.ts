import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2Session, ServerHttp2Stream } from "node:http2";
import type { Server, Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { addressText } from "../../registry/address.ts";
import { recordStray } from "../../registry/strays.ts";
import { socketBehind, socketBeneath } from "../../runtime/node-internals.ts";
import { describeError } from "../net/causes.ts";
import type { NodeRequest } from "./node-http.ts";
import { nodeSockets, rememberPeer } from "../net/node-socket.ts";
import { type ServerSocket, type ServerSockets, socketOfSession } from "./server-sockets.ts";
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
      if ("setSecureContext" in server) return void rememberPeer(first as Socket);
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
      return noAlpn(sockets, first as Socket);
    case "error":
      return sockets.logRepeated(
        "listener",
        "error",
        `The listener failed: ${describeError(first)}`,
      );
  }
}

function sessionSocket(sockets: ServerSockets, session: Http2Session): ServerSocket | undefined {
  return socketOfSession(session) ??
    sockets.acceptSession(session, socketBehind(session));
}

function handshakeFailed(sockets: ServerSockets, error: Failure, raw: TLSSocket): void {
  const peer = nameOf(raw);
  const failed = `TLS handshake with ${peer} failed`;
  if (!raw.authorizationError && error.code === "ECONNRESET") {
    sockets.logRepeated("tls hang-up", "info", `${failed}: the client hung up`);
    // A TCP probe says nothing. A client that leaves after our certificate probably distrusts it.
    if (socketBeneath(raw).bytesRead === 0) return;
    return recordStray({ kind: "tls-handshake", peer, detail: "the client hung up midway" });
  }
  const detail = raw.authorizationError
    ? `bad certificate (${raw.authorizationError})`
    : describeError(error);
  sockets.logRepeated(
    `tls ${raw.authorizationError ?? error.code}`,
    "warning",
    `${failed}: ${detail}`,
  );
  recordStray({ kind: "tls-handshake", peer, detail });
}

function noAlpn(sockets: ServerSockets, raw: Socket): void {
  const peer = nameOf(raw);
  sockets.logRepeated("alpn", "warning", `${peer} did not offer HTTP/2 by ALPN`);
  recordStray({ kind: "tls-handshake", peer, detail: "the client did not offer HTTP/2 by ALPN" });
}

/** nghttp2's NGHTTP2_ERR_PROTO. */
const invalidFrame = -505;

/** A peer that just goes away is no news, and TLS failures and GOAWAY have events of their own. */
function protocolFailed(sockets: ServerSockets, error: Failure, source: object): void {
  const socket = nodeSockets().get(source) as ServerSocket | undefined;
  if (!socket || !/^(HPE_|ERR_HTTP_REQUEST_TIMEOUT|ERR_HTTP2_(?!SESSION_))/.test(error.code!)) {
    return;
  }
  const { peerName } = socket;
  // grpc-go hangs up with a GOAWAY whose last stream id is odd. The runtime calls that an invalid
  // frame, and does not say which frame it was.
  if (error.errno === invalidFrame) {
    const text = `${peerName} left with a frame that the runtime rejects, as grpc-go always does`;
    return sockets.logRepeated("odd hang-up", "info", text);
  }
  // A TLS record of the handshake starts with the bytes 22 and 3.
  if ((error as { rawPacket?: Uint8Array }).rawPacket?.subarray(0, 2).join() === "22,3") {
    const detail = "the client speaks TLS to a cleartext port";
    recordStray({ kind: "tls-handshake", peer: peerName, detail });
  }
  const text = `Protocol error from ${peerName}: ${describeError(error)}`;
  sockets.logRepeated(`protocol ${error.code}`, "warning", text);
}

function nameOf(raw: Socket): string {
  const { remoteAddress, remotePort } = socketBeneath(raw);
  const address = ipAddress(remoteAddress, remotePort);
  return address ? addressText(address) : "a client";
}

/** Asks the runtime about a connection. */
import type { Http2Session } from "node:http2";
import type { Socket } from "node:net";
import process from "node:process";
import type { PeerCertificate, TLSSocket } from "node:tls";
import type { Address, SocketDetails, Tls } from "../../registry/entities.ts";
import { tcpOptionsOf } from "../../runtime/node-internals.ts";

export function ipAddress(ip: string | undefined, port: number | undefined): Address | undefined {
  return ip && port ? { ip, port } : undefined;
}

export function isTls(socket: Socket): socket is TLSSocket {
  return (socket as TLSSocket).encrypted === true;
}

/** Everything but the addresses. */
export function describeConnection(socket: Socket, session?: Http2Session): SocketDetails {
  if (socket.destroyed) return {};
  // Bun's figures do not follow the traffic.
  const state = process.versions.bun ? undefined : session?.state;
  return {
    tls: isTls(socket) ? describeTls(socket) : undefined,
    // Channelz names a window after the end that may send, and nghttp2 after the end that grants it.
    localWindow: state?.remoteWindowSize,
    remoteWindow: state?.localWindowSize,
    options: socket.localPort ? tcpOptionsOf(socket) : undefined,
  };
}

function describeTls(socket: TLSSocket): Tls {
  const cipher = socket.getCipher();
  const der = (certificate: object | null): Uint8Array | undefined => {
    const raw = (certificate as PeerCertificate | null)?.raw;
    return raw && new Uint8Array(raw);
  };
  return {
    standardCipher: cipher?.standardName || undefined,
    otherCipher: cipher?.standardName ? undefined : cipher?.name,
    localCertificate: der(socket.getCertificate()),
    remoteCertificate: der(socket.getPeerCertificate()),
  };
}

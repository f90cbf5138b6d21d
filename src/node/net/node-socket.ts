import type { Http2Session } from "node:http2";
import type { Socket } from "node:net";
import { clearTimeout, setTimeout } from "node:timers";
import { addressText } from "../../registry/address.ts";
import type { Address, SocketDetails } from "../../registry/entities.ts";
import { processState } from "../../registry/process-state.ts";
import { CountedSocket } from "../../registry/sockets.ts";
import { describeConnection, ipAddress } from "./socket-details.ts";

/** Closing a socket while its peer still sends resets it, and may lose a response. As in grpc-go. */
const lingerMs = 1000;

/** By the runtime's socket or session. Listeners look here, so a socket needs no closures. */
export const nodeSockets: () => WeakMap<object, NodeSocket> = processState(
  "nodeSockets",
  () => new WeakMap(),
);

/** One connection, of a server or a client. */
export class NodeSocket extends CountedSocket {
  session: Http2Session | undefined;
  /** `peer` as text, kept by the first call for the later ones. */
  peerText: string | undefined;

  /** On a Unix socket, only the end that listens has a path. */
  constructor(
    readonly raw: Socket,
    private readonly unix: { local: Address; remote: Address } | undefined,
  ) {
    super();
    rememberPeer(raw);
  }

  get local(): Address | undefined {
    return this.unix?.local ?? ipAddress(this.raw.localAddress, this.raw.localPort);
  }

  get peer(): Address | undefined {
    return this.unix?.remote ?? ipAddress(this.raw.remoteAddress, this.raw.remotePort);
  }

  get peerName(): string {
    const { peer } = this;
    return peer && "ip" in peer ? addressText(peer) : "a client";
  }

  get name(): string {
    return [this.local, this.peer].map((end) => end ? addressText(end) : "?").join(" <-> ");
  }

  details(): SocketDetails {
    return { local: this.local, remote: this.peer, ...describeConnection(this.raw, this.session) };
  }

  /** Adds the HTTP/2 session that runs on this connection, and counts its pings. */
  carry(session: Http2Session): void {
    this.session = session;
    nodeSockets().set(session, this);
    Object.defineProperty(session, "ping", { value: ping, writable: true, configurable: true });
  }
}

/** A socket keeps its peer's address once it has been asked, and cannot tell it once it has closed. */
export function rememberPeer(raw: Socket): string | undefined {
  return raw.remoteAddress;
}

/** A listener for "error". Node leaves a TLS socket open after an alert, such as for a certificate. */
export function destroySocket(this: Socket): void {
  this.destroy();
}

export function destroyAfterLinger(raw: Socket): void {
  if (raw.destroyed) return;
  const timer = setTimeout(() => raw.destroy(), lingerMs).unref();
  raw.on("close", () => clearTimeout(timer));
}

function ping(this: Http2Session, ...args: unknown[]): boolean {
  const sent = Object.getPrototypeOf(this).ping.apply(this, args);
  const socket = nodeSockets().get(this);
  if (socket && sent !== false) socket.keepAlivesSent++;
  return sent;
}

import { Code, ConnectError } from "@connectrpc/connect";
import type { Http2Session } from "node:http2";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { peerTextOf } from "../../observe/connection.ts";
import type { Call } from "../../registry/calls.ts";
import { addChild, addSubchannel, removeChild, setState } from "../../registry/channels.ts";
import type { ChannelEntity, ConnectivityState } from "../../registry/entities.ts";
import { logEvent, logRepeated, type Severity } from "../../registry/trace.ts";
import { type Endpoint, formatEndpoint } from "../net/endpoint.ts";
import { NodeSocket } from "../net/node-socket.ts";
import type { ConnectionWatcher } from "../net/outgoing.ts";

/** A connection that a channel made. */
export class ClientSocket extends NodeSocket {
  /** Whether new calls may go here. */
  usable = false;
  declare silentSince?: number;
  declare streamLimit?: number;
}

/** What a call on a closed channel fails with. grpc-go uses the same code. */
export function closedError(): ConnectError {
  return new ConnectError("the channel is closed", Code.Canceled);
}

/** Keeps the one subchannel of an `openChannel`, and the state of both, in step with its connections. */
export class Subchannel implements ConnectionWatcher {
  /** Set when the channel has shut down and its grace is over. */
  isClosed = false;
  private created: ChannelEntity | undefined;
  private lastFailure: string | undefined;

  constructor(readonly channel: ChannelEntity, private readonly endpoint: Endpoint) {}

  socketOf(raw: Duplex): ClientSocket | undefined {
    return this.sockets.find((socket) => socket.raw === raw);
  }

  dialling(): void {
    if (!this.isReady()) this.enter("CONNECTING");
  }

  connected(raw: Duplex, session?: object): void {
    if (this.isClosed) return;
    const { endpoint } = this;
    const unix = "path" in endpoint ? { local: { path: "" }, remote: endpoint } : undefined;
    const socket = new ClientSocket(raw as Socket, unix);
    if (session) socket.carry(session as Http2Session);
    addChild(this.entity, socket);
  }

  /** gRPC's connectivity semantics: READY comes after the HTTP/2 handshake, not the TCP one. */
  ready(raw: Duplex): void {
    const socket = this.socketOf(raw);
    if (socket) socket.usable = true;
    this.enter("READY");
  }

  failed(cause: string): void {
    if (!this.isReady()) this.enter("TRANSIENT_FAILURE", "error", cause);
    else logRepeated(this.entity.trace, "connect", "warning", `Cannot connect: ${cause}`);
  }

  /** The next call connects anew. */
  retired(raw: Duplex | undefined, isOrderly: boolean, cause: string): void {
    const socket = raw && this.socketOf(raw);
    if (socket) socket.usable = false;
    if (!this.isReady()) this.enter("IDLE", isOrderly ? "info" : "warning", cause);
    else if (!isOrderly) logRepeated(this.entity.trace, "lost", "warning", cause);
  }

  silent(raw: Duplex, since: number | undefined): void {
    const socket = this.socketOf(raw);
    if (socket) socket.silentSince = since;
  }

  closed(raw: Duplex): void {
    const socket = this.socketOf(raw);
    if (socket) removeChild(this.entity, socket);
  }

  shutDown(): void {
    if (this.created) setState(this.created, "SHUTDOWN");
    setState(this.channel, "SHUTDOWN");
  }

  /** As in grpc-go, a subchannel counts the calls that reached one of its connections. */
  callPlaced(call: Call, socket: ClientSocket): void {
    // A call that was cancelled while it waited for a connection is already counted.
    if (call.code !== undefined) return;
    if (call.socketId === 0) {
      this.entity.callsStarted++;
      this.entity.lastCallStartedAt = call.startedAt;
    }
    call.socketId = socket.id;
    call.peer = peerTextOf(socket);
  }

  callEnded(call: Call): void {
    if (call.socketId === 0) return;
    if (call.code === 0) this.entity.callsSucceeded++;
    else this.entity.callsFailed++;
  }

  /** Made at the first call, as in grpc-js. */
  private get entity(): ChannelEntity {
    return this.created ??= addSubchannel(this.channel, formatEndpoint(this.endpoint));
  }

  private get sockets(): readonly ClientSocket[] {
    return this.created?.children as ClientSocket[] ?? [];
  }

  private isReady(): boolean {
    return this.sockets.some((socket) => socket.usable);
  }

  /**
   * gRFC A62: a channel stays in TRANSIENT_FAILURE while its subchannel tries again. So its trace
   * keeps the time when the trouble began, however many calls fail.
   */
  private enter(state: ConnectivityState, severity: Severity = "info", cause?: string): void {
    const { channel } = this;
    if (channel.state === "SHUTDOWN") return;
    setState(this.entity, state, severity, cause);
    if (channel.state !== "TRANSIENT_FAILURE" || state === "READY") {
      setState(channel, state, severity, cause);
    } else if (state === "TRANSIENT_FAILURE" && cause !== this.lastFailure) {
      logEvent(channel.trace, severity, `Still cannot connect: ${cause}`, this.entity.id);
    }
    if (state === "TRANSIENT_FAILURE") this.lastFailure = cause;
  }
}
